"""What to tell the user before running a scenario that is valid, but will not do what they expect."""

import re
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

import numpy as np

from dlqg_core.aim import aims_to_meet, steers_by_messages
from dlqg_core.arrays import Array
from dlqg_core.control.design import design_of
from dlqg_core.control.target import target_speed, timetable
from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.estimation.informed import informed_by
from dlqg_core.estimation.team.relay import samples_to_wait
from dlqg_core.interference import interference_of, uses_radio
from dlqg_core.network.channel import network_used
from dlqg_core.network.graphs import can_agree, phases_of
from dlqg_core.own_files import OWN_FILES, WORLD, own_files, robot_files
from dlqg_core.per_robot import fix_periods, has_fixes
from dlqg_core.scenario import Adjacency, PathTarget, Scenario
from dlqg_core.theory.stability import diverges
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.scenarios.file_text import unrepeatable_warnings
from dlqg_lab.scenarios.problems import did_you_mean, dotted
from dlqg_lab.scenarios.rules import scale_mistakes
from dlqg_lab.scenarios.scalars import NUMBER
from dlqg_lab.scenarios.sensing_rules import LANDMARKS
from robotarium_adapter.placement import Placement, own_seed, place
from robotarium_adapter.testbed import ARENA

BLUETOOTH_TICKS = 3  # the paper's 10 Hz
LONG_WAIT, LONG_WAIT_FOR_FIXES = 5.0, 2.0  # seconds
# The keys that act only through one of an estimator's inputs.
KEYS_OF_INPUTS = {
    "odometry poses": "noise.odometry sensors.odometry_latency",
    "imu poses": "noise.imu sensors.imu_latency",
    "imu": "faults.imu_stuck",
    "fixes": "sensors.fix_period",
}


def reasons_to_ignore(scenario: Scenario) -> Iterator[tuple[str, ...]]:
    """Keys, apart by spaces, the rest of the sentence 'KEY has no effect', and any setting that gives it one."""
    controller, network, faults = scenario.controller, scenario.network, scenario.faults
    kind = kind_of(scenario)
    if controller.law_source is None and scenario.world.source is None:
        yield "controller.params", f"on the built-in law {controller.law}. It is for a law from a file."
    if scenario.estimator.source is None:
        yield "estimator.params", f"on the built-in filter {kind.filter}. It is for an estimator from a file."
    else:
        yield "estimator.initial_variance", "on an estimator from a file. Give it its values in estimator.params."
    if scenario.world.source is None:
        yield "world.params", "without world.file, whose functions it is for."
    if controller.law_source is not None:
        yield "controller.horizon", "on a law from a file. Give that law its values in controller.params."
    if scenario.sensors.source == "onboard":
        yield "noise.odometry noise.imu sensors.odometry_latency sensors.imu_latency", "on onboard sensors."
    else:
        yield (
            "sensors.fix_period sensors.distance sensors.sightings faults.imu_stuck",
            "on emulated sensors.",
            "sensors.source=onboard",
        )
    for taken, keys in KEYS_OF_INPUTS.items():
        if taken not in kind.takes:
            yield keys, f"with filter {scenario.estimator.filter}."
    if "encoders" not in informed_by(scenario):
        yield "faults.stale_reads faults.sensor_lag faults.encoder_scale", "here, since nothing reads the encoders."
    if not scenario.sensors.look_around and not robot_files(scenario):
        yield "world.landmarks", "without onboard sensors that see them: sensors.distance or sensors.sightings."
    elif not robot_files(scenario) and "landmarks" not in kind.takes:
        unused = f"with filter {kind.filter}."
        if kind.filter == "ekf":
            unused = "without landmarks, since filter ekf ignores teammates."
        yield "sensors.distance sensors.sightings", f"on the estimate {unused}", "estimator.filter=team"
    if not uses_radio(scenario):
        keys = "network.graph network.delay network.jitter network.loss network.trigger"
        yield keys, "on a team_law, which sees every robot at once. Write a law for one robot, to use messages."
    if scenario.robots.start is not None:
        yield "robots.seed", "on starts that are given. It pins the random ones of robots.count."
    if not scenario.safety:
        yield "robots.fixed", "without the safety filter, so nobody goes round those robots.", "safety=true"
    if not network.trigger and network.heartbeat < network.timeout:
        yield "network.heartbeat", "without network.trigger, since robots then send at every sample."
    if faults.stall is None and not faults.rehearsal:
        yield "faults.stall_period", "without faults.stall."


def unread_names(scenario: Scenario) -> Iterator[Notice]:
    """Params that no file of the user's names. A world gets those of the law as well as its own."""
    for own in OWN_FILES:
        readers = [each for each in own_files(scenario) if own.section in each.params_sections]
        words = {word for each in readers for word in re.findall(r"\w+", each.source(scenario) or "")}
        for name in getattr(scenario, own.section).params if readers else ():
            if name not in words and name.isidentifier():
                key, who = f"{own.section}.params.{name}", " or the ".join(each.kind for each in readers)
                cause = f"{key} may have no effect: the {who} never names it."
                yield Notice(f"unused {key}", cause, did_you_mean(name, words).strip())
        if own == WORLD and readers and not words & WORLD.functions.keys():
            cause = f"{own.name(scenario)} has none of the functions {', '.join(WORLD.functions)}, so it has no effect."
            yield Notice("unused world.file", cause, "Check their spelling.")


