"""Notices robots that the barrier has brought to a standstill, and steers them round, unless that gets them nowhere."""

import numpy as np

from dlqg_core.arrays import Arc, Array, Mask, Pose, length, to_world
from dlqg_core.scenario import TICK, whole
from robotarium_adapter.safety.headway import Headway
from robotarium_adapter.unicycle import twist

# These four are heuristics. benchmarks/safety.py and benchmarks/drive_back.py show that teams get through with them.
PATIENCE = whole(1.5 / TICK)  # ticks that a robot is held back before a detour, and that the detour lasts
PROGRESS = 0.3  # share of the distance that full speed would cover in that time
DETOUR = np.radians(80)
DETOURS_PER_SIDE = 6


def wished_course(wheels: Array, axle: Pose, lookahead: float) -> Array:
    """The unit vectors (2, robots, trials) along which `wheels` would take the control points. Zero for no motion."""
    forward, turn = twist(wheels)
    velocity = to_world(forward, turn * lookahead, axle.facing)
    return velocity / np.maximum(length(velocity), 1e-9)


class Deadlock:
    """A stuck robot veers right for a while, so that two who meet head-on pass each other.

    If that keeps failing, as it does along a wall, the whole team tries the left: robots that veer to
    different sides stay in each other's way. A robot whose detours get it no nearer gives them up.
    """

    def __init__(self, axle: Pose, wheel_limit: float, lookahead: float) -> None:
        self._lookahead = lookahead
        self._anchor = axle.position  # where each robot was when it was last free
        self._progress = PROGRESS * wheel_limit * PATIENCE * TICK
        self._headway = Headway(axle.position, most_detours=2 * DETOURS_PER_SIDE)
        self._blocked_for = np.zeros(axle.heading.shape, dtype=np.int64)
        self._veering_for = np.zeros_like(self._blocked_for)
        self.detours = np.zeros_like(self._blocked_for)

    @property
    def resting(self) -> Mask:
        """The robots that can get no nearer to where they want to be."""
        return self._headway.resting

    def steer(self, wheels: Array) -> Array:
        """Turn the commands of robots that are on a detour."""
        veering = self._veering_for > 0
        if not veering.any():
            return wheels
        self._veering_for -= veering
        to_the_left = (self.detours.max(axis=0) - 1) // DETOURS_PER_SIDE % 2 == 1
        angle = veering * np.where(to_the_left, DETOUR, -DETOUR)
        # Forward and sideways motion are the sum and the difference of the wheels, so turning the
        # pair (left, right) turns the direction of travel the same way.
        return to_world(wheels[0], wheels[1], np.array([np.cos(angle), np.sin(angle)]))

    def watch(self, axle: Pose, wished: Array, blocked: Mask, pending: Array | None) -> None:
        """Take this tick's poses, the wheel speeds that the law `wished`, and who was held back on its way.

        A law steers from where the `pending` roll of the wheels will leave its robot, so its wish is seen from there.
        """
        stuck = self._stuck(axle.position, blocked)
        if stuck is not None or self._headway.fruitless.any():
            if pending is not None:
                axle = axle.along(Arc.of(*twist(pending)))
            self._headway.follow(axle.ahead(self._lookahead).position, wished_course(wished, axle, self._lookahead))
        if stuck is not None:
            trying = self._headway.worth_a_detour(stuck)
            self.detours += trying
            self._veering_for[trying] = PATIENCE

    def _stuck(self, points: Array, blocked: Mask) -> Mask | None:
        """The robots whose patience ends at this tick. None if there are none."""
        if not (blocked.any() or self._blocked_for.any()):
            self._anchor = points
            return None
        moving = length(points - self._anchor) > self._progress
        self._blocked_for = np.where(moving, 0, np.maximum(self._blocked_for + np.where(blocked, 1, -1), 0))
        self._anchor = np.where(self._blocked_for == 0, points, self._anchor)
        stuck = self._blocked_for >= PATIENCE
        self._blocked_for[stuck] = 0
        return stuck if stuck.any() else None
