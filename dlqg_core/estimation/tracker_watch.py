"""Tells when the tracker is wrong. Such a pose counts as lost, and is given on as NaN.

This belongs to the testbed's side: it decides what the judging, the safety filter and any emulated sensor may use.
"""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Mask, length, wrap
from dlqg_core.estimation.encoders import LONGEST_STEP, metres_rolled
from dlqg_core.estimation.response import wheel_size
from dlqg_core.estimation.travel import LIVELY, TURN_ARM

AGREEING_READS, TRACKER_AGREEMENT = 3, 0.008  # a first pose is believed once so many reads agree to so many metres
MOST_OPENING_READS = 15
JUMP_SLACK = 0.04  # metres beyond what the wheels have counted: their counts come late
LONGEST_JUMP, LONGEST_FREEZE = 15, 330  # reads. A pose that holds for longer is where the robot is


def apart(first: Array, second: Array) -> Array:
    """Between poses (3, ...), as the distance that a wheel would roll."""
    return length(first[:2] - second[:2]) + TURN_ARM * np.abs(wrap(first[2] - second[2]))


def hidden(poses: Array) -> Mask:
    """A tracker reports a body that it cannot see as NaN, or at exactly (0, 0, 0)."""
    return np.asarray(~np.isfinite(poses).all(axis=0) | ~poses.any(axis=0))


def confirmed(reads: Array) -> Mask:
    """The robots on whose pose the last few of these `reads` (reads, 3, robots) agree."""
    last = np.moveaxis(reads[-AGREEING_READS:], 0, 1)
    agree = ~hidden(last).any(axis=0) & (apart(last[:, 1:], last[:, :-1]) < TRACKER_AGREEMENT).all(axis=0)
    return np.asarray(agree & (len(reads) >= AGREEING_READS))


def wrong_at_first(reads: Array) -> Mask:
    """Which of the opening `reads` (reads, 3, robots) are wrong: those before a jump to a pose that is confirmed."""
    wrong, settled = np.zeros(reads[:, 0].shape, dtype=bool), np.zeros(reads.shape[2], dtype=bool)
    for end in range(AGREEING_READS, min(len(reads), MOST_OPENING_READS) + 1):
        newly, first = confirmed(reads[:end]) & ~settled, end - AGREEING_READS
        for read in range(first):
            wrong[read] |= newly & ~(apart(reads[read], reads[first]) < TRACKER_AGREEMENT * (first - read))
        settled |= newly
    return wrong


class TrackerWatch:
    """Checks each read of one team against the last sound one, and against the wheels."""

    def __init__(self, robots: int) -> None:
        self.wrong_first, self.jumps, self.frozen = np.zeros((3, robots), dtype=np.int64)  # poses lost to each
        self.repeats = np.zeros(robots, dtype=np.int64)  # reads in a row that are the same to the last digit
        self._sound, self._previous = np.full((2, 3, robots), np.nan)
        self._counts = np.full((2, robots), np.nan)
        self._rolled, self._rolled_in_freeze = np.zeros((2, robots))  # since the last sound pose; the last advance
        self._advances, self._doubted = np.zeros((2, robots), dtype=np.int64)
        self._counting = np.zeros(robots, dtype=bool)

    def check(self, poses: Array, counts: Array | None = None) -> Array:
        """`poses` (3, robots), with NaN for those that are lost. `counts` (2, robots) are the encoders'."""
        poses = np.where(np.isfinite(poses).all(axis=0), poses, np.nan)
        step = np.zeros(poses.shape[1])
        if counts is not None:
            step = np.nan_to_num(wheel_size(metres_rolled(counts - self._counts)))
            self._counts = np.where(np.isfinite(counts), counts, self._counts)
        self._counting |= step > LIVELY / 2
        self._rolled += step
        jumped = self._jumped(poses)
        frozen = self._froze(poses, step) & ~jumped
        self.jumps += jumped
        self.frozen += frozen
        sound = ~(jumped | frozen | np.isnan(poses[0]))
        self._sound = np.where(sound, poses, self._sound)
        self._rolled *= ~sound | (self.repeats > 0)
        return np.where(sound, poses, np.nan)

    def _jumped(self, poses: Array) -> Mask:
        """Further than the wheels have rolled. Without their word, further than they could through a stall."""
        reach = JUMP_SLACK + np.where(self._counting, 1.5 * self._rolled, 1.5 * LONGEST_STEP)
        distance = apart(poses, self._sound)
        too_far, at_zero = distance > reach, ~poses.any(axis=0) & (distance > TRACKER_AGREEMENT)
        self._doubted = (self._doubted + 1) * too_far
        return at_zero | (too_far & (self._doubted <= LONGEST_JUMP))

    def _froze(self, poses: Array, step: Array) -> Mask:
        """The wheels must advance twice, since the first may be a late report of a robot that has really stopped."""
        same, self._previous = (poses == self._previous).all(axis=0), poses
        self.repeats = (self.repeats + 1) * same
        self._rolled_in_freeze = (self._rolled_in_freeze + step) * (self.repeats >= 2)
        advanced = self._rolled_in_freeze > LIVELY
        self._rolled_in_freeze *= ~advanced
        self._advances = (self._advances + advanced) * same
        return (self._advances >= 2) & (self.repeats <= LONGEST_FREEZE)

    def notes(self) -> Iterator[str]:
        for robot in np.flatnonzero(self.wrong_first):
            yield f"The tracker's first pose of robot {robot} was wrong. It counts as lost, and a later one was used."
        for robot in np.flatnonzero(self.jumps):
            yield (
                f"The tracker's pose of robot {robot} jumped further than the robot could have driven. "
                f"Poses that count as lost: {self.jumps[robot]}."
            )
        for robot in np.flatnonzero(self.frozen):
            yield (
                f"The tracker's pose of robot {robot} froze while its wheels turned. "
                f"Poses that count as lost: {self.frozen[robot]}."
            )


def without_glitches(poses: Array, counts: Array | None = None) -> tuple[Array, list[str]]:
    """A recording's poses (rows, 3, robots) with NaN for those that are wrong, and a note on each kind."""
    watch, wrong = TrackerWatch(poses.shape[2]), wrong_at_first(poses)
    watch.wrong_first += (wrong & np.isfinite(poses).all(axis=1)).sum(axis=0)
    checked = np.where(wrong[:, None], np.nan, poses)
    for row in range(len(checked)):
        frozen_before, was_sound = watch.frozen.copy(), np.isfinite(checked[row - 1, 0])
        checked[row] = watch.check(checked[row], None if counts is None else counts[row])
        for robot in np.flatnonzero((watch.frozen > frozen_before) & was_sound):  # in hindsight, it froze earlier
            checked[row - watch.repeats[robot] + 1 : row, :, robot] = np.nan
            watch.frozen[robot] += watch.repeats[robot] - 1
    return checked, list(watch.notes())
