"""Gathers the readings that a scenario declares. This is the only way from the tracker to an estimate."""

import math
from collections import deque

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.estimation.encoders import Encoders
from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.estimation.senses import MeasuredPose, Senses
from dlqg_core.estimation.tracker_noise import TrackerNoise, slide_variance
from dlqg_core.per_robot import fix_periods, has_fixes, robot_column
from dlqg_core.scenario import TICK, Scenario, whole
from dlqg_core.streams import Stream
from robotarium_adapter.plants.base import Reading
from robotarium_adapter.sightings import EmulatedSightings


class EmulatedSensor:
    """The paper's sensor: the tracked pose plus white noise, `latency` samples late."""

    def __init__(self, stream: Stream, variance: Array | float, latency: int) -> None:
        self._stream = stream
        self._variance = variance
        self._latency = latency
        self._on_the_way = deque[Array]()

    def measure(self, pose: Array) -> MeasuredPose | None:
        """Measure `pose` (3, robots, trials), and return the older measurement that arrives now."""
        self._on_the_way.append(pose + self._stream.normal(*pose.shape[:2], sigma=self._variance**0.5))
        if len(self._on_the_way) <= self._latency:
            return None
        return MeasuredPose(pose=self._on_the_way.popleft(), variance=self._variance, age=self._latency)


def emulated_sensors(scenario: Scenario, seeds: Ints) -> list[EmulatedSensor]:
    """Those that the scenario's estimator takes."""
    takes = kind_of(scenario).takes
    sensors = []
    if "odometry poses" in takes:
        latency = scenario.in_samples(scenario.sensors.odometry_latency)
        sensors.append(EmulatedSensor(Stream(seeds, "odometry"), robot_column(scenario.noise.odometry), latency))
    if "imu poses" in takes:
        latency = scenario.in_samples(scenario.sensors.imu_latency)
        sensors.append(EmulatedSensor(Stream(seeds, "imu"), robot_column(scenario.noise.imu), latency))
    return sensors


class Fixes:
    """A tracked pose for each robot at its own period, with the variance that the tracker has shown so far."""

    def __init__(self, periods: list[float], lookahead: float) -> None:
        self._ticks_per_fix = [whole(each / TICK, at_least=1) if each < math.inf else None for each in periods]
        self._lookahead = lookahead
        self._noise = TrackerNoise()
        self._previous: Pose | None = None

    def measure(self, tick: int, tracked: Pose) -> MeasuredPose | None:
        """Call at every tick, with the axles' tracked poses. The first ones were the robots' first poses."""
        previous = self._previous
        self._previous = tracked
        due = [ticks is not None and tick % ticks == 0 for ticks in self._ticks_per_fix]
        if previous is None or not any(due):
            return None
        variance = self._noise.add(slide_variance(previous, tracked))
        pose = tracked.ahead(self._lookahead).rows()
        pose[:, np.logical_not(due)] = np.nan
        return MeasuredPose(pose=pose, variance=variance)


class Sensing:
    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        sensors = scenario.sensors
        takes = kind_of(scenario).takes
        self._lookahead = scenario.robots.lookahead
        self._ticks_per_sample = scenario.ticks_per_sample
        self._emulated = emulated_sensors(scenario, seeds)
        self.encoders: Encoders | None = None
        if "encoders" in takes:
            self.encoders = Encoders((scenario.team_size, len(seeds)))
        self._fixes: Fixes | None = None
        if "fixes" in takes and has_fixes(scenario):
            self._fixes = Fixes(fix_periods(scenario), self._lookahead)
        self._camera: EmulatedSightings | None = None
        if sensors.look_around and sensors.sightings is not None:
            self._camera = EmulatedSightings(scenario, seeds)

    def control_points(self, reading: Reading) -> Array:
        return reading.tracked.ahead(self._lookahead).rows()

    def gather(self, tick: int, reading: Reading) -> Senses:
        sampled = tick % self._ticks_per_sample == 0
        odometry = None
        if self.encoders is not None:
            assert reading.onboard is not None
            odometry = self.encoders.read(reading.onboard.counts)
        fix = None
        if self._fixes is not None:
            fix = self._fixes.measure(tick, reading.tracked)
        sightings = None
        if sampled and self._camera is not None:
            sightings = self._camera.measure(reading.tracked, reading.parked)
        return Senses(
            sampled=sampled,
            onboard=reading.onboard,
            odometry=odometry,
            poses=self._emulated_poses(reading) if sampled else (),
            fix=fix,
            distances=reading.distances,
            sightings=sightings,
        )

    def _emulated_poses(self, reading: Reading) -> tuple[MeasuredPose, ...]:
        if not self._emulated:
            return ()
        tracked = self.control_points(reading)
        arrivals = [sensor.measure(tracked) for sensor in self._emulated]
        return tuple(measured for measured in arrivals if measured is not None)
