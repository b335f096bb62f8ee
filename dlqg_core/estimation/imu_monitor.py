"""Decides whether to believe each robot's IMU, by comparing its turns with the wheels'."""

import math

import numpy as np

from dlqg_core.arrays import Array, Mask, wrap

ALIVE_TURN = math.radians(5)  # a stuck yaw wanders by about 2°
STUCK_TURN = math.radians(25)
AGREEMENT = math.radians(2)
STUCK_READS = 10  # a healthy yaw may trail the wheels for a few reads


class ImuMonitor:
    """An IMU is believed only after it has followed a turn, so a dead one never taints the estimate."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.stuck = np.zeros(shape, dtype=bool)
        self._proven = np.zeros(shape, dtype=bool)
        self._anchor = np.full(shape, np.nan)  # the yaw when it last moved
        self._wheel_turn = np.zeros(shape)  # since then
        self._doubts = np.zeros(shape, dtype=np.int64)

    def believes(self, yaw: Array, wheel_turn: Array) -> Mask:
        """Take this read's yaw and the wheels' turn since the last one, in radians."""
        self._wheel_turn += wheel_turn
        yaw_turn = wrap(yaw - self._anchor)
        slack = AGREEMENT + 0.15 * np.abs(yaw_turn) + np.minimum(np.abs(wheel_turn), np.abs(yaw_turn) / 2)
        agrees = np.abs(yaw_turn - self._wheel_turn) < slack
        moved = np.abs(yaw_turn) > ALIVE_TURN

        self._proven |= moved & agrees
        self._doubts += (np.abs(yaw_turn) <= ALIVE_TURN) & (np.abs(self._wheel_turn) > STUCK_TURN)
        self.stuck |= self._doubts >= STUCK_READS
        restart = moved | np.isnan(self._anchor)
        self._anchor = np.where(restart, yaw, self._anchor)
        self._wheel_turn[restart] = 0
        self._doubts[restart] = 0
        return self._proven & agrees & ~self.stuck
