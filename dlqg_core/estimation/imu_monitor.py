"""Decides whether to believe each robot's IMU, and which way it turns, by comparing its turns with the wheels'."""

import math

import numpy as np

from dlqg_core.arrays import Array, Mask, wrap

ALIVE_TURN = math.radians(5)  # the yaw has moved. In recordings of real robots, a stuck one wanders by about 2°
STUCK_TURN = math.radians(25)  # the wheels have turned five times that, and the yaw has not moved
STUCK_READS = 10  # for so many reads. A healthy yaw may trail the wheels for a few

# A yaw agrees with the wheels to within that wander, and a share of the turn: three times the 5% by which the real
# wheelbase differs from the nominal one.
AGREEMENT_ANGLE = math.radians(2)
AGREEMENT_SHARE = 0.15

# Each time that the yaw has moved is one vote.
VOTES_TO_REVERSE = 2  # one is not enough: a yaw that trails a reversal also runs backwards
MOST_VOTES = 6  # only so many are remembered, so that an IMU that fails in mid-run is soon outvoted
ERRATIC_VOTES = 4  # more odd turns than good ones. A yaw that is mere noise agrees with the wheels now and then

GYRO_PRIOR = 1e-3  # rad²: as much turning as a gyro is taken to have followed before any is seen
GYRO_TOLERANCE = 0.5  # of its slope against the wheels, which is halfway from a working gyro to a dead one
QUICKEST_TURN = 0.15  # radians in a read, above full speed's 0.13. More is a stall's, of which a gyro tells the end


class ImuMonitor:
    """An IMU is believed only after it has followed a turn, so a dead one never taints the estimate.

    The firmware may send a compass heading, which runs clockwise, so yaw and gyro each earn their own sign.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.stuck = np.zeros(shape, dtype=bool)
        self._votes = np.zeros(shape)  # turns that the yaw followed, less those that it mirrored
        self._odd_votes = np.zeros(shape)  # turns that it neither followed nor mirrored, less the others
        self._reference_yaw = np.full(shape, np.nan)  # the yaw when it last moved
        self._wheel_turn = np.zeros(shape)  # since then
        self._reads_behind = np.zeros(shape, dtype=np.int64)  # since then, with the wheels past STUCK_TURN
        # The gyro's slope against the wheels is the ratio of these two sums, by least squares.
        self._gyro_times_wheels = np.full(shape, GYRO_PRIOR)
        self._wheels_squared = np.full(shape, GYRO_PRIOR)

    @property
    def reversed(self) -> Mask:
        """The yaw runs clockwise."""
        return (self._votes <= -VOTES_TO_REVERSE) & ~self.stuck

    @property
    def gyro_reversed(self) -> Mask:
        slope = self._gyro_times_wheels / self._wheels_squared
        return (slope < GYRO_TOLERANCE - 1) & ~self.stuck

    def believes(self, yaw: Array, wheel_turn: Array) -> Mask:
        """Take this read's yaw and the wheels' turn since the last one, in radians."""
        self._wheel_turn += wheel_turn
        yaw_turn = wrap(yaw - self._reference_yaw)
        size = np.abs(yaw_turn)
        # The yaw may be a read ahead of the wheels or behind them, but that excuses at most half of its turn.
        one_read = np.minimum(np.abs(wheel_turn), size / 2)
        tolerance = AGREEMENT_ANGLE + AGREEMENT_SHARE * size + one_read
        follows = np.abs(yaw_turn - self._wheel_turn) < tolerance
        mirrors = np.abs(yaw_turn + self._wheel_turn) < tolerance

        self._reads_behind += (size <= ALIVE_TURN) & (np.abs(self._wheel_turn) > STUCK_TURN)
        self.stuck = self.stuck | (self._reads_behind >= STUCK_READS)

        moved = size > ALIVE_TURN
        restart = moved | np.isnan(self._reference_yaw)
        if restart.any():
            self._vote(moved, follows, mirrors)
            np.copyto(self._reference_yaw, yaw, where=restart)
            self._wheel_turn[restart] = 0
            self._reads_behind[restart] = 0

        counterclockwise = (self._votes > 0) & follows & ~self.stuck
        clockwise = self.reversed & mirrors
        return (counterclockwise | clockwise) & (self._odd_votes < ERRATIC_VOTES)

    def _vote(self, moved: Mask, follows: Mask, mirrors: Mask) -> None:
        votes = self._votes + (moved & follows) - (moved & mirrors)
        self._votes = np.clip(votes, -MOST_VOTES, MOST_VOTES)
        odd_votes = self._odd_votes + moved * np.where(follows | mirrors, -1, 1)
        self._odd_votes = np.clip(odd_votes, 0, MOST_VOTES)

    def gyro_turn(self, turn: Array, wheel_turn: Array, usable: Mask) -> Array:
        """The gyro's `turn` over this read, counterclockwise. NaN unless `usable` and keeping up with the wheels."""
        usable = usable & np.isfinite(turn) & (np.abs(wheel_turn) < QUICKEST_TURN)
        self._gyro_times_wheels += np.where(usable, turn * wheel_turn, 0)
        self._wheels_squared += usable * wheel_turn**2
        slope = self._gyro_times_wheels / self._wheels_squared
        keeps_up = np.abs(np.abs(slope) - 1) < GYRO_TOLERANCE
        return np.where(usable & keeps_up, np.sign(slope) * turn, np.nan)
