"""Finds the units and the wiring that a sensor recording really has, by comparing its sensors with its tracked poses.

Only a choice among a few readings of the files comes out of this. No position does, so the filter still has to find its
own way.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Pose, wrap
from dlqg_core.estimation.encoders import LONGEST_STEP, REAL_WHEELBASE, metres_rolled
from dlqg_core.estimation.travel import LIVELY, arc_between

WINDOW = 15  # rows that are compared at once, so that sensors may repeat and lag
LEAST_MOTION = 0.05  # metres. Less than this tells no reading of the files from another
LEAST_TURN = 0.5  # radians, likewise
UNEXPLAINED = 0.3  # of the motion, beyond which sensors and poses do not tell of the same drive
ODD_SCALE = 0.08  # twice what wheels have been seen to differ by
DEGREE = math.pi / 180

# Each is a factor or a matrix that puts it right, and what to say. The first of each is as documented.
HEADINGS = [(1.0, ""), (DEGREE, "the tracked headings are in degrees, not radians. They were converted")]
POSITIONS = [
    (1.0, ""),
    (0.01, "the tracked positions are in centimetres, not metres. They were converted"),
    (0.001, "the tracked positions are in millimetres, not metres. They were converted"),
]
SWAPPED = "the left and right encoders are swapped"
WIRINGS = [
    ([[1, 0], [0, 1]], ""),
    ([[0, 1], [1, 0]], f"{SWAPPED}. They were swapped back"),
    ([[-1, 0], [0, 1]], "the left encoder counts backwards. Its sign was turned"),
    ([[1, 0], [0, -1]], "the right encoder counts backwards. Its sign was turned"),
    ([[-1, 0], [0, -1]], "both encoders count backwards. Their signs were turned"),
    ([[0, -1], [1, 0]], f"{SWAPPED}, and the second counts backwards. Both were put right"),
    ([[0, 1], [-1, 0]], f"{SWAPPED}, and the first counts backwards. Both were put right"),
    ([[0, -1], [-1, 0]], f"{SWAPPED} and count backwards, or the tracked heading points backwards. Counts were turned"),
]
MISMATCH = (
    "the encoders do not match the tracked poses, so the result means little. Check that the files have the robots in "
    "the same order, that their rows line up, and that the counts are cumulative"
)


class RobotReadings(NamedTuple):
    """One robot's. NaN marks what is missing."""

    truth: Array  # (rows, 3)
    counts: Array  # (rows, 2)
    yaw: Array  # (rows,)


def windowed(steps: Array) -> Array:
    return np.add.reduceat(steps, np.arange(0, len(steps), WINDOW))


def tracked_rolls(truth: Array) -> Array:
    """(rows - 1, 2): how far each wheel must have rolled between these poses."""
    forward, turn = arc_between(Pose.of(truth[:-1].T), Pose.of(truth[1:].T))
    return forward[:, None] + np.outer(turn, [-1, 1]) * (REAL_WHEELBASE / 2)


def misfit(sensed: Array, tracked: Array) -> float:
    """Summed over windows (windows, 2), of which none counts for much more than its motion: trackers jump."""
    return float(np.minimum(np.abs(sensed - tracked).mean(axis=1), 2 * np.abs(sensed).mean(axis=1) + 0.02).sum())


def with_wheels_right(readings: RobotReadings) -> tuple[RobotReadings, list[str]]:
    both = np.isfinite(readings.truth).all(axis=1) & np.isfinite(readings.counts).all(axis=1)
    steps = metres_rolled(np.diff(readings.counts[both], axis=0))
    if not len(steps):
        return readings, []
    sizes = np.abs(steps).max(axis=1)
    kept = sizes <= max(LONGEST_STEP, 3 * float(np.median(sizes)))  # the filter counts the others as jumps
    sensed = windowed(steps[kept])
    tracked = {
        (heading, position): windowed(tracked_rolls(readings.truth[both] * [position, position, heading])[kept])
        for (heading, _), (position, _) in product(HEADINGS, POSITIONS)
    }
    # Over a long rest, the tracker's noise would add up to more than the whole drive.
    lively = (np.abs(sensed).max(axis=1) > LIVELY) | (np.abs(tracked[1, 1]).max(axis=1) > 5 * LIVELY)
    sensed, tracked = sensed[lively], {units: rolls[lively] for units, rolls in tracked.items()}
    choices = list(product(HEADINGS, POSITIONS, WIRINGS))
    misfits = [misfit(sensed @ np.transpose(wiring), tracked[h, p]) for (h, _), (p, _), (wiring, _) in choices]
    rolled = float(np.abs(sensed).mean(axis=1).sum())
    if max(rolled, misfits[0]) < LEAST_MOTION:
        return readings, []
    if min(misfits) > UNEXPLAINED * rolled:
        return readings, [MISMATCH]

    # Of the readings that fit about as well as the best, take the one that supposes the fewest mistakes.
    plausible = [choice for choice, each in zip(choices, misfits, strict=True) if each <= 2 * min(misfits) + 0.005]
    chosen = min(plausible, key=lambda choice: sum(bool(said) for _, said in choice))
    (heading, _), (position, _), (wiring, _) = chosen
    found = [said for _, said in chosen if said]
    rolls = np.array([sensed @ np.transpose(wiring), tracked[heading, position]])
    turns = np.diff(rolls) / REAL_WHEELBASE
    if np.abs(turns[0] - turns[1]).sum() > LEAST_TURN / 2 + UNEXPLAINED * np.abs(turns).sum():
        return readings, [MISMATCH]  # robots that all drive at top speed differ only in their turns
    by_wheels, by_tracker = rolls.mean(axis=2)
    driven = np.abs(by_tracker) > LEAST_MOTION / 2
    if driven.sum() > 2 and abs((scale := np.median(by_wheels[driven] / by_tracker[driven])) - 1) > ODD_SCALE:
        found.append(f"the encoders count {scale:.2f} times the tracked travel. Check the wheels' size and gearing")
    truth, counts = readings.truth * [position, position, heading], readings.counts @ np.transpose(wiring)
    return readings._replace(truth=truth, counts=counts), found


def with_yaw_right(readings: RobotReadings) -> tuple[RobotReadings, list[str]]:
    """A yaw saved in radians would pass for a stuck one. Which way it turns is for the filter to find."""
    both = np.isfinite(readings.truth[:, 2] + readings.yaw)
    if both.sum() > 1:
        angles = (readings.truth[both, 2], readings.yaw[both] / DEGREE)
        tracked, sensed = (windowed(wrap(np.diff(each))) for each in angles)
        turned = np.abs(tracked).sum()
        if turned > LEAST_TURN and min(np.abs(sensed - way * tracked).sum() for way in (1, -1)) < UNEXPLAINED * turned:
            found = "the IMU's yaw is in radians, not degrees. It was converted"
            return readings._replace(yaw=readings.yaw / DEGREE), [found]
    return readings, []


def put_right(readings: RobotReadings) -> tuple[RobotReadings, list[str]]:
    """The readings as they should have been saved, and what was found, in clauses."""
    readings, of_wheels = with_wheels_right(readings)
    readings, of_yaw = with_yaw_right(readings)
    return readings, of_wheels + of_yaw
