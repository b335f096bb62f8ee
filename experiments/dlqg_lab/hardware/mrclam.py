"""Opens a folder of the UTIAS MRCLAM data set, as it is downloaded.

Leung, Halpern, Barfoot and Liu, "The UTIAS Multi-Robot Cooperative Localization and Mapping Dataset", IJRR 30(8), 2011.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, wrap
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import MAX_FILTERED_TEAM, MAX_LANDMARKS

BARCODES, LANDMARKS = "Barcodes.dat", "Landmark_Groundtruth.dat"
COLUMNS = {
    "Barcodes": "subject, barcode",
    "Landmark": "subject, x, y, σx, σy",
    "Groundtruth": "time, x, y, heading",
    "Odometry": "time, speed, turn rate",
    "Measurement": "time, barcode, range, bearing",
}
LARGEST_FILE = 200e6  # bytes
LONGEST_SET = 20_000  # seconds; several times the longest that was published
LONGEST_TRUTH_GAP = 1.0  # seconds over which ground truth is interpolated

# Fitted to the ground truth of set 7. The odometry is what was commanded, and the range is the camera's depth.
ODOMETRY_LEAD, CAMERA_LAG = 0.25, 0.04  # seconds
SPEED_GAIN, SPEED_LOST_PER_TURN, TURN_GAIN = 1.02, 0.07, 0.94
DEPTH_OFFSET, DEPTH_GAIN = 0.05, 1.025


class MrclamSet(NamedTuple):
    """The files' rows, in order of time. Robots and then landmarks are numbered from 0, in order of their subjects."""

    landmarks: Array  # (2, landmarks)
    truths: list[Array]  # each robot's rows of time, x, y, heading
    commands: list[Array]  # time, speed, turn rate
    sightings: list[Array]  # time, the number of what was seen, depth, bearing
    notes: list[str]

    @property
    def span(self) -> tuple[float, float]:
        """From when every robot has ground truth, until none has."""
        return max(rows[0, 0] for rows in self.truths), max(rows[-1, 0] for rows in self.truths)


class Steps(NamedTuple):
    """A set at even times, with what is known of its sensors put right."""

    times: Array  # (steps,) on the set's own clock
    truth: Array  # (steps, 3, robots); NaN where the set has none
    travel: Array  # (steps, 2, robots) metres forward and radians turned since the step before
    sightings: Array  # (steps, 2, robots, robots + landmarks) range and bearing; NaN where unseen


def mrclam_folder(path: Path) -> Path | None:
    """The folder with a set's files: `path`, or the one inside it that unzipping made. None for other data."""

    def holds_a_set(folder: Path) -> bool:
        return any(any(folder.glob(name)) for name in (BARCODES, LANDMARKS, "Robot*_*.dat"))

    if not path.is_dir():
        return path.parent if path.suffix == ".dat" and path.exists() and holds_a_set(path.parent) else None
    if holds_a_set(path):
        return path
    inner = sorted(each for each in path.glob("*/") if each.is_dir() and holds_a_set(each))
    if len(inner) > 1:
        raise DlqgError(f"{path} holds {len(inner)} MRCLAM sets. Name one of them, such as {inner[0]}.")
    return inner[0] if inner else None


