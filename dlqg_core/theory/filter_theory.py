"""The paper's per-axis Kalman filter, which is the EKF's linear case: its error at every sample."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.estimation.pose_filter import LEAST_PROCESS_VARIANCE
from dlqg_core.scenario import Scenario


class FilterError(NamedTuple):
    """For one robot and axis, at samples 0 to M."""

    variance: Array  # P[k|k], given the measurements that have arrived by k
    memory: Array  # the share of the first estimate's error that is still there
    correction: Array  # variance of the jump that the estimate takes at k; these jumps are independent


def filter_error(scenario: Scenario) -> FilterError:
    noise, sensors = scenario.noise, scenario.sensors
    process = max(noise.process, LEAST_PROCESS_VARIANCE)
    latencies = [scenario.in_samples(sensors.odometry_latency), scenario.in_samples(sensors.imu_latency)]
    depth, count = max(latencies), scenario.samples + 1

    def through(error: tuple[float, float], sample: int, age: int) -> tuple[float, float]:
        variance, memory = error[0] + process * (sample > 0), error[1]
        for latency, sensor_variance in zip(latencies, (noise.odometry, noise.imu), strict=True):
            if latency <= age:
                kept = (sensor_variance + 1e-30) / (variance + sensor_variance + 1e-30)  # 1 - K
                variance, memory = kept * variance, kept * memory
        return variance, memory

    settled = (scenario.estimator.initial_variance, 1.0)  # with every measurement in, `depth` samples ago
    errors = np.empty((count, 2))
    for now in range(count):
        if now >= depth:
            settled = through(settled, now - depth, depth)
        error = settled
        for sample in range(max(now - depth + 1, 0), now + 1):
            error = through(error, sample, now - sample)
        errors[now] = error
    variance, memory = errors.T
    before = np.concatenate([[scenario.estimator.initial_variance], variance[:-1] + process])
    return FilterError(variance, memory, np.maximum(before - variance, 0))
