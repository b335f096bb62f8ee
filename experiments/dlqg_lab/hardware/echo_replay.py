"""`dlqg replay --landmarks`: the team filter, run over recorded distance readings among parked robots."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.errors import DlqgError
from dlqg_core.estimation.distance_sensors import SENSOR_COUNT
from dlqg_core.estimation.encoders import Encoders
from dlqg_core.estimation.estimators.base import InitialState, Travel
from dlqg_core.estimation.estimators.team import TeamEstimator
from dlqg_core.estimation.senses import MeasuredPose, Onboard, Senses
from dlqg_core.estimation.team.filter import READINGS_DROPPED, READINGS_USED
from dlqg_core.estimation.team.model import ECHO_OFFSET, TeamModel
from dlqg_core.network.channel import Inbox
from dlqg_core.scenario import MAX_FILTERED_TEAM, TICK, Estimator, Robots, Scenario
from dlqg_lab.hardware.arrays import checked_array, load_array, same_sizes
from dlqg_lab.hardware.parked_checks import notes_on_parked
from dlqg_lab.hardware.parked_file import read_parked
from dlqg_lab.hardware.recordings import Recording
from dlqg_lab.hardware.replay import errors_by_robot, notes_on_robot, replay_recording
from dlqg_lab.hardware.replayed import Replay, replay_scores
from dlqg_lab.notices import by_robot
from dlqg_lab.output.files import strict
from dlqg_lab.records.opening import NoRunError, read_run

DISTANCES = "distance_readings.npy"
ROW_PERIOD = 2 * TICK  # recordings hold no times, and scripts save 15 to 30 rows a second. The filter bears either
FEW_ECHOES = 0.35  # the share used, below which something is amiss


class Surroundings(NamedTuple):
    parked: Array  # (3, landmarks) x, y and sigma
    distances: Array  # (rows, 7, robots) with NaN for no echo


def read_distances(source: Path, recording: Recording) -> Array:
    """From the file beside a sensor recording, or from a run's own record."""
    path = (source.parent if source.suffix == ".npy" else source) / DISTANCES
    if path.exists():
        distances = checked_array(load_array(path), str(path), (SENSOR_COUNT,))
        if len(distances) == len(recording.truth) - 1:  # there is no reading before the first step
            distances = np.concatenate([np.full_like(distances[:1], np.nan), distances])
        same_sizes({"the tracked poses": recording.truth, DISTANCES: distances}, f"the files in {path.parent}")
        return np.where(distances >= 0, distances, np.nan)
    try:
        rows = read_run(source).rows
    except NoRunError:
        raise DlqgError(f"{path} is missing. Save get_distances() there each row, or leave out --landmarks.") from None
    if "distances" not in (rows.dtype.names or ()):
        raise DlqgError(f"{source} has no distance readings. Run with sensors.distance, or leave out --landmarks.")
    return rows["distances"].astype(float)


def open_surroundings(source: Path, recording: Recording, landmarks: Path) -> Surroundings:
    """`landmarks` is also looked for in the recording's folder."""
    if (robots := recording.truth.shape[-1]) > MAX_FILTERED_TEAM:
        raise DlqgError(f"{source} has {robots} robots, and --landmarks takes {MAX_FILTERED_TEAM}. Keep only some.")
    beside = (source if source.is_dir() else source.parent) / landmarks
    parked = read_parked(beside if beside.exists() and not landmarks.exists() else landmarks)
    return Surroundings(parked, read_distances(source, recording))


def replay_with_echoes(recording: Recording, around: Surroundings, fix_every: int) -> Replay:
    """The recorded robots are one team with a perfect network.

    The replay without echoes is run too. It is the figure to compare with, and it describes the encoders and the IMU.
    """
    alone = replay_recording(recording, fix_every)
    truth, (rows, _, robots) = alone.truth, alone.truth.shape
    first = np.isfinite(truth).all(axis=1).argmax(axis=0)
    begun = (np.arange(rows)[:, None] >= first)[:, None]
    readings = (recording.counts, recording.yaw[:, None], around.distances)
    counts, yaw, distances = (np.where(begun, each, np.nan)[..., None] for each in readings)
    scenario = Scenario(sample_period=ROW_PERIOD, robots=Robots(count=robots), estimator=Estimator(filter="team"))
    model = TeamModel(landmarks=around.parked[:2], landmark_sigma=around.parked[2])
    scenario = replace(scenario, robots=Robots(count=robots, lookahead=0.0))
    first_poses = truth[first, :, np.arange(robots)].T[..., None]
    initial = InitialState(first_poses, variance=np.zeros((robots, 1)), seeds=np.zeros(1, int), team_model=model)
    onboard, encoders = TeamEstimator(scenario, initial), Encoders((robots, 1))
    team, (estimate, covariance, variance) = onboard.filter, np.empty((3, *truth.shape))
    standing = Travel(start=Pose.of(first_poses), end=Pose.of(first_poses))
    for row in range(rows):
        fix = None
        if fix_every and row % fix_every == 0:
            fix = MeasuredPose(np.where(row > first, truth[row], np.nan)[..., None], variance=0.0)
        read = Onboard(counts[row], yaw=yaw[row, 0], gyro=yaw[row, 0] * np.nan)
        senses = Senses(onboard=read, odometry=encoders.read(read.counts), fix=fix, distances=distances[row])
        now = onboard.step(ROW_PERIOD, standing, senses)
        team.receive(Inbox(team.messages(), None, 0, 0))
        estimate[row], covariance[row] = now.pose.rows()[..., 0], now.covariance[..., 0]
        variance[row] = *covariance[row, ::2], now.heading_variance[:, 0]
    report = onboard.report()
    estimate = np.where(begun, estimate, np.nan)

    each = errors_by_robot(truth, estimate, variance) | {
        "wheelbase_m": report["wheelbase"][:, 0],
        "wheelbase_sigma_m": report["wheelbase_sigma"][:, 0],
        "fixes_rejected": report["fixes_rejected"][:, 0],
        "echo_offset_m": team.states[ECHO_OFFSET, :, 0],
        "readings_used": team.tally[READINGS_USED, :, 0].astype(int),
        "readings_dropped": team.tally[READINGS_DROPPED, :, 0].astype(int),
    }
    found = [
        before | strict({name: values[robot] for name, values in each.items()})
        for robot, before in enumerate(alone.summary["robots"])
    ]
    repeated = by_robot(map(notes_on_robot, alone.summary["robots"]))
    misplaced = list(notes_on_parked(around.parked, truth, around.distances))
    summary = alone.summary | {
        **replay_scores(truth, estimate, covariance),
        "position_rmse_without_echoes_m": alone.summary["position_rmse_m"],
        "wheelbase_m": report["wheelbase"].mean(),
        "landmarks": around.parked.shape[1],
        "robots": found,
        "notes": [note for note in alone.summary["notes"] if note not in repeated]
        + by_robot(map(echo_notes, found))
        + misplaced,
    }
    return Replay(truth, estimate, np.sqrt(variance), strict(summary), landmarks=around.parked[:2])


def echo_notes(found: dict[str, Any]) -> Iterator[str]:
    yield from notes_on_robot(found)
    used, dropped = found["readings_used"], found["readings_dropped"]
    if used < FEW_ECHOES * (used + dropped) or not used:
        yield (
            f"only {used} of {used + dropped} echoes fitted a robot. Check that the landmarks are this recording's, "
            "and that they and the distances are in metres"
        )
