"""Tells when the tracker is wrong. Such a pose counts as lost, and is given on as NaN.

This belongs to the testbed's side: it decides what the judging, the safety filter and any emulated sensor may use.
"""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, length, wrap
from dlqg_core.estimation.encoders import LONGEST_STEP, metres_rolled
from dlqg_core.estimation.response import wheel_size
from dlqg_core.estimation.travel import LIVELY, TURN_ARM

# A first pose is believed once this many reads agree. A real one has been wrong for two.
AGREEING_READS = 3
TRACKER_AGREEMENT = 0.008  # metres: a little over one tick at top speed
MOST_OPENING_READS = 15  # half a second
JUMP_SLACK = 0.04  # metres beyond what the wheels have counted: their counts come up to 0.2 s late
ROLL_MARGIN = 1.5  # `apart` adds the turn to the distance, and so may exceed what either wheel rolled
LONGEST_JUMP = 15  # reads. A pose that holds for longer, and is no other robot's, is where the robot was moved to
LONGEST_FREEZE = 330  # reads. An older tracker of this testbed repeats a pose for up to 10 s
LONGEST_UNSEEN = 30  # reads. After a second, where a robot was last seen no longer tells it from the others
LANDING_SHARE = 0.25  # a jump lands on another robot if it misses that one by less than this share of its length


def apart(first: Array, second: Array) -> Array:
    """Between poses (3, ...), as the distance that a wheel would roll."""
    return length(first[:2] - second[:2]) + TURN_ARM * np.abs(wrap(first[2] - second[2]))


def hidden(poses: Array) -> Mask:
    """A tracker reports a body that it cannot see as NaN, or at exactly (0, 0, 0)."""
    return np.asarray(~np.isfinite(poses).all(axis=0) | ~poses.any(axis=0))


def confirmed(reads: Array) -> Mask:
    """The robots on whose pose the last few of these `reads` (reads, 3, robots) agree."""
    last = np.moveaxis(reads[-AGREEING_READS:], 0, 1)
    seen = ~hidden(last).any(axis=0)
    steady = (apart(last[:, 1:], last[:, :-1]) < TRACKER_AGREEMENT).all(axis=0)
    return np.asarray(seen & steady & (len(reads) >= AGREEING_READS))


def wrong_at_first(reads: Array) -> Mask:
    """Which of the opening `reads` (reads, 3, robots) are wrong: those before a jump to a pose that is confirmed."""
    wrong = np.zeros(reads[:, 0].shape, dtype=bool)
    settled = np.zeros(reads.shape[2], dtype=bool)
    for end in range(AGREEING_READS, min(len(reads), MOST_OPENING_READS) + 1):
        newly_settled = confirmed(reads[:end]) & ~settled
        first_right = end - AGREEING_READS
        for read in range(first_right):
            within_reach = apart(reads[read], reads[first_right]) < TRACKER_AGREEMENT * (first_right - read)
            wrong[read] |= newly_settled & ~within_reach
        settled |= newly_settled
    return wrong


class IdentityWatch:
    """Follows whose pose the tracker gives in each robot's column. It can swap bodies, or give two the same pose.

    A column takes another robot's pose by a jump onto it, and keeps that robot until it jumps again.
    """

    def __init__(self, robots: int) -> None:
        self._columns = np.arange(robots)
        self._shown = np.arange(robots)  # the robot that each column shows
        self._last_seen = np.full((3, robots), np.nan)
        self._reads_unseen = np.zeros(robots, dtype=np.int64)

    def shown(self, poses: Array, rolled: Array | float = 0.0) -> Ints:
        """The robot that each of these `poses` belongs to. `rolled` is how far the wheels went since the last read."""
        seen = ~hidden(poses)
        jumped = seen & (apart(poses, self._last_seen) > JUMP_SLACK + ROLL_MARGIN * rolled)
        if jumped.any() or (self._shown != self._columns).any():
            shown = self._shown.copy()
            for column in np.flatnonzero(jumped).tolist():
                shown[column] = self._shown[self._landed_on(column, poses)]
            self._shown = self._without_contradictions(shown, np.where(seen, poses, np.nan))
        self._last_seen = np.where(seen, poses, self._last_seen)
        self._reads_unseen = np.where(seen, 0, self._reads_unseen + 1)
        return self._shown

    def _landed_on(self, column: int, poses: Array) -> int:
        """The column whose last pose this one has jumped to. That is itself if it is near to none."""
        misses = np.nan_to_num(apart(poses[:, [column]], self._last_seen), nan=np.inf)
        if self._shown[column] != column:  # it is known to be astray, so the nearest is evidence enough
            return int(misses.argmin())
        landed = (misses < LANDING_SHARE * misses[column]) & (self._reads_unseen <= LONGEST_UNSEEN)
        return int(misses.argmin()) if landed[misses.argmin()] else column

    def _without_contradictions(self, shown: Ints, poses: Array) -> Ints:
        """No column shows a robot that its own column has elsewhere. After a stall, a convoy would seem to."""
        while True:
            in_own_column = shown[shown] == shown
            contradicted = in_own_column & (apart(poses, poses[:, shown]) > JUMP_SLACK)
            if not contradicted.any():
                return shown
            shown = np.where(contradicted, self._columns, shown)


def identities_shown(poses: Array) -> Ints:
    """For a recording's poses (rows, 3, robots): the robot that each really belongs to, (rows, robots)."""
    rows, _, robots = poses.shape
    watch = IdentityWatch(robots)
    return np.array([watch.shown(read) for read in poses], dtype=np.int64).reshape(rows, robots)


