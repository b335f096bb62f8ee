"""The paper's per-axis Kalman filter, which is the EKF's linear case, and its baselines: the error at every sample.

Each robot filters alone. So most functions here are for a scenario whose robots are alike, as `alike_robots` gives it.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.estimation.pose_filter import LEAST_PROCESS_VARIANCE
from dlqg_core.per_robot import alike_robots
from dlqg_core.scenario import Scenario


class FilterError(NamedTuple):
    """For one axis, at samples 0 to M: (M + 1,) for any one robot, or (M + 1, robots)."""

    variance: Array  # P[k|k], given the measurements that have arrived by k
    memory: Array  # the share of the first estimate's error that is still there
    correction: Array  # variance of the jump that the estimate takes at k


def one_variance(value: float | tuple[float, ...]) -> float:
    assert not isinstance(value, tuple), "this is for robots that are alike"
    return value


def emulated_sensors(scenario: Scenario) -> list[tuple[int, float]]:
    """Each sensor's latency in samples, and its variance."""
    noise, sensors = scenario.noise, scenario.sensors
    return [
        (scenario.in_samples(sensors.odometry_latency), one_variance(noise.odometry)),
        (scenario.in_samples(sensors.imu_latency), one_variance(noise.imu)),
    ]


def assumed_variance(scenario: Scenario) -> float:
    """Of the first estimate. The baselines assume nothing."""
    return scenario.estimator.initial_variance if scenario.estimator.filter == "ekf" else 0.0


def unfiltered_variances(scenario: Scenario) -> Array:
    """(robots,) of the noise that enters an estimate whole, and leaves it at the next sample. Only raw has any."""
    return np.full(scenario.team_size, scenario.noise.odometry if scenario.estimator.filter == "raw" else 0.0)


def first_errors(scenario: Scenario) -> Array:
    """Each robot's first estimate less its true position: (2, robots)."""
    given = scenario.estimator.initial_error
    return np.zeros((2, scenario.team_size)) if given is None else np.array(given, dtype=float).T


def has_filter_theory(scenario: Scenario) -> bool:
    """The error of a late raw pose depends on how the robot has moved since, which these models leave out."""
    late_and_raw = scenario.estimator.filter == "raw" and scenario.in_samples(scenario.sensors.odometry_latency) > 0
    modelled = scenario.estimator.filter in ("ekf", "raw", "none")
    return scenario.sensors.source == "emulated" and modelled and not late_and_raw


def fused(error: tuple[float, float], sensors: list[tuple[int, float]], age: int) -> tuple[float, float]:
    """The variance and memory of an estimate that is `age` samples old, once its measurements have arrived."""
    variance, memory = error
    for latency, sensor_variance in sensors:
        if latency <= age:
            kept = (sensor_variance + 1e-30) / (variance + sensor_variance + 1e-30)  # 1 - K
            variance, memory = kept * variance, kept * memory
    return variance, memory


def kalman_error(sensors: list[tuple[int, float]], process: float, first: float, count: int) -> FilterError:
    """For a random walk of variance `process` a sample, whose `first` variance is given. The jumps are independent."""
    process, depth = max(process, LEAST_PROCESS_VARIANCE), max(latency for latency, _ in sensors)

    def through(error: tuple[float, float], sample: int, age: int) -> tuple[float, float]:
        return fused((error[0] + process * (sample > 0), error[1]), sensors, age)

    settled = (first, 1.0)  # with every measurement in, `depth` samples ago
    errors = np.empty((count, 2))
    for now in range(count):
        if now >= depth:
            settled = through(settled, now - depth, depth)
        error = settled
        for sample in range(max(now - depth + 1, 0), now + 1):
            error = through(error, sample, now - sample)
        errors[now] = error
    variance, memory = errors.T
    before = np.concatenate([[first], variance[:-1] + process])
    return FilterError(variance, memory, np.maximum(before - variance, 0))


def walk_error(scenario: Scenario, process: float, first: float) -> FilterError:
    """The error of the scenario's estimator on any one state that walks by a variance of `process` a sample."""
    samples, noise = np.arange(scenario.samples + 1.0), one_variance(scenario.noise.odometry)
    if scenario.estimator.filter == "none":
        return FilterError(process * samples, np.ones_like(samples), np.zeros_like(samples))
    if scenario.estimator.filter == "raw":
        jumps = noise + (noise + process) * (samples > 0)
        return FilterError(np.full_like(samples, noise), np.zeros_like(samples), jumps)
    return kalman_error(emulated_sensors(scenario), process, first, len(samples))


def filter_error(scenario: Scenario) -> FilterError:
    """Of any one robot. If the scenario gives its noise for each robot, there is a column for each."""
    noise = scenario.noise
    if any(isinstance(each, tuple) for each in (noise.odometry, noise.imu, noise.process)):
        return team_filter_error(scenario)
    return walk_error(scenario, one_variance(noise.process), assumed_variance(scenario))


def team_filter_error(scenario: Scenario) -> FilterError:
    """With a column for each robot."""
    errors = np.empty((len(FilterError._fields), scenario.samples + 1, scenario.team_size))
    for alike, robots in alike_robots(scenario):
        errors[..., robots] = np.array(filter_error(alike))[..., None]
    return FilterError(*errors)


def sideways_variance(scenario: Scenario, travel: Array) -> Array:
    """What heading error adds across the track of a robot that drives `travel` (M,) metres in each sample.

    The rows are for the estimate's error and for the drift that it causes, at samples 0 to M. They err on the
    high side: the gains are those of a robot at rest, and the track is taken to be straight.
    """
    process, lookahead = max(one_variance(scenario.noise.process), LEAST_PROCESS_VARIANCE), scenario.robots.lookahead
    turning = process / lookahead**2  # a sideways push also turns the robot
    position, heading = filter_error(scenario).variance, walk_error(scenario, turning, 0.0).variance
    keeps = np.array([position[1:] / (position[:-1] + process), np.ones(len(travel))]).T.clip(0, 1)
    lasts = (heading[1:] / (heading[:-1] + turning)).clip(0, 1) * (scenario.estimator.filter != "raw")
    if scenario.estimator.filter == "raw":
        keeps[:, 0] = 0
    added, shared = np.zeros((len(travel) + 1, 2)), np.zeros(2)  # `shared` is the covariance with heading error
    for sample, (step, kept) in enumerate(zip(travel.tolist(), keeps, strict=True)):
        shared += process / lookahead / 2
        added[sample + 1] = kept**2 * (added[sample] + 2 * step * shared + step**2 * (heading[sample] + turning / 3))
        shared = kept * lasts[sample] * (shared + process / lookahead / 2 + step * heading[sample])
    return added.T
