"""What is fixed before a run: the links, and the gains of the scenario's law."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.riccati import Weights, lq_gains, team_gains
from dlqg_core.network.graphs import Topology, spectrum, topology_of
from dlqg_core.scenario import Scenario


@dataclass(frozen=True)
class Design:
    topology: Topology
    weights: tuple[Weights, Weights]  # for x and for y
    gains: Array  # (samples, 2) per link in 1/s; for law global (samples, 2, robots, robots)
    pull: Array  # (samples, 2) share of its distance to the target that a robot closes per sample


def graph_scale(topology: Topology) -> float:
    """The λ of law `scaled`: no phase has a larger spectral radius or in-degree."""
    if topology.range_limited:
        return float(topology.size)
    laplacians = (topology.laplacian(up) for up in topology.members)
    return max(max(1.0, float(np.abs(spectrum(each)).max()), each.diagonal().max()) for each in laplacians)


def planned_gains(scenario: Scenario, b: float, weights: Weights) -> Array:
    """Algorithm 1's gain at each sample. A horizon shorter than the run recedes until the end is in view."""
    horizon = scenario.controller.horizon or scenario.samples
    waiting = max(scenario.samples - horizon, 0)
    return lq_gains(b, weights, horizon)[np.maximum(np.arange(scenario.samples) - waiting, 0)]


def planned_team_gains(scenario: Scenario, topology: Topology, weights: Weights) -> Array:
    """Theorem 1's gain at each sample, with the horizon treated as in `planned_gains`."""
    laplacians = [topology.laplacian(up) for up in topology.members]
    horizon = scenario.controller.horizon or scenario.samples
    waiting = max(scenario.samples - horizon, 0)

    def plan_from(first: int) -> Array:
        def laplacian_at(ahead: int) -> Array:
            return laplacians[topology.phase(first + ahead)]

        return team_gains(laplacian_at, scenario.period, scenario.network.loss, weights, horizon)

    cycle = len(laplacians) * topology.dwell
    receding = [plan_from(first)[0] for first in range(min(waiting, cycle))]
    early = [receding[sample % cycle] for sample in range(waiting)]
    return np.array([*early, *plan_from(waiting)[: scenario.samples - waiting]])


def axis_weights(scenario: Scenario) -> tuple[Weights, Weights]:
    controller = scenario.controller
    table = np.array([np.broadcast_to(each, 2) for each in (controller.q, controller.r, controller.q_final)])
    return Weights(*table[:, 0].tolist()), Weights(*table[:, 1].tolist())


@lru_cache(maxsize=2)
def design_of(scenario: Scenario) -> Design:
    controller, h = scenario.controller, scenario.period
    topology, weights = topology_of(scenario), axis_weights(scenario)

    def per_axis(b: float) -> Array:
        return np.stack([planned_gains(scenario, b, axis) for axis in weights], axis=1)

    local = per_axis(h)
    if controller.law == "global":
        gains = np.stack([planned_team_gains(scenario, topology, axis) for axis in weights], axis=1)
    elif controller.law == "scaled":
        gains = per_axis(h * graph_scale(topology))
    elif controller.law == "as_printed":
        gains = local / h  # Algorithm 1 moves by L Σ(x̂ᵢ - x̂ⱼ) in one sample
    else:
        gains = local
    return Design(topology, weights, gains, pull=h * local)
