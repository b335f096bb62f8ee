"""Tells a robot that is only held up from one that can get no nearer to where it wants to be.

The safety filter is told no goals, so both of its signs come from the courses that a robot wishes as it tries detours.
"""

import numpy as np

from dlqg_core.arrays import Array, Mask
from robotarium_adapter.safety.neighbours import pairs_within

HEADWAY = 0.12  # metres that make a detour worth while. Turning on the spot moves a control point by up to 0.1 m
SAME_GOAL = 0.12  # metres between two goals, at which both robots' bodies could not stand on them
LEAST_PARALLAX = 0.06  # radians of standard deviation in a robot's courses: a detour gives that at about 1 m
CONTESTED_DETOURS = 2  # fruitless ones, after which a robot rests if another wants the same place
NEW_COURSE = np.cos(np.radians(45))  # a resting robot whose wish turns by more than this has a new goal
NOWHERE = 1e6  # metres between the goals of robots whose goal is unknown


class Headway:
    """Follows each robot from its first detour until it has come nearer to its goal.

    Its headway is its motion along the course that it wishes at each tick. Under a law that heads for a point, that is
    by how much the distance has fallen, and circling adds nothing. The point itself is where those courses cross.
    """

    def __init__(self, points: Array, most_detours: int) -> None:
        """After `most_detours` without headway, any robot rests."""
        shape = points.shape[1:]
        self.fruitless = np.zeros(shape, dtype=np.int64)  # detours since the robot last made headway
        self.resting = np.zeros(shape, dtype=bool)
        self._most_detours = most_detours
        self._gained = np.zeros(shape)  # metres of headway
        self._sums = np.zeros((5, *shape))  # of n nᵀ (xx, xy, yy) and of n nᵀp, for each course's normal n and point p
        self._points = points
        self._course: Array = np.zeros_like(points)
        self._course_when_stuck: Array = np.zeros_like(points)

    def follow(self, points: Array, course: Array) -> None:
        """Take the control points and the unit vectors that they wish to move along, both (2, robots, trials).

        Call it at every tick while any detour is fruitless.
        """
        self._gained += ((points - self._points) * (course + self._course)).sum(axis=0) / 2
        self._points, self._course = points, course
        x, y = -course[1], course[0]
        offset = x * points[0] + y * points[1]
        self._sums += [x * x, x * y, y * y, x * offset, y * offset]
        self._begin_afresh((self._gained > HEADWAY) | (self.fruitless == 0))

    def worth_a_detour(self, stuck: Mask) -> Mask:
        """Those of the `stuck` robots that try one. The others rest, until they make headway or get a new goal."""
        turned = (self._course * self._course_when_stuck).sum(axis=0) < NEW_COURSE
        self._begin_afresh(stuck & self.resting & turned)
        self._course_when_stuck = np.where(stuck, self._course, self._course_when_stuck)

        self.resting |= stuck & (self.fruitless >= self._most_detours)
        doubtful = stuck & ~self.resting & (self.fruitless >= CONTESTED_DETOURS)
        if doubtful.any():
            self.resting |= doubtful & self._contested()
        trying = stuck & ~self.resting
        self.fruitless += trying
        return trying

    def _begin_afresh(self, robots: Mask) -> None:
        self.fruitless[robots] = 0
        self.resting[robots] = False
        self._gained[robots] = 0
        self._sums[:, robots] = 0

    def _goals(self) -> Array:
        """The point g of least Σ (n·(g − p))² for each robot. Parallel courses give one far from all others."""
        xx, xy, yy, x, y = self._sums
        determinant = xx * yy - xy * xy
        known = determinant > (LEAST_PARALLAX * (xx + yy)) ** 2
        goals = np.array([yy * x - xy * y, xx * y - xy * x]) / np.where(known, determinant, 1)
        return np.where(known, goals, NOWHERE * np.arange(1, len(known) + 1)[:, None])

    def _contested(self) -> Mask:
        """The robots that want the same place as another."""
        pairs = pairs_within(self._goals(), SAME_GOAL)
        contested = np.zeros_like(self.resting)
        contested[pairs.first, pairs.trial] = True
        contested[pairs.second, pairs.trial] = True
        return contested