def mistaken_identity_notes(mistaken: Ints) -> Iterator[str]:
    """`mistaken` (robots, robots) counts the reads in which the robot of the row had the pose of that of the column."""
    for robot, other in np.argwhere(mistaken):
        if not mistaken[other, robot]:
            glitch = f"gave robot {robot} the pose of robot {other}"
        elif robot < other:
            glitch = f"swapped robots {robot} and {other}"
        else:
            continue
        yield f"The tracker {glitch}. Poses that count as lost: {mistaken[robot, other] + mistaken[other, robot]}."


class TrackerWatch:
    """Checks each read of one team against the last sound one, against the other robots, and against the wheels."""

    def __init__(self, robots: int) -> None:
        # How many of each robot's poses were lost to each kind of glitch.
        self.wrong_first = np.zeros(robots, dtype=np.int64)
        self.jumps = np.zeros(robots, dtype=np.int64)
        self.frozen = np.zeros(robots, dtype=np.int64)
        self.mistaken = np.zeros((robots, robots), dtype=np.int64)  # by whose pose it was given
        self.repeats = np.zeros(robots, dtype=np.int64)  # reads in a row that are the same to the last digit

        self._robots = np.arange(robots)
        self._identities = IdentityWatch(robots)
        self._last_sound = np.full((3, robots), np.nan)
        self._last_read = np.full((3, robots), np.nan)
        self._last_counts = np.full((2, robots), np.nan)
        self._encoders_work = np.zeros(robots, dtype=bool)
        self._rolled_since_sound = np.zeros(robots)
        self._reads_out_of_reach = np.zeros(robots, dtype=np.int64)
        self._rolled_since_advance = np.zeros(robots)
        self._advances_in_freeze = np.zeros(robots, dtype=np.int64)

    def check(self, poses: Array, counts: Array | None = None) -> Array:
        """`poses` (3, robots), with NaN for those that are lost. `counts` (2, robots) are the encoders'."""
        poses = np.where(np.isfinite(poses).all(axis=0), poses, np.nan)
        rolled = self._read_wheels(counts)
        shown = self._identities.shown(poses, rolled)
        mistaken = shown != self._robots
        if mistaken.any():
            self.mistaken[self._robots, shown] += mistaken & ~np.isnan(poses[0])
            self._last_sound[:, mistaken & ~self._encoders_work] = np.nan  # nothing says how far it goes meanwhile
        jumped = self._jumped(poses) & ~mistaken
        frozen = self._froze(poses, rolled) & ~(mistaken | jumped)
        self.jumps += jumped
        self.frozen += frozen

        sound = ~(mistaken | jumped | frozen | np.isnan(poses[0]))
        self._last_sound = np.where(sound, poses, self._last_sound)
        self._rolled_since_sound[sound & (self.repeats == 0)] = 0  # a repeated pose may yet prove to be frozen
        return np.where(sound, poses, np.nan)

    def _read_wheels(self, counts: Array | None) -> Array:
        """How far each robot's wheels rolled since the last read, or 0 if they do not say."""
        if counts is None:
            return np.zeros(len(self._robots))
        rolled = np.nan_to_num(wheel_size(metres_rolled(counts - self._last_counts)))
        self._last_counts = np.where(np.isfinite(counts), counts, self._last_counts)
        self._encoders_work |= rolled > LIVELY / 2
        self._rolled_since_sound += rolled
        return rolled

    def _jumped(self, poses: Array) -> Mask:
        """Further than the wheels have rolled. Without their word, further than they could through a stall."""
        reach = JUMP_SLACK + ROLL_MARGIN * np.where(self._encoders_work, self._rolled_since_sound, LONGEST_STEP)
        distance = apart(poses, self._last_sound)
        out_of_reach = distance > reach
        at_zero = ~poses.any(axis=0) & (distance > TRACKER_AGREEMENT)
        self._reads_out_of_reach = np.where(out_of_reach, self._reads_out_of_reach + 1, 0)
        return at_zero | (out_of_reach & (self._reads_out_of_reach <= LONGEST_JUMP))

    def _froze(self, poses: Array, rolled: Array) -> Mask:
        """The wheels must advance twice, since the first may be a late report of a robot that has really stopped."""
        repeated = (poses == self._last_read).all(axis=0)
        self._last_read = poses
        self.repeats = np.where(repeated, self.repeats + 1, 0)
        self._rolled_since_advance = np.where(self.repeats >= 2, self._rolled_since_advance + rolled, 0.0)
        advanced = self._rolled_since_advance > LIVELY
        self._rolled_since_advance[advanced] = 0
        self._advances_in_freeze = np.where(repeated, self._advances_in_freeze + advanced, 0)
        return (self._advances_in_freeze >= 2) & (self.repeats <= LONGEST_FREEZE)

    def notes(self) -> Iterator[str]:
        for robot in np.flatnonzero(self.wrong_first):
            yield f"The tracker's first pose of robot {robot} was wrong. It counts as lost, and a later one was used."
        yield from mistaken_identity_notes(self.mistaken)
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
    watch = TrackerWatch(poses.shape[2])
    wrong = wrong_at_first(poses)
    watch.wrong_first += (wrong & np.isfinite(poses).all(axis=1)).sum(axis=0)
    checked = np.where(wrong[:, None], np.nan, poses)
    for row in range(len(checked)):
        frozen_before = watch.frozen.copy()
        was_sound = np.isfinite(checked[row - 1, 0])
        checked[row] = watch.check(checked[row], None if counts is None else counts[row])
        for robot in np.flatnonzero((watch.frozen > frozen_before) & was_sound):  # in hindsight, it froze earlier
            checked[row - watch.repeats[robot] + 1 : row, :, robot] = np.nan
            watch.frozen[robot] += watch.repeats[robot] - 1
    return checked, list(watch.notes())
