"""Gathers the readings that a scenario declares. This is the only way from the tracker to an estimate."""

from collections import deque

from dlqg_core.arrays import Array, Ints
from dlqg_core.estimation.informed import informed_by
from dlqg_core.estimation.senses import MeasuredPose, Senses
from dlqg_core.estimation.tracker_noise import TrackerNoise, slide_variance
from dlqg_core.scenario import TICK, Scenario, whole
from dlqg_core.streams import Stream
from robotarium_adapter.plants.base import Reading
from robotarium_adapter.sightings import EmulatedSightings


class EmulatedSensor:
    """The paper's sensor: the tracked pose plus white noise, `latency` samples late."""

    def __init__(self, stream: Stream, variance: float, latency: int) -> None:
        self._variance, self._latency = variance, latency
        self._stream, self._on_the_way = stream, deque[Array]()

    def measure(self, pose: Array) -> MeasuredPose | None:
        """Measure `pose` (3, robots, trials), and return the older measurement that arrives now."""
        self._on_the_way.append(pose + self._stream.normal(*pose.shape[:2], sigma=self._variance**0.5))
        if len(self._on_the_way) <= self._latency:
            return None
        return MeasuredPose(self._on_the_way.popleft(), self._variance, self._latency)


def emulated_sensors(scenario: Scenario, seeds: Ints) -> list[EmulatedSensor]:
    """The baseline `raw` uses only the first, and `none` uses neither."""
    noise, sensors = scenario.noise, scenario.sensors
    both = [
        EmulatedSensor(Stream(seeds, "odometry"), noise.odometry, scenario.in_samples(sensors.odometry_latency)),
        EmulatedSensor(Stream(seeds, "imu"), noise.imu, scenario.in_samples(sensors.imu_latency)),
    ]
    return both[: {"none": 0, "raw": 1}.get(scenario.estimator.filter, 2)] if sensors.source == "emulated" else []


class Sensing:
    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        self._lookahead, self._ticks_per_sample = scenario.robots.lookahead, scenario.ticks_per_sample
        self._emulated = emulated_sensors(scenario, seeds)
        period = scenario.sensors.fix_period if "fixes" in informed_by(scenario) else None
        self._ticks_per_fix = whole(period / TICK, at_least=1) if period else 0
        sighting = scenario.sensors.look_around and scenario.sensors.sightings
        self._camera = EmulatedSightings(scenario, seeds) if sighting else None
        self._tracker = TrackerNoise() if period else None
        self._previous: Reading | None = None

    def control_points(self, reading: Reading) -> Array:
        return reading.tracked.ahead(self._lookahead).rows()

    def gather(self, tick: int, reading: Reading) -> Senses:
        sightings = None
        if self._camera and tick % self._ticks_per_sample == 0:
            sightings = self._camera.measure(reading.tracked, reading.parked)
        poses, fix = self._poses(tick, reading), self._fix(tick, reading)
        senses = Senses(reading.onboard, poses, fix, reading.distances, sightings)
        self._previous = reading
        return senses

    def _poses(self, tick: int, reading: Reading) -> tuple[MeasuredPose, ...]:
        if tick % self._ticks_per_sample or not self._emulated:
            return ()
        tracked = self.control_points(reading)
        return tuple(arrived for sensor in self._emulated if (arrived := sensor.measure(tracked)))

    def _fix(self, tick: int, reading: Reading) -> MeasuredPose | None:
        if self._previous is None or self._tracker is None or tick % self._ticks_per_fix:
            return None
        variance = self._tracker.add(slide_variance(self._previous.tracked, reading.tracked))
        return MeasuredPose(self.control_points(reading), variance)
