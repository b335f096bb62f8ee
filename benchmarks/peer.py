"""The peer for the sweep benchmark: one trial at a time, on `rps` and filterpy, as a careful user would write it.

It is given every advantage. Gains are computed once, the law and the wheel mapping are vectorised over
robots, the simulator draws nothing and skips its drive to the start, the two sensors are fused into a
single update with no latency to replay, and only one metric is kept.
"""

import numpy as np
from filterpy.kalman import KalmanFilter

from dlqg_core.control.design import design_of
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.plants.rps import open_robotarium
from robotarium_adapter.testbed import NOMINAL_WHEELBASE


def peer_trial(scenario: Scenario, seed: int) -> float:
    """The localization RMSE of one run on the complete graph."""
    random, noise, gains = np.random.default_rng(seed), scenario.noise, design_of(scenario).gains
    ahead, limit, h = scenario.robots.lookahead, scenario.robots.wheel_speed_limit, scenario.period
    start = np.array(scenario.robots.start).T
    size, heading = start.shape[1], np.radians(start[2])
    axles = np.array([start[0] - ahead * np.cos(heading), start[1] - ahead * np.sin(heading), heading])
    simulator, ids = open_robotarium(axles, figure=False, hurry=True), np.arange(size)
    fused = 1 / (1 / noise.odometry + 1 / noise.imu)
    filters = [KalmanFilter(dim_x=2, dim_z=2, dim_u=2) for _ in ids]
    for kalman, position in zip(filters, start[:2].T, strict=True):
        kalman.x, kalman.P, kalman.H, kalman.B = position.copy(), np.zeros((2, 2)), np.eye(2), h * np.eye(2)
        kalman.Q, kalman.R = noise.process * np.eye(2), fused * np.eye(2)

    velocity, squared, every = np.zeros((2, size)), 0.0, scenario.ticks_per_sample
    for tick in range(scenario.ticks):
        poses = simulator.get_poses()
        cos, sin = np.cos(poses[2]), np.sin(poses[2])
        if tick % every == 0:
            truth = poses[:2] + ahead * np.array([cos, sin])
            measured = truth + random.normal(0, fused**0.5, truth.shape)
            for robot, kalman in enumerate(filters):
                kalman.predict(velocity[:, robot])
                kalman.update(measured[:, robot])
            estimates = np.array([kalman.x for kalman in filters]).T
            squared += ((estimates - truth) ** 2).sum()
            velocity = gains[tick // every][:, None] * (estimates.sum(axis=1, keepdims=True) - size * estimates)
            fastest = np.hypot(*velocity) * np.hypot(1, NOMINAL_WHEELBASE / (2 * ahead))
            velocity *= limit / np.maximum(fastest, limit)
            x, y = velocity + random.normal(0, noise.process**0.5 / (every * TICK), truth.shape)
        simulator.set_velocities(ids, np.array([cos * x + sin * y, (cos * y - sin * x) / ahead]))
        simulator.step()
    return float(np.sqrt(squared / (size * scenario.samples)))
