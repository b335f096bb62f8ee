"""The EKF for real sensors: it predicts from encoders and corrects with the IMU and tracked poses.

Beside the pose it learns the wheelbase, the IMU's heading offset, and how many reads the sensors
lag the tracker. The pose states refer to the sensors' time, and `pose` carries them forward to now.
"""

import numpy as np

from dlqg_core.arrays import Array, Mask, direction, length, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y, condition, predict
from dlqg_core.estimation.encoders import METRES_PER_COUNT, Encoders, Roll
from dlqg_core.estimation.imu_monitor import ImuMonitor

WHEELBASE, YAW_OFFSET, LAG = 3, 4, 5
POSE_STATES = (X, Y, HEADING)

REAL_WHEELBASE = 0.1045  # metres, as the real robots turn
WHEELBASE_SIGMA = 0.004  # wide enough to reach the simulator's 0.11 m
# Each wheel's variance per metre rolled: the encoders' 0.25 √counts, and as much again for slip.
ROLL_VARIANCE = 2 * 0.25**2 * METRES_PER_COUNT
SKID_VARIANCE = 0.003**2  # of the position, per metre rolled
YAW_SIGMA = np.radians(0.5)
YAW_DRIFT_VARIANCE = 1e-8  # per read
GYRO_SIGMA = 0.01  # rad/s, with room for bias
FIX_SIGMAS = np.array([0.002, 0.002, 0.01])
# Reads are not evenly spaced, so whatever moves is uncertain by this share of one read's motion.
TIMING_SIGMA = 0.5
GATE = 4.0  # standard deviations
WILD_DISTANCE, WILD_ANGLE = 0.05, 0.5  # a fix is an outlier only beyond these as well
YAW_PATIENCE = 30  # gated reads in a row after which the offset is learned afresh


