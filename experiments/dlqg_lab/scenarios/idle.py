"""Keys that were given a value, but that the rest of the scenario leaves without effect."""

import re
from collections.abc import Iterator
from operator import attrgetter

from dlqg_core.network.graphs import phases_of
from dlqg_core.scenario import Adjacency, Scenario
from dlqg_lab.scenarios.problems import did_you_mean


def reasons_to_ignore(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Keys, apart by spaces, and the rest of the sentence 'KEY has no effect'."""
    controller, network, faults = scenario.controller, scenario.network, scenario.faults
    if controller.law_source is None:
        yield "controller.params", f"on the built-in law {controller.law}. It is for a law from a file."
    else:
        yield "controller.horizon", "on a law from a file. Give that law its values in controller.params."
    if scenario.sensors.source == "onboard":
        yield "noise.odometry noise.imu sensors.odometry_latency sensors.imu_latency", "on onboard sensors."
    else:
        yield (
            "sensors.fix_period faults.imu_stuck faults.stale_reads faults.sensor_lag",
            "on emulated sensors. Use --set sensors.source=onboard.",
        )
    if (baseline := scenario.estimator.filter) != "ekf":
        yield "noise.imu sensors.imu_latency sensors.fix_period faults.imu_stuck", f"with filter {baseline}."
    if baseline == "none":
        yield "noise.odometry sensors.odometry_latency faults.stale_reads faults.sensor_lag", "with filter none."
    if scenario.robots.start is not None:
        yield "robots.seed", "on starts that are given. It pins the random ones of robots.count."
    if not network.trigger and network.heartbeat < network.timeout:
        yield "network.heartbeat", "without network.trigger, since robots then send at every sample."
    if faults.stall is None and not faults.rehearsal:
        yield "faults.stall_period", "without faults.stall."


def idle_keys(scenario: Scenario) -> dict[str, str]:
    """A warning for each such key."""
    found: dict[str, str] = {}
    for keys, reason in reasons_to_ignore(scenario):
        for key in keys.split():
            if attrgetter(key)(scenario) != attrgetter(key)(Scenario()):
                found.setdefault(key, f"{key} has no effect {reason}")
    if (source := scenario.controller.law_source) is not None:
        words = set(re.findall(r"\w+", source))
        for name in scenario.controller.params:
            if name not in words and name.isidentifier():
                key, hint = f"controller.params.{name}", did_you_mean(name, words)
                found[key] = f"{key} may have no effect: the law never names it. {hint}".rstrip()
    matrices = (graph.adjacency for graph in phases_of(scenario) if isinstance(graph, Adjacency))
    if any(row[robot] for matrix in matrices for robot, row in enumerate(matrix)):
        found["adjacency"] = "The diagonal of the adjacency matrix has no effect: a robot sends itself no messages."
    return found
