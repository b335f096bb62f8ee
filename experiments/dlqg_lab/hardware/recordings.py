"""Opens what `replay` works on: a sensor recording from the real robots, or a run's own record or log."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.errors import DlqgError
from dlqg_core.estimation.distance_sensors import SENSOR_COUNT, echo_lengths
from dlqg_core.estimation.team.model import TeamModel
from dlqg_core.estimation.tracker_watch import without_glitches
from dlqg_core.own_files import names_a_file
from dlqg_core.scenario import MAX_FILTERED_TEAM
from dlqg_lab.hardware.arrays import checked_array, load_array, same_sizes
from dlqg_lab.hardware.motion import axle_poses
from dlqg_lab.hardware.parked_checks import notes_on_parked
from dlqg_lab.hardware.parked_file import read_parked
from dlqg_lab.hardware.recording import Recording
from dlqg_lab.hardware.units_and_wiring import RobotReadings, put_right
from dlqg_lab.notices import by_robot
from dlqg_lab.records.opening import NoRunError, read_run
from dlqg_lab.records.run import Run, record_warnings
from robotarium_adapter.plants.synthetic_sensors import healthy_sensors

TRUTH, COUNTS, YAW = "gt_trajectories.npy", "encoder_readings.npy", "heading_readings.npy"
DISTANCES = "distance_readings.npy"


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
        truth=arrays[layout.truth],
        counts=arrays[layout.counts],
        yaw=np.radians(arrays.get(layout.yaw, absent)),
        gyro=gyro,
        notes=notes,
    )


def read_distances(folder: Path, truth: Array) -> Array:
    path = folder / DISTANCES
    if not path.exists():
        raise DlqgError(f"{path} is missing. Save get_distances() there each row, or leave out --landmarks.")
    distances = checked_array(load_array(path), str(path), (SENSOR_COUNT,))
    if len(distances) == len(truth) - 1:  # there is no reading before the first step
        distances = np.concatenate([np.full_like(distances[:1], np.nan), distances])
    same_sizes({"the tracked poses": truth, DISTANCES: distances}, f"the files in {folder}")
    return echo_lengths(distances)


def with_distances(recording: Recording, folder: Path, needed: bool) -> Recording:
    """Unless they are `needed`, a file of distance readings may be missing, and a faulty one costs only a note."""
    if not needed and not (folder / DISTANCES).exists():
        return recording
    try:
        return recording._replace(distances=read_distances(folder, recording.truth))
    except DlqgError as error:
        if needed:
            raise
        return recording._replace(notes=[*recording.notes, f"The distance readings were left out: {error}"])


def onboard_readings(run: Run) -> tuple[Array, Array, Array]:
    """Counts, yaw and gyro. A run on emulated sensors recorded none, so they are synthesised from its motion."""
    if run.scenario.sensors.source == "onboard":
        return run.rows["counts"], run.rows["yaw"], run.rows["gyro"]
    axles = [Pose.of(pose[..., None]).ahead(-run.scenario.robots.lookahead) for pose in run.mended.poses]
    sensors = healthy_sensors(run.scenario, axles[0])
    counts, yaw, gyro = (np.array(each)[..., 0] for each in zip(*map(sensors.read, axles), strict=True))
    return counts, yaw, gyro


def first_seen_in(run: Run) -> Array | None:
    """The built-in plant records the truth, and not what its noisy tracker saw. But a filter begins at the latter."""
    estimator = run.scenario.estimator
    begins_at_first_pose = run.scenario.sensors.source == "onboard" and not names_a_file(estimator.filter)
    first = run.rows["estimate"][0].copy()
    faults = run.scenario.faults
    noisy = run.backend == "builtin" and (faults.rehearsal or faults.tracking_noise is not None)
    if not noisy or not begins_at_first_pose or np.isnan(first).any():
        return None
    if estimator.initial_error is not None:
        first[:2] -= np.transpose(estimator.initial_error)
    return first


def from_run(run: Run) -> Recording:
    counts, yaw, gyro = onboard_readings(run)
    recorded = run.rows.dtype.names or ()
    return Recording(
        truth=axle_poses(run),
        counts=counts,
        yaw=yaw,
        gyro=gyro,
        notes=list(record_warnings(run)),
        distances=echo_lengths(run.rows["distances"]) if "distances" in recorded else None,
        scenario=run.scenario,
        wheels=run.rows["wheels"],
        parked=run.rows["parked"] if "parked" in recorded else None,
        first_seen=first_seen_in(run),
    )


def as_saved(path: Path, needs_distances: bool, number: int | None, episode: int | None) -> Recording:
    if not path.exists():
        raise DlqgError(f"{path} does not exist. Name the folder that holds {TRUTH}, a run's folder, or a log.")
    for layout in LAYOUTS:
        if path.name in layout:
            return with_distances(from_files(path.parent, layout), path.parent, needs_distances)
    found = [layout for layout in LAYOUTS if (path / layout.truth).exists() or (path / layout.counts).exists()]
    if found:
        recording = from_files(path, found[0])
        for other in found[1:]:
            recording.notes.append(f"{path / other.truth} is another recording. Name that file to replay it.")
        return with_distances(recording, path, needs_distances)
    try:
        recording = from_run(read_run(path, number, episode))
    except NoRunError as error:
        raise DlqgError(f"{error} A sensor recording is a folder that has {LAYOUTS[0]}.") from None
    if needs_distances and recording.distances is None:
        raise DlqgError(f"{path} has no distance readings. Run with sensors.distance, or leave out --landmarks.")
    return recording


def cleaned(recording: Recording) -> Recording:
    """Mixed-up units and wiring are put right, and poses that the tracker got wrong become NaN, each with a note."""
    for name, values in (("tracked poses", recording.truth), ("encoder counts", recording.counts)):
        blank = np.flatnonzero(np.isnan(values).any(axis=1).all(axis=0))
        if len(blank):
            raise DlqgError(
                f"every row of the {name} is NaN for robot {blank[0]}. Remove that robot from the recording."
            )
    robots, findings = [], []
    for robot in range(recording.robots):
        own = RobotReadings(recording.truth[..., robot], recording.counts[..., robot], recording.yaw[..., robot])
        readings, found = put_right(own)
        robots.append(readings)
        findings.append(found)
    truth, counts, yaw = (np.stack(each, axis=-1) for each in zip(*robots, strict=True))
    truth, glitches = without_glitches(truth, counts)
    return recording._replace(
        truth=truth, counts=counts, yaw=yaw, notes=recording.notes + by_robot(findings) + glitches
    )


def among_parked(recording: Recording, source: Path, table: Path) -> Recording:
    """With the parked robots of this `table` as its landmarks. The table is also looked for beside the recording."""
    assert recording.distances is not None
    if recording.robots > MAX_FILTERED_TEAM:
        raise DlqgError(
            f"{source} has {recording.robots} robots, and --landmarks takes {MAX_FILTERED_TEAM}. Keep only some."
        )
    beside = (source if source.is_dir() else source.parent) / table
    parked = read_parked(beside if beside.exists() and not table.exists() else table)
    return recording._replace(
        team_model=TeamModel(landmarks=parked[:2], landmark_sigma=parked[2]),
        parked=None,
        notes=[*recording.notes, *notes_on_parked(parked, recording.truth, recording.distances)],
    )


def open_recording(
    folder: Path, landmarks: Path | None = None, number: int | None = None, episode: int | None = None
) -> Recording:
    """From a folder of sensor files, a run's folder or a log. `number` and `episode` pick one of a log's runs."""
    recording = cleaned(as_saved(folder, landmarks is not None, number, episode))
    return recording if landmarks is None else among_parked(recording, folder, landmarks)
