"""Sensors joined to a filter: what each robot believes about its own control point."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence

import numpy as np

from dlqg_core.arrays import Arc, Array, Ints, Pose, to_body, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y
from dlqg_core.estimation.onboard_filter import OnboardFilter
from dlqg_core.estimation.pose_filter import Motion, PoseFilter
from dlqg_core.estimation.response import CatchUp
from dlqg_core.estimation.tracker_noise import TrackerNoise, slide_variance
from dlqg_core.scenario import TICK, Scenario, whole
from dlqg_core.streams import Stream
from robotarium_adapter.plants.base import Reading

UNTRACKED_START_VARIANCE = 0.05**2  # how far from its planned start a robot may be


class Localiser(ABC):
    """`pose` is where a robot takes itself to be. Between corrections it follows the robot's own commands."""

    def __init__(self, scenario: Scenario, planned: Pose, reading: Reading) -> None:
        self._lookahead = scenario.robots.lookahead
        measured = self._control_point(reading)
        untracked = np.isnan(measured[HEADING])
        first = np.where(untracked, planned.rows(), measured)
        if scenario.estimator.initial_error is not None:
            first[:2] += np.array(scenario.estimator.initial_error).T[..., None]
        self.pose = Pose.of(first)
        self._first_variance = scenario.estimator.initial_variance + untracked * UNTRACKED_START_VARIANCE
        self.covariance = np.multiply.outer([1, 0, 1], self._first_variance)  # of the position: xx, xy, yy
        self._doubt: Array | float = 0.0  # variance that unforeseen travel has added since the last correction

    @abstractmethod
    def sense(self, tick: int, reading: Reading) -> None:
        """Correct `pose` with whatever the sensors give at this tick."""

    @property
    def estimate(self) -> Pose:
        """The filter's estimate of now."""
        return self.pose

    def follow(self, travel: Array) -> None:
        """Move `pose` by one tick's `travel`: forward, and turned."""
        self.pose = self.pose.driven(travel[0], travel[1], self._lookahead)

    def catch_up(self, found: CatchUp) -> None:
        """Call after `follow`, whose arrays nobody else holds yet."""
        moved = self.pose.of_trials(found.trials).along(Arc.of(*found.travel), self._lookahead)
        for whole_batch, part in zip(self.pose, moved, strict=True):
            whole_batch[..., found.trials] = part
        if found.doubt.any():
            self._doubt = self._doubt + np.zeros_like(self.pose.heading)
            self._doubt[:, found.trials] += found.doubt

    def _control_point(self, reading: Reading) -> Array:
        return reading.tracked.ahead(self._lookahead).rows()


class EmulatedSensor:
    """The paper's sensor: the true pose plus white noise, `latency` samples late."""

    def __init__(self, stream: Stream, variance: float, latency: int) -> None:
        self.variance, self.latency = variance, latency
        self._stream, self._on_the_way = stream, deque[Array]()

    def measure(self, pose: Array) -> Array | None:
        """Measure `pose` (3, robots, trials), and return the older measurement that arrives now."""
        self._on_the_way.append(pose + self._stream.normal(*pose.shape[:2], sigma=self.variance**0.5))
        return self._on_the_way.popleft() if len(self._on_the_way) > self.latency else None


def emulated_sensors(scenario: Scenario, seeds: Ints) -> tuple[EmulatedSensor, EmulatedSensor]:
    noise, sensors = scenario.noise, scenario.sensors
    return (
        EmulatedSensor(Stream(seeds, "odometry"), noise.odometry, scenario.in_samples(sensors.odometry_latency)),
        EmulatedSensor(Stream(seeds, "imu"), noise.imu, scenario.in_samples(sensors.imu_latency)),
    )


class EmulatedLocaliser(Localiser):
    """The paper's filter. With no sensors it is the baseline `none`, which goes by the commands alone."""

    def __init__(self, scenario: Scenario, planned: Pose, reading: Reading, sensors: Sequence[EmulatedSensor]) -> None:
        super().__init__(scenario, planned, reading)
        self._sensors, noise = sensors, scenario.noise
        variances = np.array([self._first_variance, self._first_variance, np.zeros_like(self._first_variance)])
        depth = max((sensor.latency for sensor in sensors), default=0)
        self.filter = PoseFilter(Belief.independent(self.pose.rows(), variances), noise.process, self._lookahead, depth)
        self._ticks_per_sample = scenario.ticks_per_sample
        self._corrected = self.pose

    def sense(self, tick: int, reading: Reading) -> None:
        if tick % self._ticks_per_sample:
            return
        if tick:
            forward, left = to_body(self.pose.position - self._corrected.position, self._corrected.facing)
            self.filter.advance(Motion(forward, left, self.pose.heading - self._corrected.heading, self._doubt))
            self._doubt = 0.0
        truth = self._control_point(reading)
        for sensor in self._sensors:
            arrived = sensor.measure(truth)
            if arrived is not None:
                self.filter.observe(arrived, sensor.variance, age=sensor.latency)
        belief = self.filter.belief()
        self.pose = self._corrected = Pose.of(belief.mean)
        self.covariance = belief.cov[[X, X, Y], [X, Y, Y]]


