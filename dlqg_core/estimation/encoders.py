"""The one front end for the encoders: from cumulative wheel counts to odometry, whichever filter is behind it."""

import math
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask

METRES_PER_COUNT = 2 * math.pi * 0.016 / (28 * 100.37)  # the wheel's radius, counts per motor turn, and the gear ratio
REAL_WHEELBASE = 0.1045  # metres, as real robots turned in the recordings of July 2026
REAL_SENSOR_LAG = 0.05  # seconds by which their counts trailed the tracker
FASTEST_WHEEL = 0.2  # m/s, the testbed's limit
COUNTER_SPAN = 2**16  # a divisor of 2³² too, so that counters of either width may wrap
LONG_STEP = 0.06  # metres between two reads: top speed for 0.3 s
LONGEST_STEP = 0.25  # top speed through a stall of any length: robots brake after 0.5 s, and answer 0.6 s late
BRISK_STEP = 0.0005  # metres. Counts that repeat between two such steps were stale, and the robot was not at rest
MOST_REPEATS = 5  # reads, twice the real ones' longest gap. A count that repeats for longer belongs to a robot at rest
MOST_READS_LED = 4  # a robot is taken to drive on at its last speed for no more stale reads than these
# A step is impossible if it is also this many times the last one, and a counter has restarted if it now holds less
# than this share of its step. Both only need to be far from what driving gives.
SUDDEN_FACTOR = 3
RESTARTED_SHARE = 0.1


def metres_rolled(change: Array) -> Array:
    """From a change of counts, across which the counter may have wrapped."""
    return (change - COUNTER_SPAN * np.rint(change * (1 / COUNTER_SPAN))) * METRES_PER_COUNT


class Odometry(NamedTuple):
    """What one read adds to each robot's travel. Arrays are (robots, trials)."""

    left: Array  # metres that the wheel has rolled since its last new count
    right: Array
    reads: Array  # how many reads that distance is spread over
    moved: Mask
    stale: Mask  # this read brought nothing, though the robot was just moving
    glitch: Mask  # the count jumped further than a wheel can roll, and was ignored
    longest_gap: Array  # the most stale reads seen in a row: 0 on a simulator, and 2 on the floor
    variances: Array | None = None  # (3, ...) along, sideways and of the turn, if they are not a Robotarium robot's

    @classmethod
    def of_arc(cls, forward: Array, turn: Array, variances: Array) -> "Odometry":
        """For a recording that holds no counts, but how far each axle went and turned."""
        swing = turn * (REAL_WHEELBASE / 2)
        never = np.zeros(forward.shape, dtype=bool)
        return cls(
            left=forward - swing,
            right=forward + swing,
            reads=np.ones_like(forward),
            moved=(forward != 0) | (turn != 0),
            stale=never,
            glitch=never,
            longest_gap=np.zeros_like(forward),
            variances=variances,
        )

    @property
    def forward(self) -> Array:
        return (self.left + self.right) / 2

    @property
    def turn(self) -> Array:
        return (self.right - self.left) / REAL_WHEELBASE

    @property
    def rolled(self) -> Array:
        """By both wheels together, whichever way."""
        return np.abs(self.left) + np.abs(self.right)


class Encoders:
    """Copes with counts that start anywhere, wrap, repeat, jump or are missing (NaN)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.steps = np.zeros(shape, dtype=np.int64)  # reads that moved the robot
        self.stale_reads = np.zeros(shape, dtype=np.int64)
        self.jumps = np.zeros(shape, dtype=np.int64)  # reads that were ignored as impossible
        self._longest_gap = np.zeros(shape)
        self._last_counts = np.full((2, *shape), np.nan)
        self._repeats = np.full(shape, float(MOST_REPEATS))  # reads since the counts last changed
        self._missing = np.zeros(shape)  # reads in a row that held NaN
        self._last_step = np.zeros((2, *shape))  # even if it was ignored
        self._last_size = np.zeros(shape)  # of the last step that was used

    def read(self, counts: Array) -> Odometry:
        """`counts` are (2, ...), left and then right."""
        present = np.isfinite(counts[0] + counts[1])
        step = metres_rolled(self._change(counts, present))
        size = np.maximum(np.abs(step[0]), np.abs(step[1]))
        changed = size > 0
        glitch = np.zeros_like(changed)
        if size.max() > LONG_STEP:
            glitch = self._impossible(step, size)
        moved = changed & ~glitch

        was_stale = (np.minimum(size, self._last_size) > BRISK_STEP) & (self._repeats < MOST_REPEATS)
        self._longest_gap = np.maximum(self._longest_gap, self._repeats * was_stale)
        # Counts that have ever been stale may be so for one read more than has been seen.
        patience = self._longest_gap + (self._longest_gap > 0)
        reads = 1 + self._repeats * (self._repeats <= patience) + self._missing
        self._repeats = (self._repeats + present) * ~changed
        self._missing = (self._missing + 1) * ~present
        stale = ~present | (~changed & (self._repeats <= patience))

        np.copyto(self._last_step, step, where=changed)
        np.copyto(self._last_size, size, where=moved)
        self.steps += moved
        self.stale_reads += stale
        self.jumps += glitch
        left, right = step * moved
        return Odometry(
            left=left, right=right, reads=reads, moved=moved, stale=stale, glitch=glitch, longest_gap=self._longest_gap
        )

    def _change(self, counts: Array, present: Mask) -> Array:
        """Since the last counts that were present. It is 0 at the first read, and where these are missing."""
        change = counts - self._last_counts
        if np.isfinite(change.sum()):
            self._last_counts = counts.astype(float)
            return change
        self._last_counts = np.where(present, counts, self._last_counts)
        return np.nan_to_num(np.where(present, change, 0), posinf=0, neginf=0)

    def _impossible(self, step: Array, size: Array) -> Mask:
        """A very long step is believed if it is like the one before, as when reads are seconds apart."""
        like_last = np.abs(step - self._last_step).max(axis=0) < size / 2
        too_long = size > np.maximum(LONGEST_STEP + LONG_STEP * self._missing, SUDDEN_FACTOR * self._last_size)
        held = np.abs(self._last_counts).max(axis=0) * METRES_PER_COUNT
        restarted = (size > LONG_STEP) & (held < RESTARTED_SHARE * size)
        return (too_long | restarted) & ~like_last


class OdometryLead:
    """How far each robot has probably gone since the moment that its odometry describes.

    Counts that repeat while a robot moves are the real sensors', which come late too. On a simulator there is no lead.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.seconds: Array = np.zeros(shape)  # from that moment to now
        self.rates: Array = np.zeros((2, *shape))  # the last speed and turn rate
        self.travel: Array = np.zeros((2, *shape))  # forward and turned in those seconds
        self._stale_seconds: Array = np.zeros(shape)

    def follow(self, odometry: Odometry, seconds: float) -> None:
        """Take a read that came `seconds` after the last."""
        took = odometry.reads * seconds
        if odometry.variances is None:  # a step too long for a Robotarium robot took longer, as in a stall
            took = np.maximum(took, odometry.rolled / (2 * FASTEST_WHEEL))
        self.rates = np.where(odometry.stale, self.rates, np.array([odometry.forward, odometry.turn]) / took)
        self._stale_seconds = (self._stale_seconds + seconds) * odometry.stale
        sensor_lag = REAL_SENSOR_LAG * (odometry.longest_gap > 0)
        self.seconds = np.minimum(self._stale_seconds, MOST_READS_LED * seconds) + sensor_lag
        self.travel = self.rates * self.seconds
