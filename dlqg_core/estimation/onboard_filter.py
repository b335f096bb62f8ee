"""The EKF for real sensors: it predicts from encoders and corrects with the IMU and tracked poses.

Beside the pose it learns the wheelbase, the IMU's heading offset, and how many reads the sensors
lag the tracker. The pose states refer to the sensors' time, and `pose` carries them forward to now.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, direction, to_world, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y, condition
from dlqg_core.estimation.encoders import REAL_SENSOR_LAG, REAL_WHEELBASE, Encoders, Odometry
from dlqg_core.estimation.fix_gate import FIX_SIGMA, FixGate
from dlqg_core.estimation.imu_monitor import ImuMonitor
from dlqg_core.estimation.odometry import (
    GLITCH_VARIANCES,
    LAG,
    ONBOARD_STATES,
    POSE_STATES,
    TIMING_SIGMA,
    WHEELBASE,
    YAW_OFFSET,
    correct_with_yaw,
    predict_from_wheels,
)

__all__ = ["LAG", "WHEELBASE", "YAW_OFFSET", "OnboardFilter"]

FIRST_HEADING_SIGMA = 0.01  # radians. The tracked heading is about 0.005 off the way that a real robot rolls
WHEELBASE_SIGMA = 0.004  # metres: wide enough to reach from the real wheelbase to the simulator's 0.11 m
SENSOR_LAG_VARIANCE = 1.0  # reads². A simulator's sensors lag by none, and the real ones by 1.5
UNKNOWN_ANGLE_VARIANCE = np.pi**2
TAINTED_HEADING_SIGMA = 0.05  # radians that a yaw can pull the heading off, within its gate, before it is found stuck
YAW_PATIENCE = 30  # gated reads in a row, which is a second, after which the yaw's offset is learned afresh
SURE_STEP = 0.0005  # metres a read, or 15 mm/s, which no dead band swallows
USUAL_GAP = 2  # stale reads in a row on the floor. After more, the robot is more and more likely to have stopped


class OnboardFilter:
    """One filter per robot and trial. Call `advance` or `step` for each read, then `fix` when there is one."""

    def __init__(self, first: Array, position_variance: Array | float, lookahead: float) -> None:
        """`first` (3, ...) is the pose of the point `lookahead` metres ahead of the axle."""
        shape = first.shape[1:]
        mean = np.zeros((ONBOARD_STATES, *shape))
        mean[: HEADING + 1] = first
        mean[WHEELBASE] = REAL_WHEELBASE
        variances = np.zeros_like(mean)
        variances[:HEADING] = position_variance + FIX_SIGMA**2
        variances[HEADING] = FIRST_HEADING_SIGMA**2
        variances[WHEELBASE] = WHEELBASE_SIGMA**2
        variances[YAW_OFFSET] = UNKNOWN_ANGLE_VARIANCE
        variances[LAG] = SENSOR_LAG_VARIANCE
        self.belief = Belief.independent(mean, variances)
        self.encoders = Encoders(shape)  # for `step`
        self.imu = ImuMonitor(shape)
        self.gate = FixGate(shape)
        self.yaws_used = np.zeros(shape, dtype=np.int64)
        self.yaws_ignored = np.zeros(shape, dtype=np.int64)
        self.gyros_used = np.zeros(shape, dtype=np.int64)
        self._lookahead = lookahead
        # These three are travel, forward and turned.
        self._commanded: Array = np.zeros((2, *shape))  # in one read, smoothed
        self._rate: Array = np.zeros((2, *shape))  # in one read, at the last new count
        self._unreported: Array = np.zeros((2, *shape))  # since that count
        self._stale_in_a_row: Array = np.zeros(shape)
        self._known_to_lag = np.zeros(shape, dtype=bool)
        self._yaws_gated = np.zeros(shape, dtype=np.int64)  # in a row
        self._carry_forward()

    @property
    def wheelbase(self) -> Array:
        return self.belief.mean[WHEELBASE]

    def pose(self) -> Array:
        """The estimate of now: rows x, y, heading."""
        return self._now.copy()

    def covariance(self, i: int, j: int) -> Array:
        """Of two rows of `pose`, which is the pose states plus the lag times their slope by it."""
        cov = self.belief.cov
        by_lag = self._by_lag
        lag_variance = cov[LAG, LAG] + TIMING_SIGMA**2
        return cov[i, j] + by_lag[i] * (cov[j, LAG] + lag_variance * by_lag[j]) + by_lag[j] * cov[i, LAG]

    def pose_variances(self) -> Array:
        """The variances of `pose`."""
        return np.array([self.covariance(state, state) for state in POSE_STATES])

    def position_covariance(self) -> Array:
        """Of `pose`: rows xx, xy, yy."""
        return np.array([self.covariance(X, X), self.covariance(X, Y), self.covariance(Y, Y)])

    def step(self, counts: Array, yaw: Array, gyro: Array, seconds: float, expected: Array | None = None) -> None:
        """`advance`, from the encoders' own counts (2, ...)."""
        self.advance(self.encoders.read(counts), yaw, gyro, seconds, expected)

    def advance(self, odometry: Odometry, yaw: Array, gyro: Array, seconds: float, expected: Array | None) -> None:
        """Take one read, `seconds` after the last, with the yaw in radians and the gyro in rad/s. NaN means absent.

        `expected` (2, ...) is how far the commands should have taken each robot forward and turned it since the last
        read. It bridges the time that the sensors have yet to report; without it, their last speed does.
        """
        wheel_turn = (odometry.right - odometry.left) / self.wheelbase
        was_stuck = self.imu.stuck
        believed = self.imu.believes(yaw, wheel_turn) & odometry.moved
        gyro_turn = self.imu.gyro_turn(gyro * seconds, wheel_turn, usable=believed & (odometry.reads == 1))
        # An IMU that died on the way has pulled on these before it was found out.
        tainted = self.imu.stuck & ~was_stuck & (self.yaws_used > 0)
        self._inflate_covariance(tainted, {HEADING: TAINTED_HEADING_SIGMA**2, WHEELBASE: WHEELBASE_SIGMA**2})
        self._inflate_covariance(odometry.glitch, dict(enumerate(GLITCH_VARIANCES)))
        if odometry.variances is not None:
            along, _, turn = odometry.variances
            self._inflate_covariance(odometry.moved, {X: along, Y: along, HEADING: turn})
        self._expect_lag(odometry, seconds)
        self._predict(odometry, gyro_turn, seconds)

        self._stale_in_a_row = (self._stale_in_a_row + 1) * odometry.stale
        if expected is None:
            expected = self._coast(odometry, wheel_turn)
        else:
            expected = self._follow_commands(odometry, expected)
        self._unreported = (self._unreported + expected) * odometry.stale

        self.yaws_ignored += odometry.moved & np.isfinite(yaw)  # until it is used
        if believed.any():
            self._correct_yaw(np.where(self.imu.reversed, -yaw, yaw), believed, turn_rate=wheel_turn / odometry.reads)
        self._carry_forward()

    def fix(self, pose: Array, variance: Array | float = 0.0) -> None:
        """Take a tracked pose (3, ...), with the `variance` of its x and y if the tracker is noisy. NaN is absent."""
        verdict = self.gate.judge(pose, variance, expected=self._now, expected_variances=self.pose_variances())
        # An innovation that the model cannot explain must move the pose, and leave the calibration alone.
        self._inflate_covariance(verdict.unlikely & verdict.accepted, dict(enumerate(verdict.innovation**2)))

        mistimed = TIMING_SIGMA * (1 + self._stale_in_a_row) * self._by_lag
        variances = np.where(verdict.accepted, verdict.variances + mistimed**2, np.inf)
        pose = np.where(verdict.accepted, pose, self._now)
        for state in POSE_STATES:
            innovation = pose[state] - self._now[state]
            if state == HEADING:
                innovation = wrap(innovation)
            self.belief = condition(self.belief, state, innovation, variances[state], also={LAG: self._by_lag[state]})
            self._carry_forward()
        self.belief.mean[WHEELBASE] = np.clip(self.wheelbase, REAL_WHEELBASE / 2, REAL_WHEELBASE * 2)

    def _predict(self, odometry: Odometry, gyro_turn: Array, seconds: float) -> None:
        """Most reads repeat the last, so only the filters that have news are worked on."""
        moved = np.flatnonzero(odometry.moved)
        if not len(moved):
            return
        predicted, gyro_used = predict_from_wheels(
            self._belief_of(moved),
            left=odometry.left.take(moved),
            right=odometry.right.take(moved),
            gyro_turn=gyro_turn.take(moved),
            seconds=seconds,
            lookahead=self._lookahead,
        )
        self._replace_belief(moved, predicted)
        self.gyros_used.reshape(-1)[moved] += gyro_used

    def _expect_lag(self, odometry: Odometry, seconds: float) -> None:
        """Sensors that repeat are the real ones, which lag too. Update as if that had been known from the start."""
        newly = (odometry.longest_gap > 0) & ~self._known_to_lag
        if newly.any():
            mean, cov = self.belief
            mean += newly * cov[LAG] * (REAL_SENSOR_LAG / seconds / SENSOR_LAG_VARIANCE)
            self._known_to_lag |= newly

    def _coast(self, odometry: Odometry, wheel_turn: Array) -> Array:
        """This read's travel, by the last counted speed. It halves with each read that the counts are overdue."""
        counted = np.array([odometry.forward, wheel_turn]) / odometry.reads
        self._rate = np.where(odometry.stale, self._rate, (self._rate + counted) / 2)
        overdue = np.maximum(self._stale_in_a_row - odometry.longest_gap.clip(1, USUAL_GAP), 0)
        return self._rate * 0.5**overdue

    def _follow_commands(self, odometry: Odometry, commanded: Array) -> Array:
        """This read's travel, by the commands. One that creeps may not move the wheels, so it counts as none."""
        self._commanded = (self._commanded + commanded) / 2
        brisk = np.abs(commanded[0]) + np.abs(commanded[1]) * (REAL_WHEELBASE / 2) > SURE_STEP
        self._rate = np.where(odometry.stale, self._rate, self._commanded * brisk)
        return commanded * brisk

    def _correct_yaw(self, yaw: Array, believed: Mask, turn_rate: Array) -> None:
        self._inflate_covariance(believed & (self._yaws_gated >= YAW_PATIENCE), {YAW_OFFSET: UNKNOWN_ANGLE_VARIANCE})
        robots = np.flatnonzero(believed)
        used = np.zeros_like(believed)
        corrected, used.flat[robots] = correct_with_yaw(
            self._belief_of(robots), yaw=yaw.take(robots), turn_rate=turn_rate.take(robots)
        )
        self._replace_belief(robots, corrected)
        self._yaws_gated = (self._yaws_gated + believed) * ~used
        self.yaws_used += used
        self.yaws_ignored -= used

    def _carry_forward(self) -> None:
        """From the sensors' time to now, and the slope of that by the lag."""
        mean = self.belief.mean
        travel = self._unreported + mean[LAG] * self._rate
        facing = direction(mean[HEADING] + travel[1] / 2)

        def in_world(forward: Array, turn: Array) -> Array:
            return np.array([*to_world(forward, self._lookahead * turn, facing), turn])

        self._by_lag = in_world(*self._rate)
        self._now = mean[: HEADING + 1] + in_world(*travel)
        self._now[HEADING] = wrap(self._now[HEADING])

    def _inflate_covariance(self, where: Mask, variances: dict[int, Array | float]) -> None:
        if where.any():
            for state, variance in variances.items():
                self.belief.cov[state, state] += where * variance

    def _belief_of(self, robots: Ints) -> Belief:
        """These robots along one axis. They are counted through all trials."""
        mean, cov = self.belief
        return Belief(
            mean=mean.reshape(ONBOARD_STATES, -1).take(robots, axis=1),
            cov=cov.reshape(ONBOARD_STATES, ONBOARD_STATES, -1).take(robots, axis=2),
        )

    def _replace_belief(self, robots: Ints, belief: Belief) -> None:
        self.belief.mean.reshape(ONBOARD_STATES, -1)[:, robots] = belief.mean
        self.belief.cov.reshape(ONBOARD_STATES, ONBOARD_STATES, -1)[:, :, robots] = belief.cov