class RawLocaliser(Localiser):
    """The baseline `raw`: each odometry pose is believed as it comes, however old."""

    def __init__(self, scenario: Scenario, planned: Pose, reading: Reading, odometry: EmulatedSensor) -> None:
        super().__init__(scenario, planned, reading)
        self._odometry, self._ticks_per_sample = odometry, scenario.ticks_per_sample

    def sense(self, tick: int, reading: Reading) -> None:
        arrived = None if tick % self._ticks_per_sample else self._odometry.measure(self._control_point(reading))
        if arrived is not None:
            self.pose = Pose.of(np.where(np.isnan(arrived), self.pose.rows(), arrived))
            self.covariance = np.multiply.outer([1, 0, 1], np.full_like(arrived[0], self._odometry.variance))


class OnboardLocaliser(Localiser):
    # Encoders report a command only after the radio and the motors have delayed it. Steering by them
    # directly would repeat commands that are still on their way, and a large team would shake.
    CATCH_UP = 0.08  # share of the gap to the filter's estimate that `pose` closes each tick

    def __init__(self, scenario: Scenario, planned: Pose, reading: Reading) -> None:
        super().__init__(scenario, planned, reading)
        self.filter = OnboardFilter(self.pose.rows(), self._first_variance, self._lookahead)
        self._encoders_alone = scenario.estimator.filter == "raw"
        period = None if self._encoders_alone else scenario.sensors.fix_period
        self._ticks_per_fix = whole(period / TICK, at_least=1) if period else 0
        self._estimate = self.pose
        self._expected: Array | None = None  # the last tick's travel, by the commands
        self._tracked, self._tracker = reading.tracked, TrackerNoise()

    @property
    def estimate(self) -> Pose:
        return self._estimate

    def follow(self, travel: Array) -> None:
        super().follow(travel)
        self._expected = None if self._encoders_alone else travel

    def sense(self, tick: int, reading: Reading) -> None:
        assert reading.onboard is not None
        counts, yaw, gyro = reading.onboard
        if self._encoders_alone:
            yaw = gyro = np.full_like(yaw, np.nan)
        self.filter.step(counts, yaw, gyro, TICK, self._expected)
        if tick and self._ticks_per_fix and tick % self._ticks_per_fix == 0:
            variance = self._tracker.add(slide_variance(self._tracked, reading.tracked))
            self.filter.fix(self._control_point(reading), variance)
        self._tracked = reading.tracked
        estimate, steered = self.filter.pose(), self.pose.rows()
        self.covariance = self.filter.position_covariance()
        gap = estimate - steered
        gap[HEADING] = wrap(gap[HEADING])
        self._estimate, self.pose = Pose.of(estimate), Pose.of(steered + self.CATCH_UP * gap)


def localiser_for(scenario: Scenario, planned: Pose, reading: Reading, seeds: Ints) -> Localiser:
    """It starts from the first `reading`, or from the `planned` start for a robot that is not tracked yet."""
    if scenario.estimator.filter == "none":
        return EmulatedLocaliser(scenario, planned, reading, ())
    if scenario.sensors.source == "onboard":
        return OnboardLocaliser(scenario, planned, reading)
    sensors = emulated_sensors(scenario, seeds)
    if scenario.estimator.filter == "raw":
        return RawLocaliser(scenario, planned, reading, sensors[0])
    return EmulatedLocaliser(scenario, planned, reading, sensors)


def retention_of(scenario: Scenario) -> float:
    """The share of an error in `pose` that outlasts a tick, once the filter has reached its steady gain."""
    noise, chosen = scenario.noise, scenario.estimator.filter
    if chosen == "none":
        return 1.0
    if scenario.sensors.source == "onboard":
        return 1 - OnboardLocaliser.CATCH_UP
    if chosen == "raw" or not (noise.odometry and noise.imu):
        return 0.0
    ratio = noise.process / noise.odometry + noise.process / noise.imu
    return (1 + ratio / 2 + (ratio + ratio * ratio / 4) ** 0.5) ** (-1 / scenario.ticks_per_sample)
