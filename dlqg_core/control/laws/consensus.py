"""What the distributed laws share: each link asks its receiver for a velocity, and the robot adds them up."""

from abc import abstractmethod

from dlqg_core.arrays import Array
from dlqg_core.control.agreement import SmallestInput, effort
from dlqg_core.control.laws.base import Decision, Design, Law, Situation
from dlqg_core.network.channel import HeardWeights, Inbox
from dlqg_core.network.graphs import LinkSum
from dlqg_core.scenario import Scenario


class LinkLaw(Law):
    """A law whose velocity is a sum over links. Only such a law can be made to conserve the average."""

    def __init__(self, scenario: Scenario, design: Design, trials: int) -> None:
        self.keeps_average = scenario.controller.keep_average
        self._design = design
        self._link_sum = LinkSum(design.topology, trials)
        self._smallest_input = SmallestInput(design)

    @abstractmethod
    def flows(self, now: Situation, inbox: Inbox) -> Array:
        """The velocity (2, links, trials) that each link asks of its receiver: 0 where it is not live."""

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        velocity = self._link_sum(self.flows(now, inbox))
        return Decision(velocity, effort(self._design, self._smallest_input(now.sample, velocity, now.true_positions)))


class Consensus(LinkLaw):
    """vᵢ = -L Σ aᵢⱼ (x̂ᵢ - x̂ⱼ) over the robots j that i hears. A message is the sender's state."""

    message_width = 2

    def __init__(self, scenario: Scenario, design: Design, trials: int) -> None:
        super().__init__(scenario, design, trials)
        self._weights = HeardWeights(scenario, design.topology)

    def messages(self, now: Situation) -> Array:
        return now.state.take(self._design.topology.senders, axis=1)

    def flows(self, now: Situation, inbox: Inbox) -> Array:
        flow = inbox.messages - now.state.take(self._design.topology.receivers, axis=1)
        if inbox.shift is not None:
            flow += inbox.shift
        flow *= self._design.gains[now.sample][:, None, None] * self._weights.at(now.sample)
        if inbox.live is not None:
            flow *= inbox.live
        return flow
