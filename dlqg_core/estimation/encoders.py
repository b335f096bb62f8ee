"""From cumulative wheel counts to distance rolled."""

import math
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask

METRES_PER_COUNT = 2 * math.pi * 0.016 / (28 * 100.37)
COUNTER_SPAN = 2**16  # a divisor of 2³² too, so that counters of either width may wrap
LONGEST_STEP = 0.06  # metres between two reads: top speed for 0.3 s
LONGEST_STALL = 5  # reads. A count that repeats for longer belongs to a robot at rest.


class Roll(NamedTuple):
    left: Array  # metres since the last new count
    right: Array
    reads: Array  # how many reads that distance is spread over
    stale: Mask  # this read brought nothing, though the robot was just moving
    glitch: Mask  # the count jumped further than a wheel can roll, and was ignored


class Encoders:
    """Copes with counts that start anywhere, wrap, repeat, jump or are missing (NaN)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._last = np.full((2, *shape), np.nan)
        self._repeats = np.full(shape, LONGEST_STALL)
        self._missing = np.zeros(shape)

    def read(self, counts: Array) -> Roll:
        present = np.isfinite(counts).all(axis=0)
        change = np.nan_to_num(np.where(present, counts, np.nan) - self._last)
        change -= COUNTER_SPAN * np.rint(change / COUNTER_SPAN)
        self._last = np.where(present, counts, self._last)

        stalled = self._repeats < LONGEST_STALL
        reads = 1 + np.where(stalled, self._repeats, 0) + self._missing
        glitch = np.abs(change).max(axis=0) * METRES_PER_COUNT > LONGEST_STEP * reads
        repeated = present & (change == 0).all(axis=0)
        self._repeats = np.where(present & ~repeated, 0, self._repeats + repeated)
        self._missing = np.where(present, 0, self._missing + 1)
        left, right = np.where(glitch, 0.0, change) * METRES_PER_COUNT
        return Roll(left, right, reads, ~present | (repeated & stalled), glitch)
