"""Everything that the robots know of their own motion: the estimate, the pose to steer by, and the debt.

It is handed the first pose, the commands and `Senses`. So the tracker cannot reach any of the three.
"""

import numpy as np

from dlqg_core.arrays import Arc, Array, Pose, wrap
from dlqg_core.control.debt import Debt
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.estimators.base import Estimate, InitialState, PoseEstimator, Travel, round_covariance
from dlqg_core.estimation.pace import NOTABLE_PACE, PACE_LIMITS
from dlqg_core.estimation.senses import Senses
from dlqg_core.estimation.timing import CatchUp, Timing
from dlqg_core.estimation.travel import twist
from dlqg_core.scenario import TICK, Scenario

# Encoders report a command only after the radio and the motors have delayed it. Steering by them directly would repeat
# commands that are still on their way, and a large team would shake. So the pose that a robot steers by follows its
# commands, and closes this share of its gap to such an estimate each tick. That takes 0.4 s, a slow robot's lateness.
BLEND = 0.08

LEAST_PULSE = 0.02  # m/s. Real wheels give 87% of a command from here up, and 13% of one under 5 mm/s
PULSE_SHARE = 0.49  # of the wheel limit, at most. A pulse is under twice the least one, so it keeps to the limit
REAL_ROBOTS_LATENESS = 2.5  # ticks, or half of the quickest recorded. A later robot is a real one, with such wheels
# Ticks by which a robot may misjudge its lag. Recorded robots are 4 to 12 ticks late, and the fitted models are about
# one tick apart.
FIRST_TIMING_SIGMA = 2.5
LEARNED_TIMING_SIGMA = 0.8


