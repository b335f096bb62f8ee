"""The linear loop over links that lose messages, where a robot goes on using the last one that it heard."""

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.control.conserving import SETTLEMENT
from dlqg_core.scenario import Scenario
from dlqg_core.theory.linear_loop import Chance, LinearLoop, Step


class LossyLoop(LinearLoop):
    """For the moments of a distributed law, when every robot knows any target. Links never time out.

    The messages that the links hold are appended to the state. Each is renewed by chance, which gives a mean
    step and a noise that is uncorrelated with the state. That is exact once a link has been heard. Until then
    it asks for no motion, and the chance of that is taken to be independent of what the other links do.
    """

    def __init__(self, scenario: Scenario, positions: Array) -> None:
        super().__init__(scenario, positions)
        topology, self._lost = self.design.topology, scenario.network.loss
        self._links, self._conserving = len(topology.senders), scenario.network.protocol == "conserving"
        self._held = self.history + self._conserving * self._links * (self.delay + 1)  # where they begin
        self.size = self._held + self._links * (1 + self._conserving)
        self._unheard = np.ones((scenario.samples + 1, self._links))  # the chance of that, before each sample
        for sample in range(scenario.samples):
            self._unheard[sample + 1] = np.where(self._arriving(sample), self._lost * self._unheard[sample], 1)

    def _arriving(self, sample: int) -> Mask:
        return self._up[self.design.topology.phase(sample - self.delay)] & (sample >= self.delay)

    def _messages(self, states: Array) -> tuple[Array, Array]:
        """The rows of `states` that are due on the links, and those that would ask for no motion."""
        topology, totals = self.design.topology, states[self.history : self._held]
        due, idle = states[self.history - self.robots + topology.senders], states[topology.receivers]
        if not self._conserving:
            return due, idle
        return np.vstack([due, totals[-self._links :][topology.opposite()]]), np.vstack([idle, -totals[: self._links]])

    def step(self, axis: int, sample: int, informed: Mask | bool = True) -> Step:
        topology, n, links, parts = self.design.topology, self.robots, self._links, 1 + self._conserving
        phase, states = topology.phase(sample - self.delay), np.eye(self.size)
        up, before, after = (
            np.tile(each, parts)[:, None] for each in (self._arriving(sample), *self._unheard[sample : sample + 2])
        )
        due, idle = self._messages(states)
        held = states[self._held :] + before * idle
        news = up * (due - held)
        used = up * (held - idle) + (1 - self._lost) * news  # measured from `idle`

        # How the messages in use enter the next state.
        per_metre = self.scenario.period * self.design.gains[sample, axis] * topology.weights[phase]
        flows = np.hstack([np.diag(per_metre), -SETTLEMENT * np.eye(links)][:parts])
        moves, effect = np.eye(n)[:, topology.receivers] @ flows, states[:, self._held :].copy()
        effect[:n] = moves

        rest = np.vstack(
            [states[:n], states[: self.history - n], states[self.history : self._held], (1 - after) * idle]
        )
        if self._conserving:
            effect[self.history : self.history + links] = flows
            rest[self.history + links : self._held] = states[self.history : self._held - links]
        kept = 1 - self.design.pull[sample, axis] * bool(self.scenario.target)
        rest[:n] *= kept
        effect[:n] *= kept
        # A link that is still unheard follows its receiver's moves, of which none can be its own.
        effect[self._held :] -= after * np.vstack([kept * flows, -flows][:parts])
        inputs = self.inputs_for(sample, moves)
        variance = self._lost * (1 - self._lost) * np.tile(np.eye(links), (parts, parts))
        return Step(rest + effect @ used, inputs @ used, self.laplacians[phase], Chance(news, variance, effect, inputs))
