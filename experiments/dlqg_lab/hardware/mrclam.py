"""Opens a folder of the UTIAS MRCLAM data set, as it is downloaded.

Leung, Halpern, Barfoot and Liu, "The UTIAS Multi-Robot Cooperative Localization and Mapping Dataset", IJRR 30(8), 2011.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import MAX_FILTERED_TEAM, MAX_LANDMARKS
from dlqg_lab.hardware.table_file import FileColumn, LineError, Table, read_table

BARCODES, LANDMARKS = "Barcodes.dat", "Landmark_Groundtruth.dat"
ROBOT_FILES = ("Groundtruth", "Odometry", "Measurement")
TIME = FileColumn("time", "s", other_names=r"t|timestamp")
SUBJECT = FileColumn("subject", other_names=r"subject ?#")
X, Y = FileColumn("x", "m"), FileColumn("y", "m")
COLUMNS = {
    "Barcodes": (SUBJECT, FileColumn("barcode", other_names=r"barcode ?#")),
    "Landmark": (
        SUBJECT,
        X,
        Y,
        FileColumn("σx", "m", other_names=r"x std-dev|sigma[ _]?x", optional=True),
        FileColumn("σy", "m", other_names=r"y std-dev|sigma[ _]?y", optional=True),
    ),
    "Groundtruth": (TIME, X, Y, FileColumn("heading", "rad", other_names=r"orientation|theta|yaw")),
    "Odometry": (
        TIME,
        FileColumn("speed", "m/s", other_names=r"v|(forward|linear)[ _]velocity"),
        FileColumn("turn rate", "rad/s", other_names=r"w|ω|omega|turn_rate|angular[ _]velocity"),
    ),
    # The published header says subject, though the column holds barcodes.
    "Measurement": (
        TIME,
        FileColumn("barcode", other_names=r"(barcode|subject) ?#?"),
        FileColumn("range", "m"),
        FileColumn("bearing", "rad"),
    ),
}
LONGEST_SET = 20_000  # seconds; several times the longest that was published
LONGEST_TRUTH_GAP = 1.0  # seconds over which ground truth is interpolated
SAME_SET = "Check that all the files are from the same set."


class MrclamSet(NamedTuple):
    """The files' rows, in order of time. Robots and then landmarks are numbered from 0, in order of their subjects."""

    subjects: list[int]  # the set's own number for each robot and landmark
    landmarks: Array  # (2, landmarks)
    truths: list[Array]  # each robot's rows of time, x, y, heading
    commands: list[Array]  # time, speed, turn rate
    sightings: list[Array]  # time, the number of what was seen, range, bearing
    notes: list[str]

    @property
    def span(self) -> tuple[float, float]:
        """From when every robot has ground truth, until none has."""
        return max(rows[0, 0] for rows in self.truths), max(rows[-1, 0] for rows in self.truths)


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


def needed_columns(path: Path, kind: str) -> Table:
    """A file without its optional columns. Only a robot's measurements may have no rows."""
    if not path.is_file():
        raise DlqgError(f"{path} is missing. Download the set again, and unzip all of it into one folder.")
    columns = COLUMNS[kind]
    advice = f"Each line needs: {', '.join(column.name for column in columns)}."
    values, lines = read_table(path, columns, advice)
    values = values[:, [not column.optional for column in columns]]
    if kind != "Measurement" and not np.isfinite(values).all(axis=1).any():
        raise DlqgError(f"{path} has no rows. {advice}")
    return Table(values, lines)


def read_list(path: Path, kind: str) -> Array:
    """A list of subjects, in order. Every line counts, so one with a missing cell is refused."""
    values, lines = needed_columns(path, kind)
    key = 1 if kind == "Barcodes" else 0  # the column by which a row is looked up
    seen: dict[float, Array] = {}
    for row, line in zip(values, lines, strict=True):
        if np.isnan(row).any():
            raise LineError(path, line, f"which has no {COLUMNS[kind][np.isnan(row).argmax()].name}. Fill it in.")
        if row[0] % 1 or row[key] % 1:
            raise LineError(path, line, "where subjects and barcodes must be whole numbers. Check the columns.")
        if (seen.setdefault(row[key], row) != row).any():
            raise LineError(path, line, f"whose {COLUMNS[kind][key].name} is on an earlier line too. Keep one.")
    return np.unique(values, axis=0)


