"""Finds what a fit must pass over: stalls of the loop, glitches of the tracker, and robots that stop responding."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_closing, find_objects, label, median_filter, uniform_filter1d

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.encoders import LONGEST_STEP
from dlqg_core.estimation.tracker_watch import JUMP_SLACK, ROLL_MARGIN, identities_shown
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.motion import RecordedDrive, drive_of
from dlqg_lab.records.run import Run

STALL = 2.5  # times the usual tick
JUMP = 0.006  # metres by which one step must also exceed its neighbours: several times the tracker's noise
MOVING = 0.001  # metres a tick
STILL_TICKS, STILL_SPEED = 15, 0.012  # at rest: slower than this many m/s, on average over so many ticks
ANY_DEAD_BAND = 0.04  # m/s that every wheel that works obeys
IGNORED_TRAVEL = 0.03  # metres of commands that a robot must ignore to count as dead
LEAST_REPEATS = 3  # of a pose, to the last digit
LATEST = 30  # ticks: the most delay and lag that a live robot may have


class Mishaps(NamedTuple):
    seconds: Array  # (ticks - 1,) how long each tick lasted
    stalls: Mask  # (ticks - 1,)
    usable: Mask  # (ticks - 1, robots)
    dead: list[list[tuple[int, int]]]  # each robot's spells, from tick to tick
    frozen: Mask  # (ticks, robots) poses that the tracker repeated while the robot drove on
    mistaken: Ints  # (robots, robots) in how many ticks the tracker gave the robot of a row that of a column's pose
    leaps: Mask  # (ticks - 1, robots) steps of the tracked pose that no robot could make, even in a stall


def lingering(mask: Mask, ticks: int) -> Mask:
    """Each true tick, and so many after it."""
    number = np.arange(len(mask))[:, None]
    return number - np.maximum.accumulate(np.where(mask, number, -np.inf)) <= ticks


def jumps_and_seconds(steps: Array) -> tuple[Mask, Array]:
    """Steps far longer than their neighbours, and the length of each tick if most moving robots jumped in it."""
    size = np.abs(steps).sum(axis=1)
    usual = median_filter(size, size=(9, 1), mode="mirror")
    jumps, moving = size > np.maximum(STALL * usual, usual + JUMP), usual > MOVING
    seconds = np.full(len(steps), TICK)
    for tick in np.flatnonzero(2 * (jumps & moving).sum(axis=1) > moving.sum(axis=1)):
        seconds[tick] *= np.median(size[tick, moving[tick]] / usual[tick, moving[tick]])
    return jumps, seconds


def dead_spells(steps: Array, wheels: Array, tracked: Mask) -> list[tuple[int, int]]:
    """When one robot stood still although, however late it may be, it should have moved."""
    speed = np.abs(uniform_filter1d(steps, STILL_TICKS, axis=0)).sum(axis=1) / TICK
    asked = np.abs(uniform_filter1d(wheels, STILL_TICKS, axis=0)).max(axis=1)
    told = asked > ANY_DEAD_BAND
    travel = np.concatenate([np.zeros(LATEST + 1), np.cumsum(asked * told) * TICK])
    dead = np.zeros(len(steps) + 4 * LATEST, dtype=bool)  # with margins, which closing would erode
    for (rest,) in find_objects(label((speed < STILL_SPEED) & tracked)[0]):
        ignored = travel[rest.stop : rest.stop + LATEST + 1] - travel[rest.start : rest.start + LATEST + 1]
        if ignored.min() > IGNORED_TRAVEL:
            during = rest.start + np.flatnonzero(told[rest])
            dead[2 * LATEST + during[0] : 2 * LATEST + during[-1] + 1] = True
    dead = binary_closing(dead, np.ones(2 * LATEST))[2 * LATEST : -2 * LATEST]  # a twitch does not end a spell
    margin = STILL_TICKS // 2  # which the average blurred
    return [
        (max(0, each.start - margin), min(len(steps), each.stop + margin)) for (each,) in find_objects(label(dead)[0])
    ]


def frozen_poses(drive: RecordedDrive) -> Mask:
    """A frozen tracker and a dead robot both show no motion. But only the tracker then jumps, to catch up.

    This needs no encoders, and so finds in hindsight what `TrackerWatch` could not as the robots ran.
    """
    size, asked = np.abs(drive.steps()).sum(axis=1), TICK * np.abs(np.nan_to_num(drive.wheels)).max(axis=1)
    frozen = np.zeros(asked.shape, dtype=bool)
    for ticks, robots in find_objects(label(size == 0, [[0, 1, 0]] * 3)[0]) if len(size) else ():
        if ticks.stop - ticks.start >= LEAST_REPEATS and ticks.stop < len(size):
            caught_up = size[ticks.stop, robots.start]
            due = asked[max(0, ticks.start - LATEST // 2) : max(0, ticks.stop - LATEST // 4), robots.start].sum()
            frozen[ticks.start + 1 : ticks.stop + 1, robots] = caught_up > 2 * JUMP and due > caught_up / 10
    return frozen


def frozen_notes(frozen: Mask) -> Iterator[str]:
    for robot in np.flatnonzero(frozen.any(axis=0)):
        first, seconds = TICK * frozen[:, robot].argmax(), TICK * frozen[:, robot].sum()
        yield f"The tracker's pose of robot {robot} froze at {first:.1f} s, for {seconds:.1f} s in all, as it drove on."


def mistaken_identities(drive: RecordedDrive) -> tuple[Mask, Ints]:
    """The poses (ticks, robots) that are another robot's, and how many of each robot's are each other's."""
    robots = np.arange(drive.poses.shape[-1])
    if (np.abs(np.diff(drive.poses[:, :2], axis=0)) < JUMP_SLACK / 2).all():  # the usual case, and quick to tell
        shown = np.broadcast_to(robots, drive.poses[:, 0].shape)
    else:
        shown = identities_shown(drive.poses)
    wrong = (shown != robots) & np.isfinite(drive.poses[:, 0])
    return wrong, (wrong[..., None] & (shown[..., None] == robots)).sum(axis=0)


