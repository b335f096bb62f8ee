"""A target, as two wrappers round a law: one spreads the news of it, and one steers to it."""

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.laws.base import Decision, Design, Law, Situation
from dlqg_core.control.target import TargetKnowledge, target_at
from dlqg_core.network.channel import Inbox
from dlqg_core.network.graphs import LinkSum, Topology
from dlqg_core.scenario import AnyTarget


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

    def __init__(self, law: Law, target: AnyTarget, design: Design, period: float) -> None:
        self.message_width, self.keeps_average = law.message_width, law.keeps_average
        self._law, self._design, self._h = law, design, period
        self._course = target_at(target, np.arange(len(design.pull) + 1) * period)  # (2, samples + 1)

    def messages(self, now: Situation) -> Array:
        return self._law.messages(now)

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        assert now.target is not None
        informed, here = now.target.informed, self._course[:, now.sample, None, None]
        if isinstance(inbox.age, np.ndarray):
            # The neighbour has followed the target since it spoke, round any corner.
            followed = here - self._course.take(now.sample - inbox.age, axis=1, mode="clip")
            inbox = inbox._replace(messages=inbox.messages.copy())
            inbox.messages[-2:] += followed * informed[self._design.topology.receivers]
        consensus, cost = self._law.decide(now, inbox)
        pull = self._design.pull[now.sample][:, None, None]
        step = self._course[:, now.sample + 1, None, None] - here + pull * (here - now.state)
        return Decision(np.where(informed, (1 - pull) * consensus + step / self._h, consensus), cost)
