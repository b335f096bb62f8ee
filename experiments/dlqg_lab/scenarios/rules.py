"""Mistakes that show only when keys are read together."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from dlqg_core.network.graphs import phases_of
from dlqg_core.per_robot import PER_ROBOT_KEYS
from dlqg_core.scenario import (
    MAX_ROBOTS,
    USUAL_STALL_PERIOD,
    Adjacency,
    EdgeList,
    Laplacian,
    PathTarget,
    Scenario,
    Schedule,
    WithinRange,
)
from dlqg_lab.scenarios.graphs import graph_mistakes, lopsided_link, no_such_robot
from dlqg_lab.scenarios.problems import Finding, KeyPath
from dlqg_lab.scenarios.sensing_rules import sensing_mistakes

MAX_IN_FLIGHT = 20_000_000  # messages that one trial's links can hold
MAX_GLOBAL_GAINS = 20_000_000  # numbers per axis
MAX_OBSTACLES = 200
SURELY_NOT_METRES = 5.0


def reach(places: Sequence[Sequence[float]]) -> float:
    return max(abs(each) for place in places for each in place[:2])


def team_mistakes(scenario: Scenario) -> Iterator[Finding]:
    start, count = scenario.robots.start, scenario.robots.count
    if start is None and count is None:
        yield ("robots",), "there are no robots. Give robots.start, or robots.count for random starts."
    elif start is not None and count is not None:
        yield ("robots", "count"), "both start and count are given. Keep one of them."
    elif start is not None and not 1 <= len(start) <= MAX_ROBOTS:
        yield (("robots", "start"), f"it lists {len(start)} robots. List from 1 up to the limit of {MAX_ROBOTS}.")
    elif start and scenario.arena and len(start) == 3 and reach(start[:2]) < SURELY_NOT_METRES <= reach(start[2:]):
        yield (
            ("robots", "start", 2),
            "this is far outside the arena, and looks like a row of headings under rows of x and y, as rps takes them. "
            "Transpose it: write one [x, y, heading] per robot, in metres and degrees.",
        )
    elif start and scenario.arena:
        yield from scale_mistakes(("robots", "start"), start)


def lone_robot_mistakes(scenario: Scenario) -> Iterator[Finding]:
    if scenario.team_size == 1 and scenario.target is None and scenario.controller.law_source is None:
        yield (
            ("robots", "start" if scenario.robots.count is None else "count"),
            "one robot has nobody to meet. Add robots, or give it a target or a law of your own.",
        )


def obstacle_mistakes(scenario: Scenario) -> Iterator[Finding]:
    obstacles = scenario.world.obstacles
    if len(obstacles) > MAX_OBSTACLES:
        yield ("world", "obstacles"), f"it lists {len(obstacles)}, and the limit is {MAX_OBSTACLES}. List fewer."
    elif scenario.arena:
        for index, obstacle in enumerate(obstacles):
            for name, value in obstacle.items():
                yield from scale_mistakes(("world", "obstacles", index, name), [np.atleast_1d(value).tolist()])


def scale_mistakes(key: KeyPath, places: Sequence[Sequence[float]]) -> Iterator[Finding]:
    if (far := reach(places)) >= SURELY_NOT_METRES:
        yield (
            key,
            f"{far:g} m is far outside the arena of ±1.6 m by ±1 m. If these are centimetres, "
            f"write {far / 100:g} or '{far:g} cm'. For an open plane, set arena: false.",
        )


def numbering_mistakes(scenario: Scenario) -> Iterator[Finding]:
    size = scenario.team_size
    per_robot: dict[KeyPath, object] = {
        ("standoff",): scenario.standoff,
        ("estimator", "initial_error"): scenario.estimator.initial_error,
    }
    for key, rows in per_robot.items():
        if isinstance(rows, tuple) and len(rows) != size:
            spacing = ", or a spacing, as with --set standoff=0.3" if key == ("standoff",) else ", or null"
            yield key, f"it has {len(rows)} offsets for {size} robots. Give one [dx, dy] per robot{spacing}."
    for name in PER_ROBOT_KEYS:
        values = attrgetter(name)(scenario)
        if isinstance(values, tuple) and len(values) != size:
            cause = f"it has {len(values)} value{'' if len(values) == 1 else 's'} for {size} robots"
            yield tuple(name.split(".")), f"{cause}. List one for each robot, or give one number without brackets."
    scheduled = isinstance(scenario.network.graph, Schedule)
    for phase, graph in enumerate(phases_of(scenario)):
        key = ("network", "graph", *(("schedule", phase) if scheduled else ()))
        found = [((*key, *inner), message) for inner, message in graph_mistakes(graph, size)]
        yield from found
        if scenario.network.protocol == "conserving" and not found and (link := lopsided_link(graph, size)):
            yield (
                ("network", "protocol"),
                f"conserving needs two-way links with the same weight each way, but {link}. "
                "Use broadcast, or a symmetric graph.",
            )
    if max(scenario.robots.fixed, default=0) >= size:
        yield ("robots", "fixed"), no_such_robot(max(scenario.robots.fixed), size)
    if scenario.target and max(scenario.target.known_to, default=0) >= size:
        yield ("target", "known_to"), no_such_robot(max(scenario.target.known_to), size)


def target_mistakes(scenario: Scenario) -> Iterator[Finding]:
    target = scenario.target
    if target and not target.known_to:
        yield ("target", "known_to"), "nobody knows the target. List at least one robot."
    if isinstance(target, PathTarget) and not target.path:
        yield ("target", "path"), "the path is empty. List its waypoints, as in [[-0.5, 0], [0.5, 0]]."
    elif isinstance(target, PathTarget) and scenario.arena:
        yield from scale_mistakes(("target", "path"), target.path)


def fault_mistakes(scenario: Scenario) -> Iterator[Finding]:
    stall = float(np.max(scenario.faults.stall or 0))
    period = float(np.min(scenario.faults.stall_period or USUAL_STALL_PERIOD))
    if stall >= period:
        yield (
            ("faults", "stall"),
            f"a stall of {stall:g} s would not end before the next begins, {period:g} s after it. "
            "Shorten it, or raise faults.stall_period.",
        )


def network_mistakes(scenario: Scenario) -> Iterator[Finding]:
    network, phases, size = scenario.network, phases_of(scenario), scenario.team_size
    if not phases:
        yield ("network", "graph", "schedule"), "the schedule is empty. List at least one graph."
    if network.heartbeat >= network.timeout and network.trigger:
        yield (
            ("network", "timeout" if network.heartbeat == 1 else "heartbeat"),
            f"a robot at rest would be dropped after {network.timeout:g} s, between heartbeats that are "
            f"{network.heartbeat:g} s apart. Make network.heartbeat shorter than network.timeout.",
        )
    if network.protocol == "conserving" and scenario.controller.law_source is not None:
        yield (
            ("network", "protocol"),
            "conserving settles what each link moved, and a law from a file gives only a whole velocity. "
            "Use --set network.protocol=broadcast.",
        )
    ranged = any(isinstance(graph, WithinRange) for graph in phases)
    listed = sum(2 * len(graph.edges) for graph in phases if isinstance(graph, EdgeList))
    dense = ranged or any(graph == "complete" or isinstance(graph, Adjacency | Laplacian) for graph in phases)
    links = size**2 if dense else max(2 * size, listed)
    if links * (scenario.in_samples(network.delay + network.jitter) + 4) > MAX_IN_FLIGHT:
        yield (
            ("network", "graph"),
            f"its links would hold over the limit of {MAX_IN_FLIGHT:,} messages. Use a sparser graph or less delay.",
        )
    if scenario.controller.law == "global":
        if ranged:
            yield ("controller", "law"), "global needs the graph in advance, so no radius. Use law scaled."
        if size**2 * max(scenario.samples, scenario.controller.horizon or 0) > MAX_GLOBAL_GAINS:
            yield (
                ("controller", "law"),
                f"global keeps robots² × samples gains, here over the limit of {MAX_GLOBAL_GAINS:,}. "
                "Use law scaled, fewer robots or a shorter run.",
            )


def mistakes(scenario: Scenario) -> Iterator[Finding]:
    yield from team_mistakes(scenario)
    yield from lone_robot_mistakes(scenario)
    yield from obstacle_mistakes(scenario)
    if scenario.team_size:
        yield from numbering_mistakes(scenario)
    yield from network_mistakes(scenario)
    yield from target_mistakes(scenario)
    yield from fault_mistakes(scenario)
    yield from sensing_mistakes(scenario)
