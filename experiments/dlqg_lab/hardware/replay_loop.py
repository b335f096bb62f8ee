"""The one loop of a replay: a recording goes through a robot's own sensing, navigator, estimator and radio."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose
from dlqg_core.control.debt import Debt
from dlqg_core.errors import LawError
from dlqg_core.estimation.encoders import Encoders, Odometry
from dlqg_core.estimation.estimators.base import FilterReport, initial_state, pass_messages
from dlqg_core.estimation.navigator import Navigator
from dlqg_core.estimation.senses import MeasuredPose, Onboard, Senses
from dlqg_core.network.channel import Channel
from dlqg_core.network.graphs import topology_of
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.hardware.recording import Recording
from dlqg_lab.records.gaps import filled
from robotarium_adapter.placement import own_seed
from robotarium_adapter.plants.base import Reading
from robotarium_adapter.process_noise import ProcessNoise
from robotarium_adapter.sensing import Sensing
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_estimator.choice import estimator_maker


class Filtered(NamedTuple):
    """What the estimator gave, for the control points. It is NaN before a robot has begun, and after a `failure`."""

    poses: Array  # (rows, 3, robots)
    covariances: Array  # (rows, 3, robots) of the position: xx, xy, yy
    heading_variances: Array  # (rows, robots)
    teammates: Array | None  # (rows, 2, observers, robots) at each sample, if it estimates them
    sampled: Mask  # (rows,) those that begin a sample
    logs: dict[str, Array]  # (rows, robots) for each name in `me.log`, at each sample
    report: FilterReport  # at the end
    encoders: Encoders | None
    messages: int
    failure: str | None  # the fault of a user's estimator


def ticks_per_row(recording: Recording, scenario: Scenario) -> int:
    return 1 if recording.scenario else scenario.ticks_per_sample


def row_count(recording: Recording, scenario: Scenario) -> int:
    """How many of the recording's rows lie within the scenario's duration."""
    return min(len(recording.truth), scenario.ticks // ticks_per_row(recording, scenario) + 1)


class RecordedSensing:
    """A robot's `Sensing`, fed from a recording. What the recording holds is used, and not emulated."""

    def __init__(self, recording: Recording, scenario: Scenario, fix_every: int | None) -> None:
        """With `fix_every`, fixes come every so many rows, or never for 0, whatever the scenario says."""
        self._recording = recording
        self._begun = recording.begun
        self._fix_every = fix_every
        self._ticks_per_row = ticks_per_row(recording, scenario)
        sensors = scenario.sensors
        if fix_every is not None:
            sensors = replace(sensors, fix_period=None)
        if recording.sightings is not None:
            sensors = replace(sensors, sightings=None)
        self.sensing = Sensing(replace(scenario, sensors=sensors), own_seed(scenario))

        self._may_sight = np.zeros((recording.robots, recording.robots + len(scenario.world.landmarks)), dtype=bool)
        if scenario.sensors.sightings is not None:
            seers = scenario.sensors.sightings.landmarks_seen_by
            self._may_sight[:, : recording.robots] = True
            self._may_sight[slice(None) if seers is None else list(seers), recording.robots :] = True
        self._hears_echoes = scenario.sensors.echoes

    def gather(self, row: int) -> Senses:
        recording = self._recording
        reading = self._reading(row)
        senses = self.sensing.gather(row * self._ticks_per_row, reading)
        if recording.travel is not None and recording.travel_variances is not None:
            forward, turn = self._once_begun(recording.travel, row, otherwise=0.0)
            variances = self._once_begun(recording.travel_variances, row, otherwise=0.0)
            senses = senses._replace(odometry=Odometry.of_arc(forward, turn, variances))
        if recording.sightings is not None:
            offered = self._may_sight & self._begun[row, :, None]
            senses = senses._replace(sightings=np.where(offered, recording.sightings[row], np.nan)[..., None])
        if self._fix_every and row and row % self._fix_every == 0:
            had_first_pose = self._begun[row - 1, :, None]
            pose = np.where(had_first_pose, self.sensing.control_points(reading), np.nan)
            senses = senses._replace(fix=MeasuredPose(pose=pose, variance=0.0))
        return senses

    def _reading(self, row: int) -> Reading:
        recording = self._recording
        tracked = Pose.of(recording.truth[row, ..., None])
        onboard = Onboard(
            counts=self._once_begun(recording.counts, row),
            yaw=self._once_begun(recording.yaw, row),
            gyro=self._once_begun(recording.gyro, row),
        )
        reading = Reading(truth=tracked, tracked=tracked, onboard=onboard)
        if recording.distances is not None and self._hears_echoes:
            reading = reading._replace(distances=self._once_begun(recording.distances, row))
        if recording.parked is not None:
            reading = reading._replace(parked=Pose.of(recording.parked[row, ..., None]))
        return reading

    def _once_begun(self, readings: Array, row: int, otherwise: float = np.nan) -> Array:
        """That row, as a batch of one trial."""
        return np.where(self._begun[row], readings[row], otherwise)[..., None]


