"""Law `scaled`: the paper's control law, with a gain that is stable on any graph."""

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.gains import planned_gains
from dlqg_core.control.riccati import Weights
from dlqg_core.network.graphs import Topology, spectrum
from dlqg_core.scenario import Scenario


def graph_scale(topology: Topology) -> float:
    """The λ of law `scaled`: no phase has a larger spectral radius or in-degree."""
    if topology.range_limited:
        return float(topology.size)
    laplacians = (topology.laplacian(up) for up in topology.members)
    return max(max(1.0, float(np.abs(spectrum(each)).max()), each.diagonal().max()) for each in laplacians)


def scaled_gains(scenario: Scenario, topology: Topology, weights: Weights) -> Array:
    """Algorithm 1's gain for the graph's fastest mode: B = hλ."""
    return planned_gains(scenario, scenario.period * graph_scale(topology), weights)
