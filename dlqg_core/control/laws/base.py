"""What every control law is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose
from dlqg_core.control.riccati import Weights
from dlqg_core.network.channel import Inbox
from dlqg_core.network.graphs import Topology


@dataclass(frozen=True)
class Design:
    """What is fixed before a run."""

    topology: Topology
    weights: tuple[Weights, Weights]  # for x and for y
    gains: Array  # (samples, 2) per link in 1/s; for law global (samples, 2, robots, robots)
    pull: Array  # (samples, 2) share of its distance to the target that a robot closes per sample


class Situation(NamedTuple):
    """What the robots know of themselves at a sample, with their lag predicted."""

    sample: int
    state: Array  # (2, robots, trials) position less offset, plus any debt
    pose: Pose  # of the control point
    covariance: Array  # (3, robots, trials) of the position: xx, xy, yy
    true_positions: Array  # only to book the cost on a range-limited graph
    foresight: Array | float = 0.0  # (robots, trials) seconds until a robot is at that pose: its lag
    informed: Mask | None = None  # (robots, trials) who has heard of the target; `TargetNews` fills it in
    sensed: Sequence[Sequence[Any]] | None = None  # [trial][robot] what a world's `sense` gave
    running: Mask | None = None  # (trials,) those that a world's `done` has not ended; None is all
    distances: Array | None = None  # these two as in `Senses`
    sightings: Array | None = None

    def arrival(self, period: float) -> Array:
        """When each robot will be at `pose`, which is the time at which to look for a moving target."""
        return self.sample * period + np.atleast_2d(self.foresight)


class Decision(NamedTuple):
    velocity: Array  # (2, robots, trials) in m/s
    effort: Array  # (trials,) this sample's Σ r u²


class Law(ABC):
    """Once a sample it says what the robots send, and then decides from what they have received.

    A wrapper is a law that holds another. It puts its own rows in front of that law's messages, and takes
    them off the inbox before handing it on.
    """

    message_width: int  # numbers in its first message. Later ones may be longer, but never shorter
    keeps_average: bool  # whether the motion that a robot was denied is part of its state
    in_body_frame = False  # whether its velocities are (forward, left), and so turn with the robot until the next

    @property
    def speaks(self) -> Mask | None:
        """The robots (robots, trials) that send what `messages` gives. None if no robot withholds it."""
        return None

    @abstractmethod
    def messages(self, now: Situation) -> Array:
        """What each link would carry now: (width, links, trials)."""

    @abstractmethod
    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        """The velocity that each robot asks for until the next sample."""