def first_navigator(recording: Recording, scenario: Scenario, log: TeamLog) -> Navigator:
    first_rows = recording.tracked.argmax(axis=0)
    axles = recording.truth[first_rows, :, np.arange(recording.robots)].T
    first = Pose.of(axles[..., None]).ahead(scenario.robots.lookahead)
    if recording.first_seen is not None:
        first = Pose.of(recording.first_seen[..., None])
    initial = initial_state(scenario, planned=first, tracked=first.rows(), seeds=own_seed(scenario))
    initial = initial._replace(team_model=recording.team_model)
    estimator = estimator_maker(scenario, initial.seeds, log=log)(initial)
    predicting = recording.wheels is not None and scenario.controller.compensate_lag
    return Navigator(scenario, estimator, initial, Debt(recording.robots, 1, False), predicting=predicting)


def filter_recording(recording: Recording, scenario: Scenario, fix_every: int | None = None) -> Filtered:
    """Run the scenario's estimator forward in time. No law steers, and no file of a law or a world is run."""
    seeds = own_seed(scenario)
    rows, robots = len(recording.truth), recording.robots
    begun = recording.begun
    ticks = ticks_per_row(recording, scenario)
    sensing = RecordedSensing(recording, scenario, fix_every)
    log = TeamLog(robots, trials=1)
    navigator = first_navigator(recording, scenario, log)
    estimator = navigator.estimator
    channel = Channel(scenario, topology_of(scenario), seeds, width=0)
    process_noise = ProcessNoise(scenario, seeds)
    # Only the radio's range goes by these.
    places = Pose.of(np.moveaxis(filled(recording.truth), 0, -1)).ahead(scenario.robots.lookahead).position

    poses = np.full((rows, 3, robots), np.nan)
    covariances = np.full((rows, 3, robots), np.nan)
    heading_variances = np.full((rows, robots), np.nan)
    teammates = None
    logs: dict[str, Array] = {}
    messages, failure = 0, None
    for row in range(rows):
        senses = sensing.gather(row)
        try:
            steered = navigator.locate(senses, seconds=ticks * TICK)
        except LawError as error:
            failure = str(error)
            break
        estimate = navigator.estimate
        poses[row] = estimate.pose.rows()[..., 0]
        covariances[row] = estimate.covariance[..., 0]
        heading_variances[row] = estimate.heading_variance[:, 0]
        if senses.sampled:
            for name, values in log.values.items():
                if name not in logs:
                    logs[name] = np.full((rows, robots), np.nan)
                logs[name][row] = values[:, 0]
            sample = row * ticks // scenario.ticks_per_sample
            channel.begin(sample, state=steered.position, positions=places[..., [row]])
            inbox = pass_messages(estimator, channel)
            if inbox is not None:
                messages += int(np.sum(inbox.sent))
            if (believed := estimator.teammates()) is not None:
                if teammates is None:
                    teammates = np.full((rows, 2, robots, robots), np.nan)
                teammates[row] = believed[..., 0]
        if recording.wheels is not None:
            if senses.sampled:  # the run's own draws, which its filter must not know of
                process_noise.draw(steered)
            roll = TICK * np.nan_to_num(recording.wheels[row]) * begun[row]
            navigator.follow(roll[..., None], disturbed=process_noise.travel)
    return Filtered(
        poses=np.where(begun[:, None], poses, np.nan),
        covariances=covariances,
        heading_variances=heading_variances,
        teammates=teammates,
        sampled=np.arange(rows) * ticks % scenario.ticks_per_sample == 0,
        logs=logs,
        report=estimator.report(),
        encoders=sensing.sensing.encoders,
        messages=messages,
        failure=failure,
    )
