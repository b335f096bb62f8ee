"""When a run's graph came apart, from where its robots were."""

import math

import numpy as np

from dlqg_core.aim import steers_by_messages
from dlqg_core.arrays import Array, Mask
from dlqg_core.network.graphs import Topology, can_agree, reached, topology_of
from dlqg_core.scenario import TICK, Scenario

MOST_LINKS = 20_000_000  # looked at in all: a larger run is looked at less often than every sample
MOST_NAMED = 12


def hears_at(topology: Topology, positions: Array, phases: int) -> Array:
    """Who hears whom in any of the first `phases`, for one team at `positions` (2, robots)."""
    return topology.adjacency(np.logical_or.reduce(topology.phases_at(positions)[:phases]))


def named(robots: Mask) -> str:
    numbers = np.flatnonzero(robots).tolist()
    if len(numbers) > MOST_NAMED:
        return f"{len(numbers)} robots"
    return f"robot{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def split_of(scenario: Scenario, positions: Array) -> str | None:
    """What kept messages from joining the team to the end, if anything did. `positions` is (ticks, 2, robots)."""
    if not steers_by_messages(scenario) or (scenario.target and scenario.controller.law == "global"):
        return None  # no robot has anything to wait for
    if scenario.network.loss == 1:
        return "The graph is split from the start: every message is lost."
    topology = topology_of(scenario)
    phases = math.ceil(scenario.samples / topology.dwell)  # a run may end before a schedule's later graphs begin
    ticks = range(0, len(positions) if topology.range_limited else 1, scenario.ticks_per_sample)
    ticks = ticks[:: math.ceil(len(ticks) * topology.size**2 / MOST_LINKS)]
    if scenario.target:
        # A robot that has once heard of the target needs nobody after that.
        informed = np.isin(np.arange(topology.size), scenario.target.known_to)
        for tick in ticks:
            informed = reached(hears_at(topology, positions[tick], phases), np.flatnonzero(informed).tolist())
            if informed.all():
                return None
        return f"The graph is split from the start: news of the target never reached {named(~informed)}."
    final = hears_at(topology, positions[ticks[-1]], phases)
    if can_agree(final):
        return None
    joined = next((tick for tick in reversed(ticks) if can_agree(hears_at(topology, positions[tick], phases))), None)
    when = "is split from the start" if joined is None else f"split at {(joined + ticks.step) * TICK:.1f} s"
    group = reached(final + final.T, [0])
    if group.all():
        return f"The graph {when}: no robot's messages reach all the others."
    why = "out of range of" if topology.range_limited else "with no link to"
    unreached = " The run ends before the schedule's later graphs begin." * (phases < len(topology.radii))
    return f"The graph {when}, and left {named(~group)} {why} {named(group)}.{unreached}"
