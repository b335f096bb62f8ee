"""Notices robots that the barrier has brought to a standstill, and steers them round."""

import numpy as np

from dlqg_core.arrays import Array, Mask, length, to_world
from dlqg_core.scenario import TICK, whole

PATIENCE = whole(1.5 / TICK)  # ticks
PROGRESS = 0.3  # share of the distance that full speed would cover in that time
DETOUR = np.radians(80)
DETOURS_PER_SIDE = 6


class Deadlock:
    """A stuck robot veers right for a while, so that two who meet head-on pass each other.

    If that keeps failing, as it does along a wall, the whole team tries the left: robots that veer to
    different sides stay in each other's way.
    """

    def __init__(self, points: Array, wheel_limit: float) -> None:
        self._anchor = points
        self._progress = PROGRESS * wheel_limit * PATIENCE * TICK
        self._blocked_for = np.zeros(points.shape[1:], dtype=np.int64)
        self._veering_for = np.zeros_like(self._blocked_for)
        self.detours = np.zeros_like(self._blocked_for)

    def steer(self, wheels: Array) -> Array:
        """Turn the commands of robots that are on a detour."""
        veering = self._veering_for > 0
        if not veering.any():
            return wheels
        self._veering_for -= veering
        # Forward and sideways motion are the sum and the difference of the wheels, so turning the
        # pair (left, right) turns the direction of travel the same way.
        angle = veering * np.where((self.detours.max(axis=0) - 1) // DETOURS_PER_SIDE % 2, DETOUR, -DETOUR)
        return to_world(wheels[0], wheels[1], np.array([np.cos(angle), np.sin(angle)]))

    def watch(self, points: Array, blocked: Mask) -> None:
        """Take this tick's positions (2, robots, trials), and who was held back on the way to somewhere."""
        if not (blocked.any() or self._blocked_for.any()):
            self._anchor = points
            return
        moving = length(points - self._anchor) > self._progress
        self._blocked_for = np.where(moving, 0, np.maximum(self._blocked_for + np.where(blocked, 1, -1), 0))
        self._anchor = np.where(self._blocked_for == 0, points, self._anchor)
        stuck = self._blocked_for >= PATIENCE
        self.detours += stuck
        self._veering_for[stuck] = PATIENCE
        self._blocked_for[stuck] = 0
