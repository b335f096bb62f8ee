"""Poses and commands that the user's own script saved, and the mix-ups that such arrays often hold."""

import math
import zipfile
import zlib
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, direction, to_body, wrap
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.arrays import MAX_BYTES, checked_array, load_array, same_sizes
from dlqg_lab.hardware.calibration import AHEAD, UNEXPLAINED, Calibration, calibrate_drive
from dlqg_lab.hardware.motion import RecordedDrive, travel_and_swing
from robotarium_adapter.testbed import NOMINAL_WHEELBASE

TOP_WHEEL_SPEED = 0.2  # m/s: the testbed clips each wheel to this
WHEEL_RADIUS = 0.016  # metres
SHAPES = {"poses": (3,), "commands": (2,)}
FILES = tuple(f"{name}.npy" for name in SHAPES)
LAYOUT = "It needs `poses` (ticks, 3, robots) and `commands` (ticks, 2, robots): speed in m/s and turn rate in rad/s."
ROW_PERIODS = (0.005, 0.25)  # seconds. Rows further apart than the robots are late cannot show how late they are
HIGH_GAIN = 1.1  # no real robot has shown more than 1.04
IMPOSSIBLE_GAIN = 1.5
CLEARLY_BETTER = 3  # times less motion left unexplained, for the commands to be taken for another kind


class SavedDrive(NamedTuple):
    poses: Array  # (rows, 3, robots)
    commands: Array  # (rows, 2, robots) speed and turn rate
    row_period: float = TICK

    def drive(self) -> RecordedDrive:
        """With a row for each tick. Between the saved rows, poses and commands are taken to change steadily."""
        poses, speed, swing = self.poses, self.commands[:, 0], self.commands[:, 1] * NOMINAL_WHEELBASE / 2
        wheels = np.stack([speed - swing, speed + swing], axis=1).clip(-TOP_WHEEL_SPEED, TOP_WHEEL_SPEED)
        if self.row_period == TICK:
            return RecordedDrive(poses, wheels)
        rows = np.arange(0, len(poses) - 1, TICK / self.row_period)
        before, share = rows.astype(int), (rows % 1)[:, None, None]
        change = np.diff(poses, axis=0)
        change[:, 2] = wrap(change[:, 2])
        return RecordedDrive(
            poses[before] + share * change[before], wheels[before] + share * np.diff(wheels, axis=0)[before]
        )


