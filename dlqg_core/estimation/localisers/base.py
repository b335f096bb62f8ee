"""What every localiser is handed, and what it gives back."""

from abc import ABC, abstractmethod

import numpy as np

from dlqg_core.arrays import Arc, Array, Ints, Pose
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.senses import Senses
from dlqg_core.estimation.timing import CatchUp
from dlqg_core.estimation.travel import twist
from dlqg_core.network.channel import Inbox
from dlqg_core.scenario import Scenario

UNTRACKED_START_VARIANCE = 0.05**2  # how far from its planned start a robot may be


class Localiser(ABC):
    """`pose` is where a robot takes itself to be. Between corrections it follows the robot's own commands."""

    retention = 1.0  # the share of an error in `pose` that outlasts a tick, once the filter has a steady gain
    tally: Array | None = None  # (3, robots, trials) readings used and dropped, and bytes sent, so far
    echo_sources: Ints | None = None  # (7, robots, trials) the robot or landmark that each sensor just saw, or -1

    def __init__(self, scenario: Scenario, planned: Pose, first: Array) -> None:
        """It starts from the `first` pose (3, robots, trials), or from the `planned` one where that is NaN."""
        self._lookahead = scenario.robots.lookahead
        untracked = np.isnan(first[HEADING])
        first = np.where(untracked, planned.rows(), first)
        if scenario.estimator.initial_error is not None:
            first[:2] += np.array(scenario.estimator.initial_error).T[..., None]
        self.pose = Pose.of(first)
        self._first_variance = scenario.estimator.initial_variance + untracked * UNTRACKED_START_VARIANCE
        self.covariance = np.multiply.outer([1, 0, 1], self._first_variance)  # of the position: xx, xy, yy
        self.timing_sigma: Array | None = None  # ticks by which a robot may misjudge its lag: 0 for an instant one
        self._doubt: Array | float = 0.0  # variance that unforeseen travel has added since the last correction

    @abstractmethod
    def sense(self, tick: int, senses: Senses) -> None:
        """Correct `pose` with whatever the sensors give at this tick."""

    @property
    def estimate(self) -> Pose:
        """The filter's estimate of now."""
        return self.pose

    def with_reports(self, messages: Array) -> Array:
        """The law's messages, behind whatever the filter has to send."""
        return messages

    def heard(self, inbox: Inbox) -> Inbox:
        """Take that part off the inbox again."""
        return inbox

    def teammates(self) -> Array | None:
        """Where each robot has each other, (2, observers, robots, trials), if it estimates that."""
        return None

    def follow(self, travel: Array) -> None:
        """Move `pose` by one tick's `travel`: forward, and turned."""
        self.pose = self.pose.driven(travel[0], travel[1], self._lookahead)

    def catch_up(self, found: CatchUp) -> None:
        """Call after `follow`, whose arrays nobody else holds yet."""
        robots, trials = np.divmod(found.robots, self.pose.heading.shape[1])
        moved = self.pose.of_robots(found.robots).along(Arc.of(*twist(found.roll)), self._lookahead)
        for whole_batch, part in zip(self.pose, moved, strict=True):
            whole_batch[..., robots, trials] = part
        if found.doubt.any():
            self._doubt = self._doubt + np.zeros_like(self.pose.heading)
            self._doubt[robots, trials] += found.doubt
