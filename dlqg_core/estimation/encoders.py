"""From cumulative wheel counts to distance rolled."""

import math
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask

METRES_PER_COUNT = 2 * math.pi * 0.016 / (28 * 100.37)
COUNTER_SPAN = 2**16  # a divisor of 2³² too, so that counters of either width may wrap
LONG_STEP = 0.06  # metres between two reads: top speed for 0.3 s
LONGEST_STEP = 0.25  # top speed through a stall of any length: robots brake after 0.5 s, and answer 0.6 s late
BRISK_STEP = 0.0005  # metres. Counts that repeat between two such steps were stale, and the robot was not at rest
MOST_REPEATS = 5  # reads. A count that repeats for longer belongs to a robot at rest.


def metres_rolled(change: Array) -> Array:
    """From a change of counts, across which the counter may have wrapped."""
    return (change - COUNTER_SPAN * np.rint(change * (1 / COUNTER_SPAN))) * METRES_PER_COUNT


class Roll(NamedTuple):
    left: Array  # metres since the last new count
    right: Array
    reads: Array  # how many reads that distance is spread over
    moved: Mask
    stale: Mask  # this read brought nothing, though the robot was just moving
    glitch: Mask  # the count jumped further than a wheel can roll, and was ignored


class Encoders:
    """Copes with counts that start anywhere, wrap, repeat, jump or are missing (NaN)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.longest_gap = np.zeros(shape)  # the most stale reads seen in a row: 0 on a simulator, 2 on the floor
        self._last = np.full((2, *shape), np.nan)
        self._repeats = np.full(shape, float(MOST_REPEATS))
        self._missing = np.zeros(shape)
        self._step = np.zeros((2, *shape))  # the last one, even if it was ignored
        self._size = np.zeros(shape)  # of the last one that was used

    def read(self, counts: Array) -> Roll:
        present = np.isfinite(counts[0] + counts[1])
        change = counts - self._last
        if np.isfinite(change.sum()):
            self._last = counts.astype(float)
        else:
            change = np.nan_to_num(np.where(present, change, 0), posinf=0, neginf=0)
            self._last = np.where(present, counts, self._last)
        step = metres_rolled(change)
        size = np.maximum(np.abs(step[0]), np.abs(step[1]))
        changed = size > 0
        glitch = self._impossible(step, size) if size.max() > LONG_STEP else np.zeros_like(changed)
        moved = changed & ~glitch

        was_stale = (np.minimum(size, self._size) > BRISK_STEP) & (self._repeats < MOST_REPEATS)
        np.maximum(self.longest_gap, self._repeats * was_stale, out=self.longest_gap)
        patience = self.longest_gap + (self.longest_gap > 0)
        reads = 1 + self._repeats * (self._repeats <= patience) + self._missing
        self._repeats = (self._repeats + present) * ~changed
        self._missing = (self._missing + 1) * ~present
        np.copyto(self._step, step, where=changed)
        np.copyto(self._size, size, where=moved)
        left, right = step * moved
        return Roll(left, right, reads, moved, ~present | (~changed & (self._repeats <= patience)), glitch)

    def _impossible(self, step: Array, size: Array) -> Mask:
        """A very long step is believed if it is like the one before, as when reads are seconds apart."""
        like_last = np.abs(step - self._step).max(axis=0) < size / 2
        too_long = size > np.maximum(LONGEST_STEP + LONG_STEP * self._missing, 3 * self._size)
        restarted = (size > LONG_STEP) & (np.abs(self._last).max(axis=0) * METRES_PER_COUNT < size / 10)
        return (too_long | restarted) & ~like_last
