"""Follows the encoders for `Timing`: when each robot's counts last changed, and by how much."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.encoders import LONGEST_STEP, METRES_PER_COUNT, metres_rolled
from dlqg_core.estimation.response import wheel_size

LEAST_STEP = 2.5 * METRES_PER_COUNT  # counts flicker by one at rest
SURE_ROLL = 0.001  # metres. A wheel that rolls this far between two reads is not creeping
REAL_LATENESS = 1.5  # ticks by which the testbed's encoders report late


class WheelWatch:
    def __init__(self, counts: Array) -> None:
        """`counts` are (2, robots), and may wrap, repeat or be NaN."""
        robots = counts.shape[1]
        self.step: Array = np.zeros((2, robots))  # metres that this read adds
        self.rolled = np.zeros((2, robots))  # since the first read
        self.size: Array = np.zeros(robots)  # of the longer of those two
        self.changed, self.counted = np.zeros((2, robots), dtype=bool)  # at this read; and ever
        self.age, self.waited = np.zeros((2, robots), dtype=np.int64)  # reads since a change: now, and before
        self._last = counts.copy()
        self._promptness = np.zeros(robots, dtype=np.int32)

    def lateness(self, robots: Ints) -> Array:
        """In ticks. Counts that change at every read are a simulator's. Real ones repeat, and are late as well."""
        return REAL_LATENESS * (self._promptness[robots] <= 0)

    def read(self, counts: Array) -> None:
        step = (counts - self._last) * METRES_PER_COUNT
        size = wheel_size(step)
        if not size.max() <= LONGEST_STEP:  # a counter has wrapped, jumped or gone missing
            step = np.nan_to_num(metres_rolled(counts - self._last))
            afresh = (wheel_size(step) > LONGEST_STEP) | np.isnan(self._last).any(axis=0)
            self._last = np.where(afresh, counts, self._last)
            step *= ~afresh
            size = wheel_size(step)
        changed: Mask = size > LEAST_STEP
        self._last = np.where(changed, counts, self._last)
        self._promptness += (size > SURE_ROLL) * np.where(self.changed, 2, -1).astype(np.int32)
        self.counted |= changed
        self.waited = self.age + 1
        step *= changed
        self.rolled += step
        self.step, self.size, self.changed, self.age = step, size, changed, self.waited * ~changed
