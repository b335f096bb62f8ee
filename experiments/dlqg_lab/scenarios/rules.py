"""Mistakes that show only when keys are read together."""

from collections.abc import Iterator

from dlqg_core.network.graphs import phases_of
from dlqg_core.scenario import MAX_ROBOTS, EdgeList, Scenario, Schedule, WithinRange
from dlqg_lab.scenarios.problems import KeyPath

MAX_IN_FLIGHT = 20_000_000  # messages that one trial's links can hold
MAX_GLOBAL_GAINS = 20_000_000  # numbers per axis
SURELY_NOT_METRES = 5.0

Finding = tuple[KeyPath, str]


def team_mistakes(scenario: Scenario) -> Iterator[Finding]:
    start, count = scenario.robots.start, scenario.robots.count
    if start is None and count is None:
        yield ("robots",), "there are no robots. Give robots.start, or robots.count for random starts."
    elif start is not None and count is not None:
        yield ("robots", "count"), "both start and count are given. Keep one of them."
    elif start is not None and not 2 <= len(start) <= MAX_ROBOTS:
        yield (("robots", "start"), f"it lists {len(start)} robots. List from 2 up to the limit of {MAX_ROBOTS}.")
    elif start and scenario.arena and (far := max(abs(each) for row in start for each in row[:2])) >= SURELY_NOT_METRES:
        yield (
            ("robots", "start"),
            f"{far:g} m is far outside the arena of ±1.6 m by ±1 m. If these are centimetres, "
            f"write {far / 100:g} or '{far:g} cm'. For an open plane, set arena: false.",
        )


def numbering_mistakes(scenario: Scenario) -> Iterator[Finding]:
    size = scenario.team_size
    numbered = f"The {size} robots are numbered 0 to {size - 1}; use one of those."
    per_robot: dict[KeyPath, object] = {
        ("standoff",): scenario.standoff,
        ("estimator", "initial_error"): scenario.estimator.initial_error,
    }
    for key, rows in per_robot.items():
        if isinstance(rows, tuple) and len(rows) != size:
            spacing = ", or a spacing, as with --set standoff=0.3" if key == ("standoff",) else ", or null"
            yield key, f"it has {len(rows)} offsets for {size} robots. Give one [dx, dy] per robot{spacing}."
    scheduled = isinstance(scenario.network.graph, Schedule)
    for phase, graph in enumerate(phases_of(scenario)):
        for index, edge in enumerate(graph.edges if isinstance(graph, EdgeList) else ()):
            key = ("network", "graph", *(("schedule", phase) if scheduled else ()), "edges", index)
            if max(edge[:2]) >= size:
                yield key, f"robot {max(edge[:2])} does not exist. {numbered}"
            elif edge[0] == edge[1]:
                yield key, f"the edge joins robot {edge[0]} to itself. Remove it."
    if scenario.target and max(scenario.target.known_to, default=0) >= size:
        yield ("target", "known_to"), f"robot {max(scenario.target.known_to)} does not exist. {numbered}"


def network_mistakes(scenario: Scenario) -> Iterator[Finding]:
    network, phases, size = scenario.network, phases_of(scenario), scenario.team_size
    if not phases:
        yield ("network", "graph", "schedule"), "the schedule is empty. List at least one graph."
    if scenario.target and not scenario.target.known_to:
        yield ("target", "known_to"), "nobody knows the target. List at least one robot."
    if network.heartbeat >= network.timeout and network.trigger:
        yield (
            ("network", "timeout" if network.heartbeat == 1 else "heartbeat"),
            f"a robot at rest would be dropped after {network.timeout:g} s, between heartbeats that are "
            f"{network.heartbeat:g} s apart. Make network.heartbeat shorter than network.timeout.",
        )
    one_way = [set(graph.edges) for graph in phases if isinstance(graph, EdgeList) and graph.directed]
    if network.protocol == "conserving" and any(edges != {edge[::-1] for edge in edges} for edges in one_way):
        yield (("network", "protocol"), "conserving needs two-way links. Use broadcast, or an undirected graph.")
    ranged = any(isinstance(graph, WithinRange) for graph in phases)
    links = size**2 if ranged or "complete" in phases else 2 * size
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
    if scenario.team_size >= 2:
        yield from numbering_mistakes(scenario)
    yield from network_mistakes(scenario)
