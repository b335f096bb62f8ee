"""Protocol `conserving`, which keeps the meeting point in place under delay and loss."""

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.laws.base import Design, Situation
from dlqg_core.control.laws.consensus import LinkLaw
from dlqg_core.network.channel import Inbox
from dlqg_core.scenario import Scenario

SETTLEMENT = 0.05  # share of a link's mismatch that each end pays off per sample


class Conserving(LinkLaw):
    """Each message also holds the total that its sender has moved on account of the receiver.

    The average is kept when the two ends of every link have moved equally and oppositely.
    """

    def __init__(self, law: LinkLaw, scenario: Scenario, design: Design, trials: int) -> None:
        super().__init__(scenario, design, trials)
        self.message_width = 2 + law.message_width
        self._law, self._h = law, scenario.period
        self._opposite = design.topology.opposite()
        self._totals = np.zeros((2, len(self._opposite), trials))

    def messages(self, now: Situation) -> Array:
        return np.concatenate([self._totals[:, self._opposite], self._law.messages(now)])

    def flows(self, now: Situation, inbox: Inbox) -> Array:
        flow = self._law.flows(now, inbox._replace(messages=inbox.messages[2:]))
        flow -= SETTLEMENT / self._h * (self._totals + inbox.messages[:2])
        if inbox.live is not None:
            flow *= inbox.live
        self._totals += self._h * flow
        return flow