def arrays_in_archive(path: Path) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise DlqgError(f"{path} unpacks to over the limit of {MAX_BYTES // 10**6} MB. Save a part of the run.")
        with np.load(path, allow_pickle=False) as saved:
            for name in SHAPES:
                if name not in saved.files:
                    raise DlqgError(f"{path} has no array named {name}. {LAYOUT}")
            return {name: checked_array(saved[name], f"{name} in {path}", shape) for name, shape in SHAPES.items()}
    except (EOFError, ValueError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        cause = "holds pickled objects, which are never loaded" if "pickle" in str(error) else f"is damaged ({error})"
        raise DlqgError(f"{path} {cause}. Save it again with numpy.savez. {LAYOUT}") from None


def arrays_in_folder(folder: Path) -> dict[str, Array]:
    paths = {name: folder / file for name, file in zip(SHAPES, FILES, strict=True)}
    for path in paths.values():
        if not path.is_file():
            raise DlqgError(f"{path} is missing. The folder must hold both {' and '.join(FILES)}. {LAYOUT}")
    return {name: checked_array(load_array(path), str(path), SHAPES[name]) for name, path in paths.items()}


def read_saved_drive(path: Path, row_period: float | None = None) -> SavedDrive:
    """From an .npz, or from a folder with an .npy for each array."""
    period, (least, most) = TICK if row_period is None else row_period, ROW_PERIODS
    if not isinstance(period, Real) or not least <= period <= most:
        raise DlqgError(f"the row period is {period!r}. Give the seconds between rows, from {least} to {most}.")
    arrays = arrays_in_folder(path) if path.is_dir() else arrays_in_archive(path)
    same_sizes(arrays, f"the arrays in {path}")
    if arrays["poses"].nbytes * period / TICK > MAX_BYTES:
        raise DlqgError(f"{path} covers too long a time at that row period. Save a part of the run.")
    return SavedDrive(arrays["poses"], arrays["commands"], float(period))


def merit(calibration: Calibration) -> tuple[int, float]:
    """How many robots were fitted, and the median share of their motion that was left unexplained."""
    left = [fit.unexplained for fit in calibration.fits if fit]
    return len(left), float(np.median(left)) if left else np.inf


def fits_better(other: SavedDrive, calibration: Calibration, by: float) -> bool:
    """Whether it fits more robots, or as many and leaves `by` times less unexplained."""
    drive = other.drive()
    if len(drive.poses) <= AHEAD:
        return False
    (fitted, left), (before, left_before) = merit(calibrate_drive(drive)), merit(calibration)
    return fitted > before or (fitted == before and fitted > 0 and left * by <= left_before)


def wheel_speed_mix_up(saved: SavedDrive, calibration: Calibration) -> str | None:
    """On a nearly straight drive, wheel speeds in m/s pass for speeds and turn rates, but the fit is then wrong."""
    first_large, second_large = ((np.abs(saved.commands[:, part]) > 1).any() for part in (0, 1))
    if second_large and not first_large:  # only a turn rate is so much larger than its partner
        return None
    scale, unit = (WHEEL_RADIUS, "rad/s") if first_large else (1, "m/s")
    twists = travel_and_swing(saved.commands) * [[scale], [2 * scale / NOMINAL_WHEELBASE]]
    if not fits_better(saved._replace(commands=twists), calibration, by=CLEARLY_BETTER):
        return None
    return (
        f"The commands look like left and right wheel speeds in {unit}, since the robots fit them better as such. "
        "Save the speed and turn rate that you gave to set_velocities."
    )


def forward_travel_unexplained(saved: SavedDrive, speeds: Array) -> float:
    """The share of the robots' forward travel that these speeds (rows, robots) cannot explain, at any one gain.

    It compares windows of a second or more, over which a robot's lateness matters little.
    """
    windows = np.arange(0, len(speeds) - 1, math.ceil(AHEAD * TICK / saved.row_period))
    forward = RecordedDrive(saved.poses, saved.commands).steps()[:, 0]
    known = np.isfinite(forward + speeds[:-1])
    went, told = (np.add.reduceat(np.where(known, each, 0), windows).ravel() for each in (forward, speeds[:-1]))
    if not went.any() or not told.any():
        return 1.0
    return float(1 - max(0.0, float(went @ told)) ** 2 / (went @ went) / (told @ told))


def point_velocity_mix_up(saved: SavedDrive, calibration: Calibration) -> str | None:
    """Every mapping to a unicycle takes the speed from the velocity along the heading. They differ only in the turn."""
    if not calibration.strays:
        return None
    along_heading, _ = to_body(saved.commands.swapaxes(0, 1), direction(saved.poses[:, 2]))
    as_velocities = forward_travel_unexplained(saved, along_heading)
    if as_velocities > min(UNEXPLAINED, forward_travel_unexplained(saved, saved.commands[:, 0]) / CLEARLY_BETTER):
        return None
    return (
        "The commands look like x and y velocities, since the robots fit them better as such. "
        "Save the speed and turn rate that you gave to set_velocities, after the mapping to a unicycle."
    )


def row_period_mix_up(saved: SavedDrive, calibration: Calibration) -> str | None:
    """Rows that are further apart than was said show as a gain. A period is named only after it was tried."""
    gains = [fit.response.gain for fit in (*calibration.fits, *calibration.strays.values()) if fit]
    if not gains or ((gain := float(np.median(gains))) <= HIGH_GAIN and any(calibration.fits)):
        return None
    period = gain * saved.row_period
    whole_ticks = round(period / TICK) * TICK
    period = round(whole_ticks if abs(period - whole_ticks) < 0.06 * period else period, 3)
    if ROW_PERIODS[0] <= period <= ROW_PERIODS[1] and fits_better(saved._replace(row_period=period), calibration, by=0):
        return (
            f"The robots went {gain:.2f} times as far as commanded, as if the rows were {period:g} s apart. "
            f"If they are, add --row-period {period:g}."
        )
    return None