def read_table(path: Path, kind: str, notes: list[str]) -> Array:
    """The finite rows of one file, sorted by their first column. Only a robot's measurements may have none."""
    columns, remedy = COLUMNS[kind].count(",") + 1, "Download the set again, and unzip all of it into one folder."
    if not path.is_file():
        raise DlqgError(f"{path} is missing. {remedy}")
    if path.stat().st_size > LARGEST_FILE:
        raise DlqgError(f"{path} is over the limit of {LARGEST_FILE / 1e6:g} MB. Cut the set short.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a file with no rows
            rows = np.loadtxt(path, ndmin=2, encoding="latin-1")
    except (ValueError, OSError) as error:
        cause = str(error).partition(";")[0][:120].rstrip(".")
        raise DlqgError(f"{path} cannot be read as rows of {COLUMNS[kind]}: {cause}. {remedy}") from None
    if rows.size and rows.shape[1] != columns:
        raise DlqgError(f"{path} has {rows.shape[1]} columns, and needs {columns}: {COLUMNS[kind]}. {remedy}")
    rows = rows.reshape(-1, columns)
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        notes.append(f"{path.name} has rows that hold NaN, and they were skipped: {np.sum(~finite)}.")
    if not finite.any() and kind != "Measurement":
        raise DlqgError(f"{path} has no rows of {COLUMNS[kind]}. {remedy}")
    return rows[finite][np.argsort(rows[finite, 0], kind="stable")]


def open_mrclam(folder: Path) -> MrclamSet:
    notes: list[str] = []
    barcodes, landmarks = (
        read_table(folder / BARCODES, "Barcodes", notes),
        read_table(folder / LANDMARKS, "Landmark", notes),
    )
    robots = [subject for subject in np.unique(barcodes[:, 0]) if subject < landmarks[0, 0]]
    if not 1 <= len(robots) <= MAX_FILTERED_TEAM or len(landmarks) > MAX_LANDMARKS:
        raise DlqgError(
            f"{folder} lists {len(robots)} robots and {len(landmarks)} landmarks, and replay takes 1 to "
            f"{MAX_FILTERED_TEAM} robots and up to {MAX_LANDMARKS} landmarks. The robots are the subjects in "
            f"{BARCODES} that come before those in {LANDMARKS}."
        )
    truths, commands, sightings = (
        [read_table(folder / f"Robot{subject:g}_{kind}.dat", kind, notes) for subject in robots]
        for kind in ("Groundtruth", "Odometry", "Measurement")
    )
    numbers = {subject: number for number, subject in enumerate([*robots, *landmarks[:, 0]])}
    number_of = {barcode: numbers.get(subject, -1) for subject, barcode in barcodes}
    unusable = 0
    for robot, rows in enumerate(sightings):
        rows[:, 1] = [number_of.get(barcode, -1) for barcode in rows[:, 1]]
        usable = (rows[:, 1] >= 0) & (rows[:, 1] != robot) & (rows[:, 2] > DEPTH_OFFSET) & (np.cos(rows[:, 3]) > 0)
        sightings[robot], unusable = rows[usable], unusable + int(np.sum(~usable))
    if unusable:
        notes.append(f"Measurements skipped, for an unlisted barcode or a place that no camera sees: {unusable}.")
    begins, ends = max(rows[0, 0] for rows in truths), [rows[-1, 0] for rows in truths]
    if min(ends) <= begins or max(ends) - begins > LONGEST_SET:
        raise DlqgError(
            f"the ground truth of the robots in {folder} does not cover one stretch of up to {LONGEST_SET:,} s. "
            "Check that all the files are from the same set."
        )
    for subject, rows in zip(robots, commands, strict=True):
        if rows[-1, 0] < begins or rows[0, 0] > max(ends):
            raise DlqgError(
                f"the times in {folder / f'Robot{subject:g}_Odometry.dat'} are not those of the ground truth. "
                "Check that all the files are from the same set."
            )
    notes += [
        f"The ground truth of robot {robot} ends {max(ends) - end:.0f} s early, so it is scored only until then."
        for robot, end in enumerate(ends)
        if max(ends) - end > LONGEST_TRUTH_GAP
    ]
    return MrclamSet(landmarks[:, 1:3].T, truths, commands, sightings, notes)


def truth_at(times: Array, rows: Array) -> Array:
    """Poses (times, 3), which are NaN outside the rows and in long gaps between them."""
    poses = np.array([np.interp(times, rows[:, 0], values) for values in (*rows.T[1:3], np.unwrap(rows[:, 3]))])
    poses[2] = wrap(poses[2])
    after = np.searchsorted(rows[:, 0], times, side="right")
    gaps = np.diff(rows[:, 0], prepend=-np.inf, append=np.inf)[after]
    return np.where((gaps <= LONGEST_TRUTH_GAP) | (times == rows[after - 1, 0]), poses, np.nan).T


def travelled_by(times: Array, commands: Array) -> Array:
    """The distance and the angle (2, times) that a robot has covered. Each command holds until the next."""
    at, speed, rate = commands.T
    speed = np.sign(speed) * np.maximum(SPEED_GAIN * np.abs(speed) - SPEED_LOST_PER_TURN * np.abs(rate), 0)
    totals = (np.cumsum([0, *(each[:-1] * np.diff(at))]) for each in (speed, TURN_GAIN * rate))
    return np.array([np.interp(times, at + ODOMETRY_LEAD, total) for total in totals])


def in_steps(data: MrclamSet, period: float, longest: float = np.inf) -> Steps:
    """The steps cover its span, or the first `longest` seconds of it. A step keeps its last sighting of each thing."""
    first, last = data.span
    times, robots = first + period * np.arange(int(min(last - first, longest) / period) + 1), len(data.truths)
    totals = np.stack([travelled_by(times, commands) for commands in data.commands], axis=-1)
    sightings = np.full((len(times), 2, robots, robots + data.landmarks.shape[1]), np.nan)
    for robot, rows in enumerate(data.sightings):
        at, seen, depth, bearing = rows[(rows[:, 0] - CAMERA_LAG >= first) & (rows[:, 0] <= times[-1])].T
        step, distance = (
            np.searchsorted(times, at - CAMERA_LAG),
            (depth - DEPTH_OFFSET) / (DEPTH_GAIN * np.cos(bearing)),
        )
        # The robot drives on between the picture and the step that it is used in.
        forward, turn = totals[:, step, robot] - travelled_by(at - CAMERA_LAG, data.commands[robot])
        place = (distance * np.exp(1j * bearing) - forward) * np.exp(-1j * turn)
        sightings[step, :, robot, seen.astype(int)] = np.array([np.abs(place), np.angle(place)]).T
    travel = np.diff(totals, axis=1, prepend=totals[:, :1]).transpose(1, 0, 2)
    return Steps(times, np.stack([truth_at(times, rows) for rows in data.truths], axis=-1), travel, sightings)