class OnboardFilter:
    """One filter per robot and trial. Call `step` for each read, then `fix` when there is one."""

    def __init__(self, first: Array, position_variance: Array | float, lookahead: float) -> None:
        """`first` (3, ...) is the pose of the point `lookahead` metres ahead of the axle."""
        shape = first.shape[1:]
        mean, variances = np.zeros((6, *shape)), np.zeros((6, *shape))
        mean[:3], mean[WHEELBASE] = first, REAL_WHEELBASE
        variances[:2] = position_variance + FIX_SIGMAS[X] ** 2
        variances[HEADING], variances[WHEELBASE] = FIX_SIGMAS[HEADING] ** 2, WHEELBASE_SIGMA**2
        variances[YAW_OFFSET], variances[LAG] = np.pi**2, 1.0
        self.belief = Belief.independent(mean, variances)
        self.imu = ImuMonitor(shape)
        self.yaws_used = np.zeros(shape, dtype=np.int64)
        self.fixes_rejected = np.zeros(shape, dtype=np.int64)
        self._lookahead = lookahead
        self._encoders = Encoders(shape)
        self._rate = np.zeros((3, *shape))  # smoothed change of pose per read
        self._behind = np.zeros(shape)  # stale reads in a row
        self._yaws_gated = np.zeros(shape, dtype=np.int64)
        self._fixes_gated = np.zeros(shape, dtype=np.int64)
        self._last_surprise = np.zeros((3, *shape))

    def pose(self) -> Array:
        """The estimate of now: rows x, y, heading."""
        pose = self.belief.mean[:3] + (self.belief.mean[LAG] + self._behind) * self._rate
        pose[HEADING] = wrap(pose[HEADING])
        return pose

    def pose_variances(self) -> Array:
        """The variances of `pose`."""
        cov, states = self.belief.cov, list(POSE_STATES)
        timing = cov[LAG, LAG] + TIMING_SIGMA**2
        return cov[states, states] + 2 * self._rate * cov[states, LAG] + timing * self._rate**2

    def step(self, counts: Array, yaw: Array, gyro: Array, seconds: float) -> None:
        """Take counts (2, ...), yaw in radians and gyro in rad/s, `seconds` apart. NaN means absent."""
        roll = self._encoders.read(counts)
        wheel_turn = (roll.right - roll.left) / self.belief.mean[WHEELBASE]
        was_stuck = self.imu.stuck.copy()
        believed = self.imu.believes(yaw, wheel_turn) & ~roll.stale
        # An IMU that died on the way has pulled on these before it was found out.
        tainted = self.imu.stuck & ~was_stuck & (self.yaws_used > 0)
        self._loosen(tainted, {HEADING: 0.05**2, WHEELBASE: WHEELBASE_SIGMA**2})
        self._loosen(roll.glitch, {X: 0.01**2, Y: 0.01**2, HEADING: 0.1**2})

        gyro_turn = np.where(believed & (roll.reads == 1), gyro * seconds, np.nan)
        self._predict(roll, wheel_turn, gyro_turn, GYRO_SIGMA * seconds)
        if believed.any():
            self._correct_yaw(yaw, believed)

    def _predict(self, roll: Roll, wheel_turn: Array, gyro_turn: Array, gyro_sigma: float) -> None:
        mean = self.belief.mean
        rolled = np.abs(roll.left) + np.abs(roll.right)
        roll_variance = ROLL_VARIANCE * rolled + METRES_PER_COUNT**2 / 6
        wheel_variance = roll_variance / mean[WHEELBASE] ** 2
        gyro_variance = gyro_sigma**2 + (TIMING_SIGMA * wheel_turn) ** 2
        surprise = gyro_turn - wheel_turn
        usable = surprise**2 < GATE**2 * (wheel_variance + gyro_variance)
        trust = usable * wheel_variance / (wheel_variance + gyro_variance)
        turn = wheel_turn + trust * np.nan_to_num(surprise)
        turn_variance = (1 - trust) * wheel_variance

        # The axle follows the chord of its arc, and the lookahead point swings round with the heading.
        chord = (roll.left + roll.right) / 2 * direction(mean[HEADING] + turn / 2)
        nose = self._lookahead * direction(mean[HEADING] + turn)
        change = np.zeros_like(mean)
        change[:2], change[HEADING] = chord + nose - self._lookahead * direction(mean[HEADING]), turn
        by_turn = np.array([-chord[Y] / 2 - nose[Y], chord[X] / 2 + nose[X], np.ones_like(turn)])
        turn_by_wheelbase = -(1 - trust) * wheel_turn / mean[WHEELBASE]
        slopes = {(X, HEADING): -change[Y], (Y, HEADING): change[X]}
        slopes |= {(state, WHEELBASE): by_turn[state] * turn_by_wheelbase for state in POSE_STATES}
        noise = {(i, j): by_turn[i] * by_turn[j] * turn_variance for i in POSE_STATES for j in POSE_STATES[i:]}
        for axis in (X, Y):
            noise[axis, axis] += roll_variance / 4 + SKID_VARIANCE * rolled / 2
        noise[YAW_OFFSET, YAW_OFFSET] = YAW_DRIFT_VARIANCE
        self.belief = predict(self.belief, change, slopes, noise)

        # One repeat is most likely a stale read, and several a robot that has stopped.
        self._behind = np.where(roll.stale, np.minimum(self._behind + 1, 2), 0)
        fading = np.where(self._behind > 1, 0.5, 1.0)
        self._rate = np.where(roll.stale, fading * self._rate, (self._rate + change[:3] / roll.reads) / 2)

    def _correct_yaw(self, yaw: Array, believed: Mask) -> None:
        self._loosen(self._yaws_gated >= YAW_PATIENCE, {YAW_OFFSET: np.pi**2})
        mean, cov = self.belief
        innovation = np.where(believed, wrap(yaw - mean[HEADING] - mean[YAW_OFFSET]), 0.0)
        variance = YAW_SIGMA**2 + (TIMING_SIGMA * self._rate[HEADING]) ** 2
        expected = cov[HEADING, HEADING] + 2 * cov[HEADING, YAW_OFFSET] + cov[YAW_OFFSET, YAW_OFFSET]
        used = believed & (innovation**2 < GATE**2 * (expected + variance))
        self._yaws_gated = np.where(used, 0, self._yaws_gated + believed)
        self.yaws_used += used
        variance = np.where(used, variance, np.inf)
        self.belief = condition(self.belief, HEADING, innovation, variance, also={YAW_OFFSET: 1.0})

    def fix(self, pose: Array) -> None:
        """Take a tracked pose (3, ...). NaN means absent.

        A wild fix is rejected, unless it confirms the last rejected one or is the third in a row:
        then it is the filter that is lost. So good fixes are never locked out.
        """
        present = np.isfinite(pose).all(axis=0)
        pose = np.where(present, pose, self.pose())
        surprise = self._surprise(pose)
        floors = FIX_SIGMAS.reshape(3, *[1] * present.ndim) ** 2
        unlikely = (surprise**2 > GATE**2 * (self.pose_variances() + floors)).any(axis=0)
        confirmed = (self._fixes_gated > 0) & ~is_wild(surprise - self._last_surprise)
        rejected = unlikely & is_wild(surprise) & ~confirmed & (self._fixes_gated < 2)
        self._fixes_gated = np.where(rejected, self._fixes_gated + 1, np.where(present, 0, self._fixes_gated))
        self._last_surprise = np.where(rejected, surprise, self._last_surprise)
        self.fixes_rejected += rejected

        # A surprise that the model cannot explain must move the pose, and leave the calibration alone.
        self._loosen(unlikely & ~rejected, {state: surprise[state] ** 2 for state in POSE_STATES})
        variances = floors + (TIMING_SIGMA * (1 + self._behind) * self._rate) ** 2
        variances = np.where(present & ~rejected, variances, np.inf)
        for state in POSE_STATES:
            innovation = self._surprise(pose)[state]
            self.belief = condition(self.belief, state, innovation, variances[state], {LAG: self._rate[state]})
        mean = self.belief.mean
        mean[WHEELBASE] = np.clip(mean[WHEELBASE], REAL_WHEELBASE / 2, REAL_WHEELBASE * 2)

    def _surprise(self, pose: Array) -> Array:
        surprise = pose - self.pose()
        surprise[HEADING] = wrap(surprise[HEADING])
        return surprise

    def _loosen(self, where: Mask, variances: dict[int, Array | float]) -> None:
        if where.any():
            noise = {(state, state): where * variance for state, variance in variances.items()}
            self.belief = predict(self.belief, np.zeros_like(self.belief.mean), {}, noise)


def is_wild(surprise: Array) -> Mask:
    return (length(surprise[:2]) > WILD_DISTANCE) | (np.abs(wrap(surprise[HEADING])) > WILD_ANGLE)
