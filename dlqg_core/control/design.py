"""What is fixed before a run: the links, and the gains of the scenario's law."""

from functools import lru_cache

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.laws.base import Design as Design
from dlqg_core.control.laws.catalogue import BUILT_IN
from dlqg_core.control.laws.local import local_gains
from dlqg_core.control.riccati import Weights
from dlqg_core.network.graphs import meeting_weights, topology_of
from dlqg_core.scenario import Scenario


def axis_weights(scenario: Scenario) -> tuple[Weights, Weights]:
    controller = scenario.controller
    table = np.array([np.broadcast_to(each, 2) for each in (controller.q, controller.r, controller.q_final)])
    return Weights(*table[:, 0].tolist()), Weights(*table[:, 1].tolist())


@lru_cache(maxsize=2)
def design_of(scenario: Scenario) -> Design:
    """A user's law has no gains of dlqg's making, so they are 0. Its code is not run."""
    topology, weights = topology_of(scenario), axis_weights(scenario)
    local = np.stack([local_gains(scenario, topology, axis) for axis in weights], axis=1)
    if built_in := BUILT_IN.get(scenario.controller.law):
        gains = np.stack([built_in.gains(scenario, topology, axis) for axis in weights], axis=1)
    else:
        gains = np.zeros_like(local)
    return Design(topology, weights, gains, pull=scenario.period * local)


def meeting_shares(scenario: Scenario) -> Array | None:
    """Each robot's share (robots,) in where the team meets when there is no target. None if all are equal."""
    design = design_of(scenario)
    per_link = design.gains.ndim == 2
    shares = meeting_weights(design.topology, scenario.period * float(design.gains[0].mean()) if per_link else 0.0)
    return None if np.ptp(shares) < 1e-12 else shares
