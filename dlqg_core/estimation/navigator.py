"""Everything that the robots know of their own motion: the estimate, the pose to steer by, and the debt.

It is handed the first pose, the commands and `Senses`. So the tracker cannot reach any of the three.
"""

import numpy as np

from dlqg_core.arrays import Arc, Array, Pose
from dlqg_core.control.debt import Debt
from dlqg_core.estimation.localisers.base import Localiser
from dlqg_core.estimation.senses import Senses
from dlqg_core.estimation.timing import Timing
from dlqg_core.estimation.travel import twist
from dlqg_core.scenario import TICK, Scenario

LEAST_PULSE = 0.02  # m/s. Real wheels give 87% of a command from here up, and 13% of one under 5 mm/s.
REAL_ROBOTS_LATENESS = 2.5  # ticks. A robot that is later than this is a real one, with such wheels
FIRST_TIMING_SIGMA, TIMING_SIGMA_LEFT = 2.5, 0.8  # ticks: before a robot knows its lag, and after


class Navigator:
    """Each tick, call `locate` with the readings, and then `send` with the wheel speeds."""

    def __init__(self, scenario: Scenario, localiser: Localiser, debt: Debt, predicting: bool) -> None:
        """Without `predicting`, or without encoders, robots are taken to do as they are told, at once."""
        self.localiser, self.debt, self._predicting = localiser, debt, predicting
        self.timing: Timing | None = None  # made from the first counts
        self._lookahead, self._shape = scenario.robots.lookahead, localiser.pose.position.shape
        self._least_pulse = min(LEAST_PULSE, 0.49 * scenario.robots.wheel_speed_limit) * TICK
        self._least: Array | None = None  # each robot's shortest pulse, in metres
        self._saved = np.zeros(self._shape)  # roll that is held back for the next pulse
        self._ahead: Arc | None = None  # from where a robot is to where its commands so far will leave it
        self._bound_for = localiser.pose.position  # where last tick's command should have led

    @property
    def foresight(self) -> Array | float:
        """Seconds until each robot is at the pose that it steers by."""
        return self.timing.response.lateness.reshape(self._shape[1:]) * TICK if self.timing else 0.0

    def locate(self, tick: int, senses: Senses) -> Pose:
        """Bring the estimate up to now. The pose to steer by is where the commands already sent will leave it."""
        localiser, timing = self.localiser, self.timing
        if timing:
            assert senses.onboard is not None
            self._follow_wheels(timing, senses.onboard.counts)
        elif self._predicting and senses.onboard is not None:
            self.timing = Timing(senses.onboard.counts.reshape(2, -1), localiser.retention)
        uncorrected, pose = localiser.pose, self._led_to()
        self.debt.settle(self._bound_for, pose.position)
        # What follows corrects the estimate. The robot has not moved by it, so it owes nothing for it.
        retimed = timing is not None and self._learn(timing)
        localiser.sense(tick, senses)
        return self._led_to() if retimed or localiser.pose is not uncorrected else pose

    def send(self, wheels: Array, bound_for: Array, disturbed: Array) -> Array:
        """Take the wheel speeds and where the law wanted them to lead, and return the speeds to send.

        The robot does not know of the travel `disturbed` by process noise, so neither its filter nor its debt sees it.
        """
        roll = wheels * TICK
        if self._least is not None:
            # Real wheels ignore a creeping command, so it is saved up and sent as a short pulse.
            creeping = np.abs(roll) < self._least
            creep = roll * creeping
            self._saved += creep
            pulse = self._saved * (creeping & (np.abs(self._saved) >= self._least))
            self._saved -= pulse
            roll += pulse - creep
            wheels = np.where(creeping, pulse * (1 / TICK), wheels)
        if self.timing:
            roll = self.timing.send(roll.reshape(2, -1)).reshape(self._shape)
        self.localiser.follow(np.array(twist(roll)) - disturbed)
        self._bound_for = bound_for
        return wheels

    def _follow_wheels(self, timing: Timing, counts: Array) -> None:
        timing.observe(counts.reshape(2, -1))
        if found := timing.stalled():
            self.localiser.catch_up(found)
            self.debt.carried_ahead(found.robots)
        if found := timing.stopped():
            self.localiser.catch_up(found)
        self._look_ahead(timing)

    def _learn(self, timing: Timing) -> bool:
        """Returns whether any robot has changed its mind about its lag."""
        found = timing.learned()
        if found or (self._least is not None and timing.window_ended):
            real = (timing.response.lateness > REAL_ROBOTS_LATENESS).reshape(self._shape[1:])
            sigma = np.where(timing.response.trusted, TIMING_SIGMA_LEFT, FIRST_TIMING_SIGMA).reshape(real.shape)
            self._least, self.localiser.timing_sigma = np.where(real, self._least_pulse, 0.0), sigma * real
        if found:
            self.localiser.catch_up(found)
            self._look_ahead(timing)
        return found is not None

    def _look_ahead(self, timing: Timing) -> None:
        if self._least is not None:  # until then, every robot has been an instant one
            self._ahead = Arc.of(*twist(timing.pending.reshape(self._shape) + self._saved))

    def _led_to(self) -> Pose:
        pose = self.localiser.pose
        return pose if self._ahead is None else pose.along(self._ahead, self._lookahead)
