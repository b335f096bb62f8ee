"""Sensors joined to a filter: what each robot believes about its own control point."""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, to_body, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y
from dlqg_core.estimation.onboard_filter import OnboardFilter
from dlqg_core.estimation.pose_filter import Motion, PoseFilter
from dlqg_core.scenario import TICK, Scenario, whole
from dlqg_core.streams import Stream
from robotarium_adapter.plants.base import Reading
from robotarium_adapter.unicycle import twist

UNTRACKED_START_VARIANCE = 0.05**2  # how far from its planned start a robot may be


class Localiser(ABC):
    """`pose` is what a robot steers by. Between corrections it follows the robot's own commands."""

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

    @abstractmethod
    def sense(self, tick: int, reading: Reading) -> None:
        """Correct `pose` with whatever the sensors give at this tick."""

    @property
    def estimate(self) -> Pose:
        """The filter's estimate of now."""
        return self.pose

    def follow(self, wheels: Array) -> Array:
        """Move `pose` as one tick at these wheel speeds should, and return that displacement."""
        before = self.pose
        self.pose = before.driven(*twist(wheels, TICK), self._lookahead)
        return self.pose.position - before.position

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


class EmulatedLocaliser(Localiser):
    def __init__(self, scenario: Scenario, planned: Pose, reading: Reading, seeds: Ints) -> None:
        super().__init__(scenario, planned, reading)
        noise, sensors = scenario.noise, scenario.sensors
        self._sensors = (
            EmulatedSensor(Stream(seeds, "odometry"), noise.odometry, scenario.in_samples(sensors.odometry_latency)),
            EmulatedSensor(Stream(seeds, "imu"), noise.imu, scenario.in_samples(sensors.imu_latency)),
        )
        variances = np.array([self._first_variance, self._first_variance, np.zeros_like(self._first_variance)])
        depth = max(sensor.latency for sensor in self._sensors)
        self.filter = PoseFilter(Belief.independent(self.pose.rows(), variances), noise.process, self._lookahead, depth)
        self._ticks_per_sample = scenario.ticks_per_sample
        self._corrected = self.pose

    def sense(self, tick: int, reading: Reading) -> None:
        if tick % self._ticks_per_sample:
            return
        if tick:
            forward, left = to_body(self.pose.position - self._corrected.position, self._corrected.facing)
            self.filter.advance(Motion(forward, left, self.pose.heading - self._corrected.heading))
        truth = self._control_point(reading)
        for sensor in self._sensors:
            arrived = sensor.measure(truth)
            if arrived is not None:
                self.filter.observe(arrived, sensor.variance, age=sensor.latency)
        belief = self.filter.belief()
        self.pose = self._corrected = Pose.of(belief.mean)
        self.covariance = belief.cov[[X, X, Y], [X, Y, Y]]


class OnboardLocaliser(Localiser):
    # Encoders report a command only after the radio and the motors have delayed it. Steering by them
    # directly would repeat commands that are still on their way, and a large team would shake.
    CATCH_UP = 0.08  # share of the gap to the filter's estimate that `pose` closes each tick

    def __init__(self, scenario: Scenario, planned: Pose, reading: Reading) -> None:
        super().__init__(scenario, planned, reading)
        self.filter = OnboardFilter(self.pose.rows(), self._first_variance, self._lookahead)
        period = scenario.sensors.fix_period
        self._ticks_per_fix = whole(period / TICK, at_least=1) if period else 0
        self._estimate = self.pose

    @property
    def estimate(self) -> Pose:
        return self._estimate

    def sense(self, tick: int, reading: Reading) -> None:
        assert reading.onboard is not None
        self.filter.step(*reading.onboard, TICK)
        if tick and self._ticks_per_fix and tick % self._ticks_per_fix == 0:
            self.filter.fix(self._control_point(reading))
        estimate, steered = self.filter.pose(), self.pose.rows()
        variances = self.filter.pose_variances()
        self.covariance = np.array([variances[X], self.filter.belief.cov[X, Y], variances[Y]])
        gap = estimate - steered
        gap[HEADING] = wrap(gap[HEADING])
        self._estimate, self.pose = Pose.of(estimate), Pose.of(steered + self.CATCH_UP * gap)


def localiser_for(scenario: Scenario, planned: Pose, reading: Reading, seeds: Ints) -> Localiser:
    """It starts from the first `reading`, or from the `planned` start for a robot that is not tracked yet."""
    if scenario.sensors.source == "onboard":
        return OnboardLocaliser(scenario, planned, reading)
    return EmulatedLocaliser(scenario, planned, reading, seeds)
