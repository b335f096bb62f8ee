"""`dlqg replay`: an estimator, run over a recording and scored against its tracked poses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose
from dlqg_core.estimation.estimators.catalogue import kind_of, uses_team_filter
from dlqg_core.estimation.relative_error import relative_squares
from dlqg_core.scenario import TICK, Estimator, Scenario, World
from dlqg_lab.hardware.recording import Recording
from dlqg_lab.hardware.replay_findings import (
    ASTRAY_DISTANCE,
    ASTRAY_SIGMAS,
    IMU_STATES,
    clauses_on_robot,
    sensor_findings,
)
from dlqg_lab.hardware.replay_loop import Filtered, filter_recording, ticks_per_row
from dlqg_lab.hardware.replay_scenarios import default_scenario, scenario_as_run
from dlqg_lab.notices import by_robot
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by
from robotarium_adapter.record.metrics import surprises


class Replay(NamedTuple):
    """Poses are (rows, 3, robots) of the axles."""

    truth: Array  # NaN where the robot was not tracked
    estimate: Array  # NaN until it is first tracked
    sigma: Array
    summary: dict[str, Any]
    times: Array | None = None  # (rows,) in seconds, if the recording has a clock
    landmarks: Array = np.zeros((2, 0))
    logs: Mapping[str, Array] = {}  # (rows, robots) for each name that a user's filter logged


def known_mean(values: Array) -> float:
    """NaN if no value is known."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def as_batch(poses: Array) -> Pose:
    """Poses (rows, 3, robots), with the rows where a batch has its trials."""
    return Pose.of(np.moveaxis(poses, 0, -1))


def scores_of(
    recording: Recording, filtered: Filtered, lookahead: float
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The team's errors and each robot's, over the rows that have a tracked pose.

    The position's error is the axle's. The others are defined as for a run, at the control point.
    """
    axles, believed = as_batch(recording.truth), as_batch(filtered.poses)
    true = axles.ahead(lookahead)
    covariance = np.moveaxis(filtered.covariances, 0, -1)
    squared = ((believed.ahead(-lookahead).position - axles.position) ** 2).sum(axis=0)
    surprise, counted = surprises(believed.position - true.position, covariance)
    nees = np.where(counted & filtered.sampled, surprise / 2, np.nan)
    limit = np.maximum(ASTRAY_SIGMAS**2 * (covariance[0] + covariance[2]), ASTRAY_DISTANCE**2)
    astray = np.where(np.isnan(squared), np.nan, squared > limit)
    teammates = None if filtered.teammates is None else np.moveaxis(filtered.teammates, 0, -1)
    team = {
        "position_rmse_m": known_mean(squared) ** 0.5,
        "localization_nees": known_mean(nees),
        "relative_error_m": known_mean(relative_squares(true, believed, teammates)) ** 0.5,
    }
    robots = [
        {
            "position_rmse_m": known_mean(squared[robot]) ** 0.5,
            "localization_nees": known_mean(nees[robot]),
            "astray_share": known_mean(astray[robot]),
        }
        for robot in range(recording.robots)
    ]
    return team, robots


def skipped_rows(recording: Recording) -> Mask:
    """(rows, robots) that lack a pose or a reading."""
    skipped = ~recording.tracked
    if recording.has_encoders:
        has_imu = np.isfinite(recording.yaw).any(axis=0)
        skipped |= np.isnan(recording.counts).any(axis=1) | (has_imu & np.isnan(recording.yaw))
    return skipped


def without_looking_around(recording: Recording, scenario: Scenario) -> Scenario:
    """Each robot alone on its encoders and IMU. For arrays, that is their replay without --landmarks."""
    if recording.scenario is None:
        scenario = replace(scenario, sample_period=TICK)
    estimator = Estimator(
        initial_error=scenario.estimator.initial_error, initial_variance=scenario.estimator.initial_variance
    )
    sensors = replace(scenario.sensors, distance=False, sightings=None)
    return replace(scenario, estimator=estimator, sensors=sensors, world=World())


def replay_recording(recording: Recording, fix_every: int | None = None, scenario: Scenario | None = None) -> Replay:
    """The filter sees each robot's first tracked pose, and every `fix_every`-th row's unless that is 0.

    Without `fix_every`, only a run's replay has fixes, and they are the run's. `scenario` is from `replay_scenarios`.
    """
    scenario = scenario or default_scenario(recording)
    as_run = scenario_as_run(recording, scenario)
    lookahead = as_run.robots.lookahead
    filtered = filter_recording(recording, as_run, fix_every)
    rows = len(recording.truth)
    seconds = rows * ticks_per_row(recording, scenario) * TICK
    scores, robots = scores_of(recording, filtered, lookahead)
    skipped = skipped_rows(recording)
    for robot, findings in enumerate(sensor_findings(recording, filtered, seconds)):
        robots[robot] |= findings | {"rows_skipped": skipped[:, robot].sum()}
    if uses_team_filter(as_run) and recording.has_encoders:
        # It is the figure to compare with, and its filter tells more of the IMU than the team filter does.
        alone = replay_recording(recording, fix_every, without_looking_around(recording, scenario)).summary
        scores["position_rmse_without_echoes_m"] = alone["position_rmse_m"]
        robots = [before | own for before, own in zip(alone["robots"], robots, strict=True)]

    notes = list(recording.notes)
    rows_skipped = skipped.any(axis=1).sum()
    if rows_skipped and recording.has_encoders:
        notes.append(f"{rows_skipped} of {rows} rows hold NaN or a lost pose, which was skipped.")
    takes_imu = "imu" in kind_of(as_run).takes
    notes += by_robot(clauses_on_robot(found, recording, takes_imu) for found in robots)
    if filtered.failure:  # a part of the recording must not pass for the whole
        scores = dict.fromkeys(scores)
    camera = scenario.sensors.sightings
    summary = {
        **scores,
        "filter": scenario.estimator.filter,
        "estimator_messages": filtered.messages,
        "wheelbase_m": known_mean(np.array([found.get("wheelbase_m", np.nan) for found in robots])),
        "imu": min((found["imu"] for found in robots if "imu" in found), key=IMU_STATES.index, default=None),
        "landmarks": len(scenario.world.landmarks),
        "landmarks_seen_by": camera.landmarks_seen_by if camera else None,
        "duration_s": round(seconds, 3),
        "rows": rows,
        "rows_skipped": rows_skipped,
        "robots": robots,
        "failure": filtered.failure,
        "notes": notes,
        "made_by": made_by(),
    }
    xx, _, yy = filtered.covariances.swapaxes(0, 1)
    return Replay(
        truth=recording.truth,
        estimate=np.moveaxis(as_batch(filtered.poses).ahead(-lookahead).rows(), -1, 0),
        sigma=np.sqrt(np.stack([xx, yy, filtered.heading_variances], axis=1).clip(min=0)),
        summary=strict(summary),
        times=recording.times,
        landmarks=scenario.world.landmark_positions,
        logs=filtered.logs,
    )
