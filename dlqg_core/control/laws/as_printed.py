"""Law `as_printed`: Algorithm 1's position update taken literally, to show that it diverges."""

from dlqg_core.arrays import Array
from dlqg_core.control.laws.local import local_gains
from dlqg_core.control.riccati import Weights
from dlqg_core.network.graphs import Topology
from dlqg_core.scenario import Scenario


def printed_gains(scenario: Scenario, topology: Topology, weights: Weights) -> Array:
    """Algorithm 1 moves by L Σ(x̂ᵢ - x̂ⱼ) in one sample, and not in one second."""
    return local_gains(scenario, topology, weights) / scenario.period
