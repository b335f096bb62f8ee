"""The gain at each sample of a run, for a horizon that may be shorter than the run."""

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.riccati import Weights, lq_gains, team_gains
from dlqg_core.network.graphs import Topology
from dlqg_core.scenario import Scenario


def planned_gains(scenario: Scenario, b: float, weights: Weights) -> Array:
    """Algorithm 1's gain at each sample. A horizon shorter than the run recedes until the end is in view."""
    horizon = scenario.controller.horizon or scenario.samples
    waiting = max(scenario.samples - horizon, 0)
    return lq_gains(b, weights, horizon)[np.maximum(np.arange(scenario.samples) - waiting, 0)]


def planned_team_gains(scenario: Scenario, topology: Topology, weights: Weights) -> Array:
    """Theorem 1's gain at each sample, with the horizon treated as in `planned_gains`."""
    laplacians = [topology.laplacian(up, phase) for phase, up in enumerate(topology.members)]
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
