"""Opens what `replay` works on: a sensor recording from the real robots, or a run's own record or log."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.errors import DlqgError
from dlqg_core.estimation.tracker_watch import without_glitches
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.arrays import checked_array, load_array, same_sizes
from dlqg_lab.hardware.motion import axle_poses
from dlqg_lab.hardware.units_and_wiring import RobotReadings, put_right
from dlqg_lab.notices import by_robot
from dlqg_lab.records.opening import NoRunError, read_run
from dlqg_lab.records.run import Run, record_warnings
from robotarium_adapter.plants.synthetic_sensors import healthy_sensors

TRUTH, COUNTS, YAW = "gt_trajectories.npy", "encoder_readings.npy", "heading_readings.npy"


class FileLayout(NamedTuple):
    """The files that one script saves."""

    truth: str
    counts: str
    yaw: str
    gyro: str | None = None
    rows_last: bool = False  # (components, robots, rows)

    def __str__(self) -> str:
        return f"{self.truth} and {self.counts}, and may have {self.yaw}"


# The second is that of the simulator's own dead_reckoning.py.
LAYOUTS = (
    FileLayout(TRUTH, COUNTS, YAW),
    FileLayout(
        "vicon_pose_array.npy", "encoder_array.npy", "imu_orientation_array.npy", "gyro_array.npy", rows_last=True
    ),
)


class Recording(NamedTuple):
    """The last axis is the robot. NaN marks what is missing."""

    truth: Array  # (rows, 3, robots) of the axle
    counts: Array  # (rows, 2, robots)
    yaw: Array  # (rows, robots) radians
    gyro: Array  # (rows, robots) rad/s, with rows one tick apart
    notes: list[str]


def from_files(folder: Path, layout: FileLayout = LAYOUTS[0]) -> Recording:
    shapes = {layout.truth: (3,), layout.counts: (2,), layout.yaw: ()} | ({layout.gyro: (3,)} if layout.gyro else {})
    arrays = {}
    for name, components in shapes.items():
        if (path := folder / name).exists():
            arrays[name] = checked_array(load_array(path), str(path), components, layout.rows_last)
        elif name in (layout.truth, layout.counts):
            raise DlqgError(f"{path} is missing. A recording needs {layout}.")
    same_sizes(arrays, f"the files in {folder}")
    notes = [] if layout.yaw in arrays else [f"{folder / layout.yaw} is missing, so the filter has no IMU."]
    absent = np.full_like(arrays[layout.truth][:, 0], np.nan)
    gyro = arrays[layout.gyro][:, 2] if layout.gyro in arrays else absent
    return Recording(
        arrays[layout.truth], arrays[layout.counts], np.radians(arrays.get(layout.yaw, absent)), gyro, notes
    )


def from_run(run: Run) -> Recording:
    truth, notes = axle_poses(run), list[str](record_warnings(run))
    if run.scenario.sensors.source == "onboard":
        return Recording(truth, run.rows["counts"], run.rows["yaw"], run.rows["gyro"], notes)
    axles = [Pose.of(pose[..., None]).ahead(-run.scenario.robots.lookahead) for pose in run.mended.poses]
    sensors = healthy_sensors(run.scenario, axles[0])
    counts, yaw, gyro = (np.array(each)[..., 0] for each in zip(*map(sensors.read, axles), strict=True))
    notes.append(f"This run recorded no encoders or IMU, so they were synthesised from its motion, every {TICK} s.")
    return Recording(truth, counts, yaw, gyro, notes)


def as_saved(path: Path) -> Recording:
    if not path.exists():
        raise DlqgError(f"{path} does not exist. Name the folder that holds {TRUTH}, a run's folder, or a log.")
    for layout in LAYOUTS:
        if path.name in layout:
            return from_files(path.parent, layout)
    found = [layout for layout in LAYOUTS if (path / layout.truth).exists() or (path / layout.counts).exists()]
    if found:
        recording = from_files(path, found[0])
        recording.notes.extend(
            f"{path / each.truth} is another recording. Name that file to replay it." for each in found[1:]
        )
        return recording
    try:
        return from_run(read_run(path))
    except NoRunError as error:
        raise DlqgError(f"{error} A sensor recording is a folder that has {LAYOUTS[0]}.") from None


def open_recording(folder: Path) -> Recording:
    """From a folder of sensor files, a run's folder or a log.

    Mixed-up units and wiring are put right, and poses that the tracker got wrong become NaN, each with a note.
    """
    truth, counts, yaw, gyro, notes = as_saved(folder)
    for name, values in (("tracked poses", truth), ("encoder counts", counts)):
        blank = np.flatnonzero(np.isnan(values).any(axis=1).all(axis=0))
        if len(blank):
            raise DlqgError(
                f"every row of the {name} is NaN for robot {blank[0]}. Remove that robot from the recording."
            )
    robots = [put_right(RobotReadings(truth[..., n], counts[..., n], yaw[..., n])) for n in range(truth.shape[-1])]
    truth, counts, yaw = (np.stack(each, axis=-1) for each in zip(*(readings for readings, _ in robots), strict=True))
    truth, glitches = without_glitches(truth, counts)
    return Recording(truth, counts, yaw, gyro, notes + by_robot(found for _, found in robots) + glitches)
