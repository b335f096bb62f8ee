"""The EKF for real sensors: it predicts from encoders and corrects with the IMU and tracked poses.

Beside the pose it learns the wheelbase, the IMU's heading offset, and how many reads the sensors
lag the tracker. The pose states refer to the sensors' time, and `pose` carries them forward to now.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, direction, length, to_world, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y, condition
from dlqg_core.estimation.encoders import Encoders, Roll
from dlqg_core.estimation.imu_monitor import ImuMonitor
from dlqg_core.estimation.odometry import (
    GATE,
    LAG,
    POSE_STATES,
    TIMING_SIGMA,
    WHEELBASE,
    YAW_OFFSET,
    rolled_on,
    with_yaw,
)

__all__ = ["LAG", "WHEELBASE", "YAW_OFFSET", "OnboardFilter"]

REAL_WHEELBASE = 0.1045  # metres, as the real robots turn
WHEELBASE_SIGMA = 0.004  # wide enough to reach the simulator's 0.11 m
REAL_SENSOR_LAG, SENSOR_LAG_VARIANCE = 0.05, 1.0  # seconds; reads²
FIX_SIGMA = 0.0001  # metres: the tracker's noise at rest
FIX_RADIUS = 0.1  # metres. An error in a tracked heading is like one in position over this distance
WILD_DISTANCE, WILD_ANGLE = 0.05, 0.5  # a fix is an outlier only beyond these as well
YAW_PATIENCE = 30  # gated reads in a row after which the offset is learned afresh
SURE_STEP = 0.0005  # metres a read that no dead band swallows


class OnboardFilter:
    """One filter per robot and trial. Call `step` for each read, then `fix` when there is one."""

    def __init__(self, first: Array, position_variance: Array | float, lookahead: float) -> None:
        """`first` (3, ...) is the pose of the point `lookahead` metres ahead of the axle."""
        shape = first.shape[1:]
        mean, variances = np.zeros((2, 6, *shape))
        mean[:3], mean[WHEELBASE] = first, REAL_WHEELBASE
        variances[:2] = position_variance + FIX_SIGMA**2
        variances[HEADING], variances[WHEELBASE] = 0.01**2, WHEELBASE_SIGMA**2
        variances[YAW_OFFSET], variances[LAG] = np.pi**2, SENSOR_LAG_VARIANCE
        self.belief = Belief.independent(mean, variances)
        self.imu = ImuMonitor(shape)
        self.steps, self.stale_reads, self.encoder_jumps = np.zeros((3, *shape), dtype=np.int64)
        self.yaws_used, self.yaws_ignored, self.gyros_used, self.fixes_rejected = np.zeros((4, *shape), dtype=np.int64)
        self._lookahead = lookahead
        self._encoders = Encoders(shape)
        # Forward and turned: smoothed per read, that at the last new count, and all since then.
        self._recent, self._rate, self._since = np.zeros((3, 2, *shape))
        self._behind = np.zeros(shape)  # stale reads in a row
        self._uneven = np.zeros(shape, dtype=bool)
        self._yaws_gated, self._fixes_gated = np.zeros((2, *shape), dtype=np.int64)
        self._last_surprise = np.zeros((3, *shape))
        self._carry_forward()

    @property
    def wheelbase(self) -> Array:
        return self.belief.mean[WHEELBASE]

    def pose(self) -> Array:
        """The estimate of now: rows x, y, heading."""
        return self._now.copy()

    def _covariance(self, i: int, j: int) -> Array:
        cov, by_lag = self.belief.cov, self._by_lag
        timing = cov[LAG, LAG] + TIMING_SIGMA**2
        return cov[i, j] + by_lag[i] * (cov[j, LAG] + timing * by_lag[j]) + by_lag[j] * cov[i, LAG]

    def pose_variances(self) -> Array:
        """The variances of `pose`."""
        return np.array([self._covariance(state, state) for state in POSE_STATES])

    def position_covariance(self) -> Array:
        """Of `pose`: rows xx, xy, yy."""
        return np.array([self._covariance(X, X), self._covariance(X, Y), self._covariance(Y, Y)])

    def step(self, counts: Array, yaw: Array, gyro: Array, seconds: float, expected: Array | None = None) -> None:
        """Take counts (2, ...), yaw in radians and gyro in rad/s, `seconds` apart. NaN means absent.

        `expected` (2, ...) is how far the commands should have taken each robot forward and turned it since the last
        read. It bridges the time that the sensors have yet to report; without it, their last speed does.
        """
        roll = self._encoders.read(counts)
        wheel_turn = (roll.right - roll.left) / self.belief.mean[WHEELBASE]
        was_stuck = self.imu.stuck
        believed = self.imu.believes(yaw, wheel_turn) & roll.moved
        gyro_turn = self.imu.gyro_turn(gyro * seconds, wheel_turn, believed & (roll.reads == 1))
        # An IMU that died on the way has pulled on these before it was found out.
        tainted = self.imu.stuck & ~was_stuck & (self.yaws_used > 0)
        self._loosen(tainted, {HEADING: 0.05**2, WHEELBASE: WHEELBASE_SIGMA**2})
        self._loosen(roll.glitch, {X: 0.01**2, Y: 0.01**2, HEADING: 0.1**2})
        self._expect_lag(seconds)
        self.steps += roll.moved
        self.stale_reads += roll.stale
        self.encoder_jumps += roll.glitch
        self.yaws_ignored += roll.moved & np.isfinite(yaw)  # until it is used

        # Most reads repeat the last, so only the filters that have news are worked on.
        if len(moved := np.flatnonzero(roll.moved)):
            left, right, turned = (each.take(moved) for each in (roll.left, roll.right, gyro_turn))
            part, gyro_used = rolled_on(self._part(moved), left, right, turned, seconds, self._lookahead)
            self._put(moved, part)
            self.gyros_used.reshape(-1)[moved] += gyro_used
        self._follow_speed(roll, wheel_turn, expected)
        if believed.any():
            self._correct_yaw(np.where(self.imu.reversed, -yaw, yaw), believed, wheel_turn / roll.reads)
        self._carry_forward()

    def _part(self, cells: Ints) -> Belief:
        mean, cov = self.belief
        return Belief(mean.reshape(6, -1).take(cells, axis=1), cov.reshape(6, 6, -1).take(cells, axis=2))

    def _put(self, cells: Ints, part: Belief) -> None:
        self.belief.mean.reshape(6, -1)[:, cells] = part.mean
        self.belief.cov.reshape(6, 6, -1)[:, :, cells] = part.cov

    def _expect_lag(self, seconds: float) -> None:
        """Sensors that repeat are the real ones, which lag too. Update as if that had been known from the start."""
        newly = (self._encoders.longest_gap > 0) & ~self._uneven
        if newly.any():
            mean, cov = self.belief
            mean += newly * cov[LAG] * (REAL_SENSOR_LAG / seconds / SENSOR_LAG_VARIANCE)
            self._uneven |= newly

    def _follow_speed(self, roll: Roll, wheel_turn: Array, expected: Array | None) -> None:
        self._behind = (self._behind + 1) * roll.stale
        if expected is None:
            measured = np.array([(roll.left + roll.right) / 2, wheel_turn]) / roll.reads
            self._rate = np.where(roll.stale, self._rate, (self._rate + measured) / 2)
            expected = self._rate * 0.5 ** np.maximum(self._behind - self._encoders.longest_gap.clip(1, 2), 0)
        else:
            self._recent = (self._recent + expected) / 2
            brisk = np.abs(expected[0]) + np.abs(expected[1]) * (REAL_WHEELBASE / 2) > SURE_STEP
            expected = expected * brisk
            self._rate = np.where(roll.stale, self._rate, self._recent * brisk)
        self._since = (self._since + expected) * roll.stale

    def _carry_forward(self) -> None:
        """From the sensors' time to now, and the slope of that by the lag."""
        mean = self.belief.mean
        travel = self._since + mean[LAG] * self._rate
        facing = direction(mean[HEADING] + travel[1] / 2)

        def in_world(forward: Array, turn: Array) -> Array:
            return np.array([*to_world(forward, self._lookahead * turn, facing), turn])

        self._now, self._by_lag = mean[:3] + in_world(*travel), in_world(*self._rate)
        self._now[HEADING] = wrap(self._now[HEADING])

    def _correct_yaw(self, yaw: Array, believed: Mask, turn_rate: Array) -> None:
        self._loosen(believed & (self._yaws_gated >= YAW_PATIENCE), {YAW_OFFSET: np.pi**2})
        cells, used = np.flatnonzero(believed), np.zeros_like(believed)
        part, used.flat[cells] = with_yaw(self._part(cells), yaw.take(cells), turn_rate.take(cells))
        self._put(cells, part)
        self._yaws_gated = (self._yaws_gated + believed) * ~used
        self.yaws_used += used
        self.yaws_ignored -= used

    def fix(self, pose: Array, variance: Array | float = 0.0) -> None:
        """Take a tracked pose (3, ...), with the `variance` of its x and y if the tracker is noisy. NaN means absent.

        A wild fix is rejected, unless it confirms the last rejected one or is the third in a row:
        then it is the filter that is lost. So good fixes are never locked out.
        """
        present = np.isfinite(pose).all(axis=0)
        pose = np.where(present, pose, self._now)
        surprise, spread = self._surprise(pose), self.pose_variances()
        floors = np.multiply.outer([1, 1, FIX_RADIUS**-2], np.full(present.shape, FIX_SIGMA**2) + variance)
        unlikely = (surprise**2 > GATE**2 * (spread + floors)).any(axis=0)
        confirmed = (self._fixes_gated > 0) & ~is_wild(surprise - self._last_surprise)
        rejected = unlikely & is_wild(surprise) & ~confirmed & (self._fixes_gated < 2)
        self._fixes_gated = np.where(rejected, self._fixes_gated + 1, np.where(present, 0, self._fixes_gated))
        self._last_surprise = np.where(rejected, surprise, self._last_surprise)
        self.fixes_rejected += rejected

        # A surprise that the model cannot explain must move the pose, and leave the calibration alone.
        self._loosen(unlikely & ~rejected, {state: surprise[state] ** 2 for state in POSE_STATES})
        variances = floors + (TIMING_SIGMA * (1 + self._behind) * self._by_lag) ** 2
        variances = np.where(present & ~rejected, variances, np.inf)
        for state in POSE_STATES:
            innovation = self._surprise(pose)[state]
            self.belief = condition(self.belief, state, innovation, variances[state], {LAG: self._by_lag[state]})
            self._carry_forward()
        mean = self.belief.mean
        mean[WHEELBASE] = np.clip(mean[WHEELBASE], REAL_WHEELBASE / 2, REAL_WHEELBASE * 2)

    def _surprise(self, pose: Array) -> Array:
        surprise = pose - self._now
        surprise[HEADING] = wrap(surprise[HEADING])
        return surprise

    def _loosen(self, where: Mask, variances: dict[int, Array | float]) -> None:
        if where.any():
            for state, variance in variances.items():
                self.belief.cov[state, state] += where * variance


def is_wild(surprise: Array) -> Mask:
    return (length(surprise[:2]) > WILD_DISTANCE) | (np.abs(wrap(surprise[HEADING])) > WILD_ANGLE)
