"""Decides whether to believe each robot's IMU, and which way it turns, by comparing its turns with the wheels'."""

import math

import numpy as np

from dlqg_core.arrays import Array, Mask, wrap

ALIVE_TURN = math.radians(5)  # a stuck yaw wanders by about 2°
STUCK_TURN = math.radians(25)
AGREEMENT = math.radians(2)
STUCK_READS = 10  # a healthy yaw may trail the wheels for a few reads
VOTES_TO_REVERSE, MOST_VOTES = 2, 6  # turns. One is not enough: a yaw that trails a reversal also runs backwards
ERRATIC = 4  # more odd turns than good ones of late. A yaw that is mere noise agrees with the wheels now and then
GYRO_BENEFIT = 1e-3  # rad²: as much turning as a gyro is taken to have followed before any is seen
QUICKEST_TURN = 0.15  # radians in a read. More is a stall's, of which the gyro tells only the end


class ImuMonitor:
    """An IMU is believed only after it has followed a turn, so a dead one never taints the estimate.

    The firmware may send a compass heading, which runs clockwise, so yaw and gyro each earn their own sign.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.stuck = np.zeros(shape, dtype=bool)
        self._votes = np.zeros(shape)  # turns that the yaw followed, less those that it mirrored
        self._oddities = np.zeros(shape)  # turns that it neither followed nor mirrored, less the others
        self._anchor = np.full(shape, np.nan)  # the yaw when it last moved
        self._wheel_turn = np.zeros(shape)  # since then
        self._doubts = np.zeros(shape, dtype=np.int64)
        self._gyro_by_wheels, self._wheels_squared = np.full((2, *shape), GYRO_BENEFIT)

    @property
    def reversed(self) -> Mask:
        """The yaw runs clockwise."""
        return (self._votes <= -VOTES_TO_REVERSE) & ~self.stuck

    @property
    def gyro_reversed(self) -> Mask:
        return (self._gyro_by_wheels < -self._wheels_squared / 2) & ~self.stuck

    def believes(self, yaw: Array, wheel_turn: Array) -> Mask:
        """Take this read's yaw and the wheels' turn since the last one, in radians."""
        self._wheel_turn += wheel_turn
        yaw_turn = wrap(yaw - self._anchor)
        size = np.abs(yaw_turn)
        slack = AGREEMENT + 0.15 * size + np.minimum(np.abs(wheel_turn), size / 2)
        follows, mirrors = np.abs(yaw_turn - self._wheel_turn) < slack, np.abs(yaw_turn + self._wheel_turn) < slack
        moved = size > ALIVE_TURN

        self._doubts += (size <= ALIVE_TURN) & (np.abs(self._wheel_turn) > STUCK_TURN)
        self.stuck = self.stuck | (self._doubts >= STUCK_READS)
        restart = moved | np.isnan(self._anchor)
        if restart.any():
            self._votes = np.clip(self._votes + (moved & follows) - (moved & mirrors), -MOST_VOTES, MOST_VOTES)
            self._oddities = np.clip(self._oddities + moved * np.where(follows | mirrors, -1, 1), 0, MOST_VOTES)
            np.copyto(self._anchor, yaw, where=restart)
            self._wheel_turn[restart] = 0
            self._doubts[restart] = 0
        return (((self._votes > 0) & follows & ~self.stuck) | (self.reversed & mirrors)) & (self._oddities < ERRATIC)

    def gyro_turn(self, turn: Array, wheel_turn: Array, usable: Mask) -> Array:
        """The gyro's `turn` over this read, counterclockwise. NaN unless `usable` and keeping up with the wheels."""
        usable = usable & np.isfinite(turn) & (np.abs(wheel_turn) < QUICKEST_TURN)
        self._gyro_by_wheels += np.where(usable, turn * wheel_turn, 0)
        self._wheels_squared += usable * wheel_turn**2
        slope = self._gyro_by_wheels / self._wheels_squared
        return np.where(usable & (np.abs(np.abs(slope) - 1) < 0.5), np.sign(slope) * turn, np.nan)