class Navigator:
    """Each tick, call `locate` with the readings, and then `send` with the wheel speeds."""

    def __init__(
        self, scenario: Scenario, estimator: PoseEstimator, initial: InitialState, debt: Debt, predicting: bool
    ) -> None:
        """Without `predicting`, or without encoders, robots are taken to do as they are told, at once."""
        self.estimator = estimator
        self.debt = debt
        self.timing: Timing | None = None  # made from the first counts
        # How far each robot takes itself to go, over what it is told. It corrects predictions, and never a command.
        self.gain: Array | float = 1.0
        self._predicting = predicting
        self._lookahead = scenario.robots.lookahead
        self._ticks_per_sample = scenario.ticks_per_sample

        self._pose = Pose.of(initial.pose)  # of now. Between the estimator's steps, it follows the commands
        self._shape = self._pose.position.shape
        self._estimate = Estimate(
            pose=self._pose,
            covariance=round_covariance(initial.variance),
            heading_variance=np.zeros_like(initial.variance),
        )
        # These make up the next `Travel`.
        self._pose_at_last_step = self._pose
        self._last_tick: Array | None = None
        self._travel_variance: Array | float = 0.0
        self._timing_sigma: Array | None = None

        self._real_least_pulse = min(LEAST_PULSE, PULSE_SHARE * scenario.robots.wheel_speed_limit) * TICK
        self._least_pulse: Array | None = None  # of each robot, in metres. None while all have seemed instant
        self._saved_roll = np.zeros(self._shape)  # held back for the next pulse
        self._pending: Arc | None = None  # from where a robot is to where its commands so far will leave it
        self._bound_for = self._pose.position  # where last tick's command should have led

    @property
    def estimate(self) -> Estimate:
        """Of now, which is what a run records and scores."""
        if self.estimator.runs_on_encoders:
            return self._estimate
        return self._estimate._replace(pose=self._pose)

    @property
    def foresight(self) -> Array | float:
        """Seconds until each robot is at the pose that it steers by."""
        if self.timing is None:
            return 0.0
        return self.timing.response.lateness.reshape(self._shape[1:]) * TICK

    def locate(self, senses: Senses, seconds: float = TICK) -> Pose:
        """Bring the estimate up to now, `seconds` after the last call, and return the pose to steer by.

        That is where the commands already sent will leave the robot.
        """
        timing = self.timing
        if self._predicting and senses.onboard is not None:
            counts = senses.onboard.counts.reshape(2, -1)
            if timing is None:
                retention = 1 - BLEND if self.estimator.runs_on_encoders else self.estimator.retention
                self.timing = Timing(counts, np.broadcast_to(retention, self._shape[1:]).ravel())
            else:
                self._follow_wheels(timing, counts)
        predicted = self._predicted_pose()
        self.debt.settle(self._bound_for, predicted.position, gain=self.gain)

        # What follows corrects the estimate. The robot has not moved by it, so it owes nothing for it.
        retimed = timing is not None and self._learn_lag(timing)
        if self.estimator.runs_on_encoders:
            self._step_estimator(seconds, senses)
        elif senses.sampled:
            self._step_estimator(seconds * self._ticks_per_sample, senses)
        elif not retimed:
            return predicted
        return self._predicted_pose()

    def send(self, wheels: Array, bound_for: Array, disturbed: Array) -> Array:
        """Take the wheel speeds and where the law wanted them to lead, and return the speeds to send.

        The robot does not know of the travel `disturbed` by process noise, so neither its filter nor its debt sees it.
        """
        roll = wheels * TICK
        if self._least_pulse is not None:
            # Real wheels ignore a creeping command, so it is saved up and sent as a short pulse.
            creeping = np.abs(roll) < self._least_pulse
            creep = roll * creeping
            self._saved_roll += creep
            pulse = self._saved_roll * (creeping & (np.abs(self._saved_roll) >= self._least_pulse))
            self._saved_roll -= pulse
            roll += pulse - creep
            wheels = np.where(creeping, pulse * (1 / TICK), wheels)
        self.follow(roll, disturbed)
        self._bound_for = bound_for
        return wheels

    def follow(self, roll: Array, disturbed: Array | float = 0.0) -> None:
        """Take the metres (2, ...) that this tick's commands, as they were sent, tell each wheel to roll."""
        if self.timing is not None:
            roll = self.timing.send(roll.reshape(2, -1)).reshape(self._shape)
        self._last_tick = np.array(twist(roll)) - disturbed
        self._last_tick *= self.gain
        forward, turn = self._last_tick
        self._pose = self._pose.driven(forward, turn, self._lookahead)

    def _step_estimator(self, seconds: float, senses: Senses) -> None:
        travel = Travel(
            start=self._pose_at_last_step,
            end=self._pose,
            last_tick=self._last_tick,
            variance=self._travel_variance,
            timing_sigma=self._timing_sigma,
            gain=self.gain,
        )
        self._estimate = self.estimator.step(seconds, travel, senses)
        if self.estimator.runs_on_encoders:
            self._pose = blended(self._pose, towards=self._estimate.pose)
        else:
            self._pose = self._estimate.pose
        self._pose_at_last_step = self._pose
        self._travel_variance = 0.0
        self._learn_pace()

    def _learn_pace(self) -> None:
        """Only the sensors that the scenario declares may tell it. If those are the encoders, the lag's fit has it."""
        timing = self.timing
        if timing is None:
            return
        gain = self._estimate.gain
        if gain is None and self.estimator.runs_on_encoders and timing.window_ended:
            # The fit's last digits depend on the batch, and a trial must run the same alone.
            fitted = timing.response.fit.gain.round(2)
            faultless = (timing.response.lateness == 0) & (np.abs(fitted - 1) < NOTABLE_PACE)  # or it is count noise
            gain = np.where(faultless, 1.0, fitted).reshape(self._shape[1:])
        if gain is not None:
            self.gain = gain.clip(*PACE_LIMITS)
            self._update_pending(timing)

    def _follow_wheels(self, timing: Timing, counts: Array) -> None:
        timing.observe(counts)
        if stall := timing.stalled():
            self._catch_up(stall)
            self.debt.carried_ahead(stall.robots)
        if stop := timing.stopped():
            self._catch_up(stop)
        self._update_pending(timing)

    def _learn_lag(self, timing: Timing) -> bool:
        """Returns whether any robot has changed its mind about its lag."""
        change = timing.learned()
        if change or (self._least_pulse is not None and timing.window_ended):
            real = (timing.response.lateness > REAL_ROBOTS_LATENESS).reshape(self._shape[1:])
            sigma = np.where(timing.response.trusted, LEARNED_TIMING_SIGMA, FIRST_TIMING_SIGMA)
            self._timing_sigma = sigma.reshape(real.shape) * real
            self._least_pulse = np.where(real, self._real_least_pulse, 0.0)
        if change:
            self._catch_up(change)
            self._update_pending(timing)
        return change is not None

    def _catch_up(self, missed: CatchUp) -> None:
        """Add travel that some robots' commands made unforeseen. It writes into the arrays that `follow` just made."""
        robots, trials = np.divmod(missed.robots, self._shape[-1])
        roll = missed.roll * np.broadcast_to(self.gain, self._shape[1:])[robots, trials]
        moved = self._pose.of_robots(missed.robots).along(Arc.of(*twist(roll)), self._lookahead)
        for whole_batch, part in zip(self._pose, moved, strict=True):
            whole_batch[..., robots, trials] = part
        if missed.variance.any():
            self._travel_variance = self._travel_variance + np.zeros(self._shape[1:])
            self._travel_variance[robots, trials] += missed.variance

    def _update_pending(self, timing: Timing) -> None:
        if self._least_pulse is not None:
            roll = timing.pending.reshape(self._shape) + self._saved_roll
            roll *= self.gain
            self._pending = Arc.of(*twist(roll))

    def _predicted_pose(self) -> Pose:
        if self._pending is None:
            return self._pose
        return self._pose.along(self._pending, self._lookahead)


def blended(pose: Pose, towards: Pose) -> Pose:
    rows = pose.rows()
    gap = towards.rows() - rows
    gap[HEADING] = wrap(gap[HEADING])
    return Pose.of(rows + BLEND * gap)
