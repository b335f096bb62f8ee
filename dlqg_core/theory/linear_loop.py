"""The closed loop as matrices: what the team's estimates do on one axis, without loss or saturation."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.control.agreement import laplacian_inverse
from dlqg_core.control.conserving import SETTLEMENT
from dlqg_core.control.design import design_of
from dlqg_core.control.riccati import centring
from dlqg_core.network.channel import network_used
from dlqg_core.scenario import Scenario


class Chance(NamedTuple):
    """A noise ε with covariance `variance` ∘ E[δδᵀ], where δ = stakes · s. It enters s⁺ by `effect`, and u too."""

    stakes: Array
    variance: Array
    effect: Array
    inputs: Array


class Step(NamedTuple):
    """One sample: s⁺ = transition · s, with Theorem 1's input u = inputs · s."""

    transition: Array
    inputs: Array
    laplacian: Array
    chance: Chance | None = None


class LinearLoop:
    """The state s is the robots' states now and at each of the last `delay` samples, newest first.

    Under delay, protocol `conserving` appends the links' totals in the same way. With a target, states
    are relative to it. Law `global` under loss gives the mean step.
    """

    def __init__(self, scenario: Scenario, positions: Array) -> None:
        """A range-limited graph is frozen as it is for robots at `positions` (2, robots)."""
        network = network_used(scenario)
        self.scenario, self.design = scenario, design_of(scenario)
        self.robots = scenario.team_size
        self.delay = scenario.in_samples(network.delay)
        self.central = scenario.controller.law == "global"
        self.loss = network.loss if self.central else 0.0
        topology = self.design.topology
        self._up = topology.phases_at(positions)
        self.laplacians = [topology.laplacian(up, phase) for phase, up in enumerate(self._up)]
        self._inverses: dict[int, Array] = {}
        self.history = self.robots * (self.delay + 1)
        self._totals = len(topology.senders) if network.protocol == "conserving" and self.delay else 0
        self.size = self.history + self._totals * (self.delay + 1)

    def disagreement(self) -> Array:
        """The matrix that takes s to the robots' distances from their mean."""
        return np.pad(centring(self.robots), ((0, 0), (0, self.size - self.robots)))

    def step(self, axis: int, sample: int, informed: Mask | bool = True) -> Step:
        """The step at `sample`, when the `informed` robots know the target. At first no message has arrived."""
        phase = self.design.topology.phase(sample - self.delay)
        gain, pull = self.design.gains[sample, axis], self.design.pull[sample, axis] * informed
        transition, moves = self.transition(phase, gain, pull, hearing=sample >= self.delay)
        if self.central:
            return Step(transition, -gain, self.laplacians[phase])
        return Step(transition, self.inputs_for(sample, moves), self.laplacians[phase])

    def inputs_for(self, sample: int, moves: Array) -> Array:
        """Theorem 1's smallest inputs that give these `moves` (robots, ...), on the graph that is up."""
        booked = self.design.topology.phase(sample)
        if booked not in self._inverses:
            self._inverses[booked] = laplacian_inverse(self.laplacians[booked])
        return self._inverses[booked] @ moves / self.scenario.period

    def transition(self, phase: int, gain: Array, pull: Array | float, hearing: bool = True) -> tuple[Array, Array]:
        """The transition matrix for this `gain`, and its part that gives each robot's consensus move."""
        n, links, h = self.robots, self._totals, self.scenario.period
        topology, laplacian = self.design.topology, self.laplacians[phase] * hearing
        transition, moves = np.zeros((self.size, self.size)), np.zeros((n, self.size))
        transition[n : self.history, : self.history - n] = np.eye(self.history - n)
        if self.central:
            moves[:] = -h * (1 - self.loss) * laplacian @ gain
        elif links:
            each, newest, oldest = np.arange(links), self.history, self.size - links
            flows = np.zeros((links, self.size))
            flows[each, topology.receivers] = -h * gain * topology.weights[phase]
            flows[each, self.history - n + topology.senders] = h * gain * topology.weights[phase]
            flows[each, newest + each] = flows[each, oldest + topology.opposite()] = -SETTLEMENT
            flows *= self._up[phase][:, None] * hearing
            np.add.at(moves, topology.receivers, flows)
            transition[newest : newest + links] = flows + np.eye(links, self.size, newest)
            transition[newest + links :, newest:oldest] = np.eye(oldest - newest)
        else:
            degrees = np.diag(laplacian.diagonal())
            moves[:, :n] -= h * gain * degrees
            moves[:, self.history - n : self.history] += h * gain * (degrees - laplacian)
        transition[:n] = np.eye(n, self.size) + moves
        if self.scenario.target:
            transition[:n] *= 1 - np.reshape(pull, (-1, 1))
        return transition, moves
