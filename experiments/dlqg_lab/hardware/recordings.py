"""Opens what `replay` works on: a sensor recording from the real robots, or a run's own record."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK
from dlqg_lab.runs.opening import open_run, record_files
from dlqg_lab.runs.single import Run
from robotarium_adapter.plants.synthetic_sensors import healthy_sensors

TRUTH, COUNTS, YAW = "gt_trajectories.npy", "encoder_readings.npy", "heading_readings.npy"


class Recording(NamedTuple):
    """The last axis is the robot. NaN marks what is missing."""

    truth: Array  # (rows, 3, robots) of the axle
    counts: Array  # (rows, 2, robots)
    yaw: Array  # (rows, robots) radians
    gyro: Array  # (rows, robots) rad/s, with rows one tick apart
    notes: list[str]


def read_array(path: Path, components: tuple[int, ...]) -> Array:
    """Numbers shaped (rows, *components, robots). One robot's file may lack the last axis."""
    try:
        array = np.load(path, allow_pickle=False)
    except FileNotFoundError:
        layout = f"A recording needs {TRUTH} and {COUNTS}, and may have {YAW}."
        raise DlqgError(f"{path} is missing. {layout}") from None
    except (OSError, EOFError, ValueError, MemoryError) as error:
        cause = "holds pickled objects or is not .npy; pickle can run code, so it is never loaded"
        cause = cause if "pickle" in str(error) else f"is damaged ({error})"
        raise DlqgError(f"{path} {cause}. Save it again with numpy.save, as a plain array of numbers.") from None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf":
        raise DlqgError(f"{path} does not hold plain numbers. Save it with numpy.save, as an array of numbers.")
    if array.ndim and array.shape[1:] == components:
        array = array[..., None]
    if array.ndim != len(components) + 2 or array.shape[1:-1] != components or not array.size:
        expected = ", ".join(["rows", *map(str, components), "robots"])
        raise DlqgError(f"{path} has shape {array.shape}. Stack its readings into the shape ({expected}).")
    return np.where(np.isfinite(array), array.astype(float), np.nan)


def from_files(folder: Path) -> Recording:
    arrays = {TRUTH: read_array(folder / TRUTH, (3,)), COUNTS: read_array(folder / COUNTS, (2,))}
    notes = []
    if (folder / YAW).exists():
        arrays[YAW] = read_array(folder / YAW, ())
    else:
        notes.append(f"{folder / YAW} is missing, so the filter has no IMU.")
    for what, axis in (("lengths", 0), ("numbers of robots", -1)):
        if len({array.shape[axis] for array in arrays.values()}) > 1:
            sizes = ", ".join(f"{name} has {array.shape[axis]}" for name, array in arrays.items())
            raise DlqgError(
                f"the files in {folder} have mismatched {what}: {sizes}. Cut them to the same rows and robots."
            )
    absent = np.full_like(arrays[TRUTH][:, 0], np.nan)
    return Recording(arrays[TRUTH], arrays[COUNTS], np.radians(arrays.get(YAW, absent)), absent, notes)


def from_run(run: Run) -> Recording:
    def axles(poses: Array) -> Pose:
        return Pose.of(poses).ahead(-run.scenario.robots.lookahead)

    truth = axles(run.rows["pose"].swapaxes(0, 1)).rows().swapaxes(0, 1)
    if run.scenario.sensors.source == "onboard":
        return Recording(truth, run.rows["counts"], run.rows["yaw"], run.rows["gyro"], [])
    sensors = healthy_sensors(run.scenario, axles(run.poses[0][..., None]))
    reads = [sensors.read(axles(pose[..., None])) for pose in run.poses]
    counts, yaw, gyro = (np.array(each)[..., 0] for each in zip(*reads, strict=True))
    note = f"This run recorded no encoders or IMU, so they were synthesised from its motion, every {TICK} s."
    return Recording(truth, counts, yaw, gyro, [note])


def open_recording(folder: Path) -> Recording:
    if not folder.is_dir():
        raise DlqgError(f"{folder} is not a folder. Name the folder that holds {TRUTH}, or a run's folder.")
    recording = (
        from_run(open_run(folder)) if record_files(folder) and not (folder / TRUTH).exists() else from_files(folder)
    )
    for name, values in ((TRUTH, recording.truth), (COUNTS, recording.counts)):
        blank = np.flatnonzero(np.isnan(values).any(axis=1).all(axis=0))
        if len(blank):
            raise DlqgError(f"every row of {name} is NaN for robot {blank[0]}. Remove that robot from the recording.")
    return recording