def unused_keys(scenario: Scenario) -> list[Notice]:
    """A warning for each such key."""
    found: dict[str, Notice] = {}
    for keys, reason, *remedy in reasons_to_ignore(scenario):
        for key in keys.split():
            if attrgetter(key)(scenario) != attrgetter(key)(Scenario()):
                advice = "Use {}." * bool(remedy)
                found.setdefault(key, Notice(f"unused {key}", f"{key} has no effect {reason}", advice, *remedy))
    found |= {each.kind: each for each in unread_names(scenario)}
    if "hears" in interference_of(scenario) and not uses_radio(scenario):
        cause = "The world's hears has no effect on a team_law, which sees every robot at once."
        found["hears"] = Notice("unused hears", cause, "Write a law for one robot, to use messages.")
    matrices = (graph.adjacency for graph in phases_of(scenario) if isinstance(graph, Adjacency))
    if any(row[robot] for matrix in matrices for robot, row in enumerate(matrix)):
        cause = "The diagonal of the adjacency matrix has no effect: a robot sends itself no messages."
        found["adjacency"] = Notice("unused diagonal", cause)
    return list(found.values())


def graph_can_agree(scenario: Scenario, placement: Placement) -> bool:
    """A schedule counts as the union of its graphs. Range must allow it at the start and in formation."""
    topology = design_of(scenario).topology
    leaders = scenario.target.known_to if scenario.target else None
    if leaders and scenario.controller.law == "global":
        return True
    layouts = (placement.starts.position[..., 0], placement.offsets[..., 0])
    unions = (np.logical_or.reduce(topology.phases_at(layout)) for layout in layouts[: 1 + topology.range_limited])
    return scenario.network.loss < 1 and all(can_agree(topology.adjacency(up), leaders) for up in unions)


def only_a_run_can_tell(scenario: Scenario, placement: Placement) -> bool:
    """Robots need be in range only once to hear of a target, and may pass each other on the way."""
    news_by_range = scenario.target is not None and design_of(scenario).topology.range_limited
    return news_by_range and scenario.network.loss < 1 and not graph_can_agree(scenario, placement)


def target_waits(scenario: Scenario) -> bool:
    """Whether it has come to the end of its path before the run's last quarter."""
    target = scenario.target
    return isinstance(target, PathTarget) and not target.loop and timetable(target)[0][-1] < 0.75 * scenario.duration


def target_too_fast(scenario: Scenario) -> bool:
    return scenario.target is not None and target_speed(scenario.target) >= scenario.robots.wheel_speed_limit


def too_large(offsets: Array) -> str | None:
    """What to say of a formation (2, robots) that no place in the arena holds."""
    size = np.ptp(offsets, axis=1)
    if (size <= 2 * ARENA).all():
        return None
    return (
        f"The formation does not fit in the arena: it is {size[0]:.3g} m by {size[1]:.3g} m. "
        "A standoff is in metres unless it has a unit, as in 30 cm."
    )


def reasons_not_to_meet(scenario: Scenario, placement: Placement) -> Iterator[Notice]:
    if not aims_to_meet(scenario):
        return
    design, linked = design_of(scenario), steers_by_messages(scenario)
    if linked and scenario.network.loss == 1:
        cause = "Every message is lost, so the team cannot agree."
        yield Notice("network.loss", cause, "Lower it, as with {}.", "network.loss=0.3")
    elif linked and not graph_can_agree(scenario, placement) and not only_a_run_can_tell(scenario, placement):
        how = "news of the target cannot reach every robot" if scenario.target else "no robot's messages reach all"
        cause = f"The team cannot agree, because the graph is not connected: {how}."
        yield Notice("network.graph", cause, "Add links or range, or use {}.", "network.graph=complete")
    if diverges(scenario, placement.offsets[..., 0]):
        cause = f"The gain of law {scenario.controller.law} is unstable on this graph, so the run will not converge."
        yield Notice("controller.law", cause, "Use {}.", "controller.law=scaled")
    if scenario.controller.law_source is None and any(weights.q == weights.q_final == 0 for weights in design.weights):
        cause = "With q and q_final both 0 the gain is 0, so the team cannot agree."
        yield Notice("controller.q", cause, "Use {}.", "controller.q=1")
    if target_too_fast(scenario) and not target_waits(scenario):
        limit = scenario.robots.wheel_speed_limit
        on_path = isinstance(scenario.target, PathTarget)
        slower = f"target.speed={limit / 5:.2g}" if on_path else f"target.velocity=[{limit / 5:.2g}, 0]"
        cause = f"The target is too fast for wheels limited to {limit:g} m/s, so the team cannot catch it."
        yield Notice("target", cause, "Slow it, as with {}.", slower)


