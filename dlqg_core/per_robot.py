"""The keys that hold either one value for the whole team, or a tuple with a value for each robot."""

import math
from dataclasses import astuple, replace

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.scenario import Noise, Scenario

PER_ROBOT_KEYS = ("noise.odometry", "noise.imu", "noise.process", "sensors.fix_period")


def robot_column(value: float | tuple[float, ...]) -> Array | float:
    """To compute with arrays that end in (robots, trials): the one number, or a column (robots, 1)."""
    return np.array(value, dtype=float)[:, None] if isinstance(value, tuple) else value


def fix_periods(scenario: Scenario) -> list[float]:
    """Each robot's seconds from one fix to the next, and infinity for a robot that gets none."""
    given = scenario.sensors.fix_period
    periods = given if isinstance(given, tuple) else (given,) * scenario.team_size
    return [math.inf if period is None else period for period in periods]


def has_fixes(scenario: Scenario) -> bool:
    return any(map(math.isfinite, fix_periods(scenario)))


def alike_robots(scenario: Scenario) -> list[tuple[Scenario, Mask]]:
    """For each set of robots with the same noise: the scenario as if all had it, and which (robots,) they are."""
    noises = np.array([np.broadcast_to(each, scenario.team_size) for each in astuple(scenario.noise)]).T
    return [
        (replace(scenario, noise=Noise(*noise.tolist())), (noises == noise).all(axis=1))
        for noise in np.unique(noises, axis=0)
    ]
