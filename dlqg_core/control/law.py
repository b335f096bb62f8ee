"""The control laws: from a robot's state and inbox to the velocity that it asks for."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.control.agreement import SmallestInput, effort
from dlqg_core.control.design import Design
from dlqg_core.control.target import TargetKnowledge
from dlqg_core.network.channel import Inbox, network_used
from dlqg_core.network.graphs import LinkSum
from dlqg_core.scenario import Scenario

SETTLEMENT = 0.05  # share of a link's mismatch that each end pays off per sample


class Situation(NamedTuple):
    """What the robots know of themselves at a sample, with their lag predicted."""

    sample: int
    state: Array  # (2, robots, trials) position less offset, plus any debt
    pose: Pose  # of the control point
    covariance: Array  # (3, robots, trials) of the position: xx, xy, yy
    true_positions: Array  # only to book the cost on a range-limited graph


class Decision(NamedTuple):
    velocity: Array  # (2, robots, trials) in m/s
    effort: Array  # (trials,) this sample's Σ r u²


class Law:
    """vᵢ = -L Σ (x̂ᵢ - x̂ⱼ) over the robots j that i hears, or for `global`, v = 𝓛u with u = -K x̂.

    A message is the sender's state, then for protocol `conserving` the total that it has moved on
    account of the receiver, then what it knows of the target.
    """

    def __init__(self, scenario: Scenario, design: Design, trials: int) -> None:
        self._design, self._h = design, scenario.period
        self._senders, self._receivers = design.topology.senders, design.topology.receivers
        self._central = scenario.controller.law == "global"
        self._link_sum = LinkSum(design.topology, trials)
        self._smallest_input = SmallestInput(design)
        self.message_width, self.keeps_average = 2, scenario.controller.keep_average
        self._totals: Array | None = None
        self._target: TargetKnowledge | None = None
        if network_used(scenario).protocol == "conserving":
            self._totals = np.zeros((2, len(self._senders), trials))
            self._opposite = design.topology.opposite()
            self.message_width += 2
        if scenario.target is not None:
            self._target = TargetKnowledge(scenario.target, scenario.team_size, trials, self._central)
            self.message_width += TargetKnowledge.WIDTH

    def messages(self, now: Situation) -> Array:
        """What each link would carry now: (message_width, links, trials)."""
        parts = [now.state.take(self._senders, axis=1)]
        if self._totals is not None:
            parts.append(self._totals[:, self._opposite])
        if self._target is not None:
            parts.append(self._target.facts[:, self._senders])
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        sample, state, positions = now.sample, now.state, now.true_positions
        if self._target is not None:
            self._target.learn(inbox.messages[-TargetKnowledge.WIDTH :], inbox.live, self._link_sum)
        if self._central:
            inputs = -self._design.gains[sample] @ state
            through = inputs[:, self._receivers] - inputs[:, self._senders]
            velocity = self._link_sum(through * (inbox.age == 0))
        else:
            velocity = self._link_sum(self._per_link(sample, state, inbox))
            inputs = self._smallest_input(sample, velocity, positions)
        if self._target is not None:
            velocity = self._target.steer(velocity, state, sample * self._h, self._design.pull[sample], self._h)
        return Decision(velocity, effort(self._design, inputs))

    def _per_link(self, sample: int, state: Array, inbox: Inbox) -> Array:
        """The velocity that each link asks of its receiver."""
        gap = inbox.messages[:2] - state.take(self._receivers, axis=1)
        if self._target is not None:
            # The neighbour has followed the target since it spoke.
            gap += inbox.age * self._h * self._target.velocity[:, self._receivers]
        flow = self._design.gains[sample][:, None, None] * gap
        if self._totals is not None:
            # The average is kept when the two ends of every link have moved equally and oppositely.
            flow -= SETTLEMENT / self._h * (self._totals + inbox.messages[2:4])
        if inbox.live is not None:
            flow *= inbox.live
        if self._totals is not None:
            self._totals += self._h * flow
        return flow


def law_for(scenario: Scenario, design: Design, seeds: Ints) -> Law:
    return Law(scenario, design, len(seeds))