def read_series(path: Path, kind: str, notes: list[str]) -> Array:
    """Rows in order of time. One with a missing cell is skipped, with a note."""
    values, lines = needed_columns(path, kind)
    whole = np.isfinite(values).all(axis=1)
    if not whole.all():
        notes.append(
            f"{path.name} has rows with a missing cell or NaN, first at line {lines[whole.argmin()].number}, "
            f"and they were skipped: {np.sum(~whole)}."
        )
    values = values[whole]
    return values[np.argsort(values[:, 0], kind="stable")]


def robot_file(folder: Path, subject: int, kind: str) -> Path:
    return folder / f"Robot{subject}_{kind}.dat"


def robots_with_files(folder: Path, listed: list[int], notes: list[str]) -> list[int]:
    """A robot that has none of its files is left out. One that has only some is an error, when they are read."""
    present = [subject for subject in listed if any(robot_file(folder, subject, kind).exists() for kind in ROBOT_FILES)]
    if not present:
        return listed
    if absent := [subject for subject in listed if subject not in present]:
        numbering = ", ".join(f"robot {robot} is Robot{subject}" for robot, subject in enumerate(present))
        notes.append(
            f"{BARCODES} lists robots that have no files, and they were left out: "
            f"{', '.join(f'Robot{subject}' for subject in absent)}. Here {numbering}."
        )
    return present


def numbered_sightings(
    measurements: list[Array], barcodes: Array, subjects: list[int], notes: list[str]
) -> list[Array]:
    """Each barcode becomes the number of a robot or a landmark. Sightings of robots that were left out are dropped."""
    subject_of = {barcode: subject for subject, barcode in barcodes}
    number_of = {subject: number for number, subject in enumerate(subjects)}
    sightings, unusable = [], 0
    for robot, rows in enumerate(measurements):
        listed = np.isin(rows[:, 1], barcodes[:, 1])
        rows[:, 1] = [number_of.get(subject_of.get(barcode, -1), -1) for barcode in rows[:, 1]]
        possible = listed & (rows[:, 1] != robot) & (rows[:, 2] > 0)
        unusable += int(np.sum(~possible))
        sightings.append(rows[possible & (rows[:, 1] >= 0)])
    if unusable:
        notes.append(f"Measurements skipped, for an unlisted barcode or a place that no camera sees: {unusable}.")
    return sightings


def check_times(folder: Path, data: MrclamSet) -> None:
    begins, ends = data.span
    if min(rows[-1, 0] for rows in data.truths) <= begins or ends - begins > LONGEST_SET:
        raise DlqgError(
            f"the ground truth of the robots in {folder} does not cover one stretch of up to {LONGEST_SET:,} s. "
            + SAME_SET
        )
    # A robot may have seen its few things just before the ground truth begins, so its sightings get a margin.
    for kind, series, margin in (("Odometry", data.commands, 0), ("Measurement", data.sightings, LONGEST_SET)):
        for subject, rows in zip(data.subjects, series, strict=False):
            if len(rows) and (rows[-1, 0] < begins - margin or rows[0, 0] > ends + margin):
                path = robot_file(folder, subject, kind)
                raise DlqgError(f"the times in {path} are not those of the ground truth. {SAME_SET}")


def open_mrclam(folder: Path) -> MrclamSet:
    notes: list[str] = []
    barcodes = read_list(folder / BARCODES, "Barcodes")
    landmarks = read_list(folder / LANDMARKS, "Landmark")
    listed = [int(subject) for subject in np.unique(barcodes[:, 0]) if subject < landmarks[0, 0]]
    robots = robots_with_files(folder, listed, notes)
    if not 1 <= len(robots) <= MAX_FILTERED_TEAM or len(landmarks) > MAX_LANDMARKS:
        raise DlqgError(
            f"{folder} lists {len(robots)} robots and {len(landmarks)} landmarks, and replay takes 1 to "
            f"{MAX_FILTERED_TEAM} robots and up to {MAX_LANDMARKS} landmarks. The robots are the subjects in "
            f"{BARCODES} that come before those in {LANDMARKS}."
        )
    truths, commands, measurements = (
        [read_series(robot_file(folder, subject, kind), kind, notes) for subject in robots] for kind in ROBOT_FILES
    )
    subjects = robots + landmarks[:, 0].astype(int).tolist()
    data = MrclamSet(
        subjects=subjects,
        landmarks=landmarks[:, 1:].T,
        truths=truths,
        commands=commands,
        sightings=numbered_sightings(measurements, barcodes, subjects, notes),
        notes=notes,
    )
    check_times(folder, data)
    for robot, rows in enumerate(truths):
        if (early := data.span[1] - rows[-1, 0]) > LONGEST_TRUTH_GAP:
            notes.append(
                f"The ground truth of robot {robot} ends {early:.0f} s early, so it is scored only until then."
            )
    return data
