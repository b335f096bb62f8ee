"""The peer for sweeps and rehearsals: one trial at a time, on `rps` and filterpy, as a careful user would write it.

It is given every advantage. Gains are computed once, the law and the wheel mapping are vectorised over
robots, the simulator draws nothing and skips its drive to the start, the two sensors are fused into a
single update with no latency to replay, and only one metric is kept. Its robots are instant and
faultless. A scenario with `safety` gets the simulator's own barrier certificate.
"""

import time
from collections.abc import Callable

import numpy as np
from filterpy.kalman import KalmanFilter
from rps.utilities import barrier_certificates

from dlqg_core.control.design import design_of
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.placement import place
from robotarium_adapter.plants.rps import open_robotarium
from robotarium_adapter.testbed import NOMINAL_WHEELBASE


def stock_certificate() -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The simulator's barrier certificate for unicycles, which its versions name differently."""
    names = ("create_uni_barrier_certificate", "create_unicycle_barrier_certificate")
    return next(getattr(barrier_certificates, name) for name in names if hasattr(barrier_certificates, name))()


def peer_trial(scenario: Scenario, seed: int) -> float:
    """The localization RMSE of one run on the complete graph."""
    random, noise, gains = np.random.default_rng(seed), scenario.noise, design_of(scenario).gains
    ahead, limit, h = scenario.robots.lookahead, scenario.robots.wheel_speed_limit, scenario.period
    placement = place(scenario, np.array([seed]))
    size, offsets = scenario.team_size, placement.offsets[..., 0]
    axles = placement.starts.ahead(-ahead).rows()[..., 0]
    certificate = stock_certificate() if scenario.safety else None
    simulator, ids = open_robotarium(axles, figure=False, hurry=True), np.arange(size)
    fused = 1 / (1 / noise.odometry + 1 / noise.imu)
    filters = [KalmanFilter(dim_x=2, dim_z=2, dim_u=2) for _ in ids]
    for kalman, position in zip(filters, placement.starts.position[..., 0].T, strict=True):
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
            states = estimates - offsets
            velocity = gains[tick // every][:, None] * (states.sum(axis=1, keepdims=True) - size * states)
            fastest = np.hypot(*velocity) * np.hypot(1, NOMINAL_WHEELBASE / (2 * ahead))
            velocity *= limit / np.maximum(fastest, limit)
            x, y = velocity + random.normal(0, noise.process**0.5 / (every * TICK), truth.shape)
        command = np.array([cos * x + sin * y, (cos * y - sin * x) / ahead])
        simulator.set_velocities(ids, certificate(command, poses) if certificate else command)
        simulator.step()
    return float(np.sqrt(squared / (size * scenario.samples)))


def peer_rate(scenario: Scenario, trials: int) -> float:
    """Trials a second."""
    began = time.perf_counter()
    for seed in range(trials):
        peer_trial(scenario, seed)
    return trials / (time.perf_counter() - began)
