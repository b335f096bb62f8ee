"""A target, as two wrappers round a law: one spreads the news of it, and one steers to it."""

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.control.laws.base import Decision, Design, Law, Situation
from dlqg_core.control.target import TargetKnowledge, target_at
from dlqg_core.network.channel import Inbox
from dlqg_core.network.graphs import LinkSum, Topology
from dlqg_core.scenario import AnyTarget


class TargetNews(Law):
    """Each message also holds what its sender knows of the target. The law is told who has heard."""

    def __init__(self, law: Law, known: TargetKnowledge, topology: Topology, trials: int) -> None:
        self.message_width, self.keeps_average = known.WIDTH + law.message_width, law.keeps_average
        self.in_body_frame = law.in_body_frame
        self._law, self._known, self._senders = law, known, topology.senders
        self._link_sum = LinkSum(topology, trials)

    @property
    def speaks(self) -> Mask | None:
        return self._law.speaks

    def messages(self, now: Situation) -> Array:
        return np.concatenate([self._known.facts[:, self._senders], self._law.messages(now)])

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        width = self._known.WIDTH
        self._known.learn(inbox.messages[:width], inbox.live, self._link_sum)
        now = now._replace(informed=self._known.informed)
        return self._law.decide(now, inbox._replace(messages=inbox.messages[width:]))


class Pursuit(Law):
    """Blends a law's velocity with pursuit of the target, for the robots that know of it.

    Seen from the target, the closed loop is (1 - pull) times the loop without one, so a target never
    unsettles a stable team. The law's messages must end with the sender's state.
    """

    def __init__(self, law: Law, target: AnyTarget, design: Design, period: float) -> None:
        self.message_width, self.keeps_average = law.message_width, law.keeps_average
        self._law, self._target, self._design, self._h = law, target, design, period
        self._course = target_at(target, np.arange(len(design.pull)) * period)  # (2, samples)

    def messages(self, now: Situation) -> Array:
        return self._law.messages(now)

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        assert now.informed is not None
        if isinstance(inbox.age, np.ndarray):
            # The neighbour has followed the target since it spoke, round any corner.
            then = self._course.take(now.sample - inbox.age, axis=1, mode="clip")
            followed = self._course[:, now.sample, None, None] - then
            inbox = inbox._replace(messages=inbox.messages.copy())
            inbox.messages[-2:] += followed * now.informed[self._design.topology.receivers]
        consensus, cost = self._law.decide(now, inbox)
        arrival, pull = now.arrival(self._h), self._design.pull[now.sample][:, None, None]
        here, next_place = target_at(self._target, arrival), target_at(self._target, arrival + self._h)
        pursuit = (next_place - here + pull * (here - now.state)) / self._h
        return Decision(np.where(now.informed, (1 - pull) * consensus + pursuit, consensus), cost)
