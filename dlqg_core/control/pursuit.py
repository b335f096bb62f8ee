"""A target, as two wrappers round a law: one spreads the news of it, and one steers to it."""

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.laws.base import Decision, Design, Law, Situation
from dlqg_core.control.target import TargetKnowledge
from dlqg_core.network.channel import Inbox
from dlqg_core.network.graphs import LinkSum, Topology


class TargetNews(Law):
    """Each message also holds what its sender knows of the target. The law finds that in `Situation.target`."""

    def __init__(self, law: Law, known: TargetKnowledge, topology: Topology, trials: int) -> None:
        self.message_width, self.keeps_average = known.WIDTH + law.message_width, law.keeps_average
        self._law, self._known, self._senders = law, known, topology.senders
        self._link_sum = LinkSum(topology, trials)

    def messages(self, now: Situation) -> Array:
        return np.concatenate([self._known.facts[:, self._senders], self._law.messages(now)])

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        width = self._known.WIDTH
        self._known.learn(inbox.messages[:width], inbox.live, self._link_sum)
        return self._law.decide(now._replace(target=self._known), inbox._replace(messages=inbox.messages[width:]))


class Pursuit(Law):
    """Blends a law's velocity with pursuit of the target, for the robots that know of it.

    Seen from the target, the closed loop is (1 - pull) times the loop without one, so a target never
    unsettles a stable team. The law's messages must end with the sender's state.
    """

    def __init__(self, law: Law, design: Design, period: float) -> None:
        self.message_width, self.keeps_average = law.message_width, law.keeps_average
        self._law, self._design, self._h = law, design, period

    def messages(self, now: Situation) -> Array:
        return self._law.messages(now)

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        assert now.target is not None
        heard = inbox.messages.copy()
        # The neighbour has followed the target since it spoke.
        heard[-2:] += inbox.age * self._h * now.target.velocity[:, self._design.topology.receivers]
        consensus, cost = self._law.decide(now, inbox._replace(messages=heard))
        pull = self._design.pull[now.sample]
        return Decision(now.target.steer(consensus, now.state, now.sample * self._h, pull, self._h), cost)
