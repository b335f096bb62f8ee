"""Law `local`: the paper's control law, with Algorithm 1's gain. It diverges on a large, dense graph."""

from dlqg_core.arrays import Array
from dlqg_core.control.gains import planned_gains
from dlqg_core.control.riccati import Weights
from dlqg_core.network.graphs import Topology
from dlqg_core.scenario import Scenario


def local_gains(scenario: Scenario, topology: Topology, weights: Weights) -> Array:
    """Each robot solves its own Riccati equation, with B = h, whatever the graph."""
    return planned_gains(scenario, scenario.period, weights)