def find_mishaps(drive: RecordedDrive, by_clock: bool) -> Mishaps:
    """Ticks last as long as the drive's clock says, or else as long as the poses suggest."""
    anothers, mistaken = mistaken_identities(drive)
    drive = drive.without(anothers)
    frozen = frozen_poses(drive)
    drive = drive.without(frozen)
    raw = drive.steps()
    tracked, steps = np.asarray(np.isfinite(raw).all(axis=1)), np.nan_to_num(raw)
    distances = np.linalg.norm(np.diff(drive.poses[:, :2], axis=0), axis=1)
    leaps = (distances > ROLL_MARGIN * LONGEST_STEP) & (np.median(np.nan_to_num(distances), axis=0) < JUMP_SLACK)
    tracked, steps = tracked & ~leaps, np.where(leaps[:, None], 0.0, steps)
    jumps, seconds = jumps_and_seconds(steps)
    if by_clock and drive.seconds is not None:
        timed = drive.seconds > 0
        seconds = np.where(timed, drive.seconds, np.median(drive.seconds[timed]) if timed.any() else TICK)
    stalls = seconds > STALL * np.median(seconds)
    commands_lost = np.isnan(drive.wheels[:-1].sum(axis=1))
    if not drive.whole:  # a robot that moves from the first may be acting on commands from before it
        commands_lost[0] |= np.abs(steps[:2].mean(axis=0)).sum(axis=0) > MOVING
    usable = tracked & ~jumps & ~stalls[:, None] & ~lingering(commands_lost, LATEST)
    wheels = np.nan_to_num(drive.wheels[:-1])
    dead = [dead_spells(steps[..., robot], wheels[..., robot], tracked[:, robot]) for robot in range(steps.shape[-1])]
    for robot, spells in enumerate(dead):
        for first, last in spells:  # with the time that it takes to stop, and to get going again
            usable[max(0, first - LATEST // 2) : last + LATEST, robot] = False
    return Mishaps(seconds, stalls, usable, dead, frozen, mistaken, leaps)


def dead_spells_of(run: Run) -> list[list[tuple[int, int]]]:
    """For each robot, the first and last tick of each time that it ignored its commands."""
    return find_mishaps(drive_of(run), by_clock=False).dead if len(run.rows) > 1 else [[]] * run.scenario.team_size
