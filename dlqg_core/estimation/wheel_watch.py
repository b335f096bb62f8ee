"""Follows the encoders for `Timing`: when each robot's counts last changed, and by how much."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.encoders import LONGEST_STEP, METRES_PER_COUNT, metres_rolled
from dlqg_core.estimation.response import wheel_size

LEAST_STEP = 2.5 * METRES_PER_COUNT  # the simulator's counts flicker by one at rest
SURE_ROLL = 0.001  # metres. A wheel that rolls this far between two reads is not creeping
REAL_LATENESS = 1.5  # ticks. The testbed's encoders were measured to report about 50 ms late
# A clear step is a vote on whether the counts are fresh at every read. The first step from rest follows a repeat
# even on a simulator, so a step that follows another outweighs it.
VOTE_PROMPT = np.int32(2)
VOTE_STALE = np.int32(-1)


class WheelWatch:
    def __init__(self, counts: Array) -> None:
        """`counts` are (2, robots), and may wrap, repeat or be NaN."""
        robots = counts.shape[1]
        self.step: Array = np.zeros((2, robots))  # metres that this read adds
        self.size: Array = np.zeros(robots)  # the longer of those two
        self.rolled = np.zeros((2, robots))  # since the first read
        self.changed: Mask = np.zeros(robots, dtype=bool)  # at this read
        self.counted: Mask = np.zeros(robots, dtype=bool)  # at any read so far
        self.age: Ints = np.zeros(robots, dtype=np.int64)  # reads since the counts changed, and 0 if they just did
        self.waited: Ints = np.zeros(robots, dtype=np.int64)  # reads that `step` is spread over
        self._last: Array = counts.copy()
        self._votes = np.zeros(robots, dtype=np.int32)

    def lateness(self, robots: Ints) -> Array:
        """In ticks. Counts that change at every read are a simulator's. Real ones repeat, and are late as well."""
        return np.where(self._votes[robots] > 0, 0.0, REAL_LATENESS)

    def read(self, counts: Array) -> None:
        step: Array = (counts - self._last) * METRES_PER_COUNT
        size = wheel_size(step)
        all_possible = size.max() <= LONGEST_STEP  # false for a NaN too
        if not all_possible:
            step = self._repaired_step(counts)
            size = wheel_size(step)
        changed = size > LEAST_STEP
        step *= changed

        self._last = np.where(changed, counts, self._last)
        self._votes += (size > SURE_ROLL) * np.where(self.changed, VOTE_PROMPT, VOTE_STALE)
        self.step = step
        self.size = size
        self.rolled += step
        self.changed = changed
        self.counted |= changed
        self.waited = self.age + 1
        self.age = self.waited * ~changed

    def _repaired_step(self, counts: Array) -> Array:
        """For a read in which some counter has wrapped, jumped or gone missing. After a jump, it counts afresh."""
        step = np.nan_to_num(metres_rolled(counts - self._last))
        afresh = (wheel_size(step) > LONGEST_STEP) | np.isnan(self._last).any(axis=0)
        self._last = np.where(afresh, counts, self._last)
        return step * ~afresh
