"""Law `global`: Theorem 1's centralised optimum, to compare the distributed laws with."""

from dlqg_core.arrays import Array
from dlqg_core.control.agreement import effort
from dlqg_core.control.laws.base import Decision, Design, Law, Situation
from dlqg_core.network.channel import Inbox
from dlqg_core.network.graphs import LinkSum
from dlqg_core.scenario import Scenario


class Central(Law):
    """v = 𝓛u with u = -K x̂. Every state is known to all, and a message only tells whether its link works."""

    message_width = 2

    def __init__(self, scenario: Scenario, design: Design, trials: int) -> None:
        self.keeps_average = scenario.controller.keep_average
        self._design = design
        self._link_sum = LinkSum(design.topology, trials)

    def messages(self, now: Situation) -> Array:
        return now.state.take(self._design.topology.senders, axis=1)

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        topology = self._design.topology
        inputs = -self._design.gains[now.sample] @ now.state
        through = inputs[:, topology.receivers] - inputs[:, topology.senders]
        weights = topology.weights_at(now.sample)[:, None] * (inbox.age == 0)
        return Decision(self._link_sum(through * weights), effort(self._design, inputs))
