"""The changes worth trying for each way in which rehearsals go wrong, best first."""

import math

import numpy as np

from dlqg_core.control.design import axis_weights
from dlqg_core.estimation.encoders import FASTEST_WHEEL
from dlqg_core.per_robot import fix_periods
from dlqg_core.scenario import PathTarget, Scenario
from dlqg_lab.diagnosis.causes import Cause, target_is_fast
from dlqg_lab.diagnosis.failure import setting
from dlqg_lab.diagnosis.obstacles import obstacle_remedies
from dlqg_lab.diagnosis.room import standoff_remedies
from dlqg_lab.notices import Remedy
from dlqg_lab.scenarios.warnings import target_waits
from dlqg_lab.testbed.form import longest_duration, roomy_duration
from dlqg_lab.testbed.rehearsals import Rehearsed

SHORTEST_ADVISED = 10  # seconds
LOOSEST_ADVISED = 0.1  # metres of tolerance, beyond which a formation is no longer one


def rounded_up(value: float, digits: int = 1) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.{digits}g}")


def gain_times(scenario: Scenario, *factors: float) -> list[Remedy]:
    """The gain goes as the root of q, which means nothing to a user's law."""
    if scenario.controller.law_source is not None:
        return []
    weights = [max(each.q, 1e-6 * each.r) for each in axis_weights(scenario)]
    pairs = ([rounded_up(q * factor**2) for q in weights] for factor in factors)
    return [(setting("controller.q", x if x == y else [x, y]),) for x, y in pairs]


def when(condition: object, *settings: str) -> list[Remedy]:
    return [settings] if condition else []


def calmer(scenario: Scenario) -> list[Remedy]:
    predicted = when(not scenario.controller.compensate_lag, "controller.compensate_lag=true")
    return predicted + gain_times(scenario, 0.1**0.5, 0.1)


def safety_remedies(scenario: Scenario) -> tuple[Remedy, ...]:
    if not scenario.safety:
        return (("safety=true",),)
    slower = setting("robots.wheel_speed_limit", rounded_up(0.6 * scenario.robots.wheel_speed_limit, 2))
    return (*calmer(scenario), (slower,))


def slower_target(scenario: Scenario) -> list[Remedy]:
    target = scenario.target
    if isinstance(target, PathTarget):
        return [(setting("target.speed", rounded_up(target.speed / factor)),) for factor in (2, 4)]
    if target is None or not any(target.velocity):
        return []
    return [(setting("target.velocity", [round(each / 2, 4) for each in target.velocity]),)]


def quicker(scenario: Scenario, needs: float | None) -> list[Remedy]:
    """More time if that fits a slot, a higher gain, more links, or a slower target. Never a looser tolerance."""
    wanted = max(1.2 * (needs or 3 * scenario.duration), 1.5 * scenario.duration, SHORTEST_ADVISED)
    durations = [min(10 * math.ceil(factor * wanted / 10), longest_duration(scenario)) for factor in (1, 2)]
    longer: list[Remedy] = [(setting("duration", each),) for each in durations if each > scenario.duration]
    stronger = gain_times(scenario, min(max(wanted / scenario.duration, 3), 30))
    remedies = longer[:1] + stronger if needs and wanted <= roomy_duration(scenario) else stronger + longer[:1]
    remedies += when(scenario.network.trigger, "network.trigger=0")
    slower = slower_target(scenario)
    remedies = slower + remedies if target_is_fast(scenario) else remedies + slower[:1]
    return remedies + when(scenario.network.graph != "complete", "network.graph=complete") + longer[1:]


def better_estimates(scenario: Scenario) -> list[Remedy]:
    onboard, fixes = scenario.sensors.source == "onboard", fix_periods(scenario)
    remedies = when(scenario.estimator.filter in ("raw", "none"), "estimator.filter=ekf")
    remedies += when(not scenario.controller.compensate_lag, "controller.compensate_lag=true")
    for period in (2, 0.5):
        remedies += when(onboard and max(fixes) > period, setting("sensors.fix_period", period))
    # A filter that expects no disturbance stops listening to its sensors.
    return remedies + when(not onboard and np.min(scenario.noise.process) < 1e-7, "noise.process=1e-7")


def looser(rehearsed: Rehearsed) -> list[Remedy]:
    """More time comes first, so that a team which is only slow is never told to ask for less."""
    scenario = rehearsed.scenario
    longer = min(max(2 * math.ceil(scenario.duration), SHORTEST_ADVISED), roomy_duration(scenario))
    usual = max(float(np.quantile(rehearsed.errors, 0.95)), scenario.tolerance / 1.5)
    tolerances = [each for each in (rounded_up(2 * usual), rounded_up(4 * usual)) if each <= LOOSEST_ADVISED]
    remedies = when(longer > scenario.duration, setting("duration", longer))
    return remedies + [(setting("tolerance", each),) for each in tolerances]


def mishap_remedies(scenario: Scenario, name: str) -> list[Remedy]:
    """A mishap leaves a team behind. It can catch up with more time, a slower target or faster wheels."""
    durations = {min(10 * math.ceil(factor * scenario.duration / 10), roomy_duration(scenario)) for factor in (2, 4)}
    longer: list[Remedy] = [(setting("duration", each),) for each in sorted(durations) if each > scenario.duration]
    slower = [] if target_waits(scenario) else slower_target(scenario)
    faster = when(name == "short_pace", setting("robots.wheel_speed_limit", FASTEST_WHEEL))
    return slower[:1] + longer[:1] + slower[1:] + faster + longer[1:]


def settling_remedies(rehearsed: Rehearsed, cause: Cause) -> tuple[Remedy, ...]:
    scenario = rehearsed.scenario
    remedies: list[Remedy]
    match cause.kind:
        case "slow":
            remedies = quicker(scenario, cause.needs)
        case "shaking":
            remedies = calmer(scenario) + when(np.max(scenario.noise.process) > 1e-6, "noise.process=1e-7")
            remedies += slower_target(scenario)[:1]
        case "drifting":
            remedies = better_estimates(scenario) + looser(rehearsed)
        case "noise":
            remedies = better_estimates(scenario) + looser(rehearsed) + calmer(scenario)
        case "split":
            radius = getattr(scenario.network.graph, "radius", None)
            remedies = [(setting("network.graph.radius", rounded_up(1.5 * radius, 2)),)] if radius else []
            remedies.append(("network.graph=complete",))
        case "dead robot":
            remedies = when(scenario.faults.dead_robot, "faults.dead_robot=0")
        case "no success":  # only the world knows what is wrong, and time may be all that it needs
            longer = max(math.ceil(2 * scenario.duration), SHORTEST_ADVISED)
            remedies = when(longer <= roomy_duration(scenario), setting("duration", longer))
        case "stopped":
            remedies = when(scenario.stop_when_met, "stop_when_met=false")
        case "obstacle":  # a goal can be moved, but only the user can choose a route
            remedies = obstacle_remedies(scenario)
        case "law" | "tracker":
            remedies = []
        case "no room" | "blocked":
            remedies = [*standoff_remedies(scenario), ("standoff=0.4",), ("target={position: [0, 0]}",)]
    return tuple(dict.fromkeys(remedies))