def late_readings(scenario: Scenario) -> Iterator[str]:
    """The team filter takes all readings in order, so a robot's own wait as long as those of its teammates."""
    wait = samples_to_wait(scenario, design_of(scenario).topology) * scenario.period
    shortest_fix_period = min(fix_periods(scenario))
    if wait > min(LONG_WAIT, scenario.duration / 2, max(LONG_WAIT_FOR_FIXES, shortest_fix_period)):
        cure = "Use a better network"
        if has_fixes(scenario):
            cure += ", or filter ekf, which takes a fix at once"
        yield f"On this network the team filter uses every reading {wait:.1f} s late, even a robot's own. {cure}."


def oddities(scenario: Scenario) -> Iterator[str]:
    yield from scenario.doubts  # type: ignore[attr-defined]
    yield from unrepeatable_warnings(scenario)
    if scenario.estimator.filter == "team":
        yield from late_readings(scenario)
    if scenario.ticks_per_sample < BLUETOOTH_TICKS and scenario.controller.law_source is None and scenario.must_meet:
        cause = f"Sampling at {1 / scenario.period:.0f} Hz is faster than the paper's 10 Hz Bluetooth link allows."
        yield Notice("sample_period", cause, "To match the paper, use {}.", "sample_period=0.1")
    if network_used(scenario) != scenario.network:
        yield "Law global is centralised: it ignores the network's delay, jitter, trigger and protocol."
    if isinstance(scenario.standoff, tuple) and np.abs(np.mean(scenario.standoff, axis=0)).max() > 1e-4:
        yield "The standoff offsets do not average to zero, so their mean is subtracted. The shape is the same."
    estimator = scenario.estimator
    if estimator.filter in ("ekf", "team") and estimator.initial_error and not estimator.initial_variance:
        yield (
            "The filter is sure of a first estimate that is wrong, and will correct it slowly or never. "
            "Set estimator.initial_variance to about the error squared."
        )
    given = ((own, *each) for own in OWN_FILES for each in getattr(scenario, own.section).params.items())
    for own, name, value in given:
        if isinstance(value, str) and (value.lower() in ("true", "false") or re.fullmatch(NUMBER, value)):
            cause = f"{own.section}.params.{name} is in quotes, so the {own.kind} gets {value!r} as text"
            yield f"{cause}. If it is not, drop them."
    if target_too_fast(scenario) and target_waits(scenario):
        yield "The target is faster than the wheels, so the team falls behind until it waits at the end of its path."
    if scenario.arena and scenario.world.landmarks:
        for key, message in scale_mistakes(LANDMARKS, scenario.world.landmarks):
            yield f"{dotted(key)}: {message}"
    yield from unused_keys(scenario)


def scenario_warnings(scenario: Scenario) -> list[Notice]:
    placement = place(scenario, own_seed(scenario))
    found = [*reasons_not_to_meet(scenario, placement), *oddities(scenario)]
    if aims_to_meet(scenario) and steers_by_messages(scenario) and only_a_run_can_tell(scenario, placement):
        found.append(
            "The graph is not connected at the start or in formation, so news of the target reaches only the robots "
            "that come into range. If that is not all of them, add range."
        )
    if scenario.arena and (np.abs(placement.starts.position) > ARENA[:, None, None]).any():
        found.append(
            "Some robots start outside the arena of ±1.6 m by ±1 m. Give starts in metres, not centimetres, "
            "or use --set arena=false on the built-in plant."
        )
    if scenario.arena and (size := too_large(placement.offsets[..., 0])):
        found.append(size)
    if scenario.arena and isinstance(scenario.target, PathTarget) and (np.abs(scenario.target.path) > ARENA).any():
        found.append("The target's path leaves the arena of ±1.6 m by ±1 m. Move its waypoints inside.")
    return of_kind("scenario", found)


def idle_keys(scenario: Scenario) -> set[str]:
    """Those that have no effect on it, even if they have their defaults."""
    ignored = {key for keys, *_ in reasons_to_ignore(scenario) for key in keys.split()}
    return ignored | {each.kind.removeprefix("unused ") for each in unused_keys(scenario)}


def true_of_all(notices: Iterable[Notice], idle_by_point: Sequence[set[str]]) -> list[Notice]:
    """Less those which say that a key has no effect, if it has one at any point of a comparison."""
    kept = []
    for notice in notices:
        parts = notice.kind.removeprefix("unused ").split(".")
        key_and_sections = {".".join(parts[:end]) for end in range(1, len(parts) + 1)}
        if not notice.kind.startswith("unused ") or all(idle & key_and_sections for idle in idle_by_point):
            kept.append(notice)
    return kept


def sweep_warnings(scenarios: Sequence[Scenario]) -> list[list[Notice]]:
    """Each point's warnings."""
    idle_by_point = [idle_keys(scenario) for scenario in scenarios]
    return [true_of_all(scenario_warnings(scenario), idle_by_point) for scenario in scenarios]
