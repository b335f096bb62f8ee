"""Law `scaled`: the paper's control law, with a gain that is stable on any graph."""

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.gains import planned_gains
from dlqg_core.control.riccati import Weights
from dlqg_core.network.graphs import Topology, spectrum
from dlqg_core.scenario import Scenario


def graph_scale(topology: Topology) -> float:
    """The λ of law `scaled`: no phase has a larger spectral radius or in-degree."""
    scale = 0.0
    for phase, up in enumerate(topology.members):
        if np.isfinite(topology.radii[phase]):
            scale = max(scale, topology.size)  # everyone may come within range
        else:
            laplacian = topology.laplacian(up, phase)
            scale = max(scale, np.abs(spectrum(laplacian)).max(), laplacian.diagonal().max())
    return float(scale) or 1.0


def scaled_gains(scenario: Scenario, topology: Topology, weights: Weights) -> Array:
    """Algorithm 1's gain for the graph's fastest mode: B = hλ."""
    return planned_gains(scenario, scenario.period * graph_scale(topology), weights)
