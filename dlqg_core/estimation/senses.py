"""All that an estimator is handed, beside its first pose and its own commands. No tracked pose is part of it."""

from typing import NamedTuple

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.encoders import Odometry


class Onboard(NamedTuple):
    """One read of the robots' own sensors. NaN stands for a sensor that is absent."""

    counts: Array  # (2, robots, trials) cumulative, left then right
    yaw: Array  # (robots, trials) radians
    gyro: Array  # (robots, trials) rad/s


class MeasuredPose(NamedTuple):
    """A control point's pose, from a sensor that the scenario declares. NaN stands for a robot that got none."""

    pose: Array  # (3, robots, trials)
    variance: Array | float
    age: int = 0  # samples since it was measured


class Senses(NamedTuple):
    """What the declared sensors deliver at one tick."""

    sampled: bool = True  # whether this tick begins a sample. Emulated poses and sightings come only then
    onboard: Onboard | None = None
    odometry: Odometry | None = None  # from its counts, for an estimator that takes the encoders
    poses: tuple[MeasuredPose, ...] = ()  # emulated
    fix: MeasuredPose | None = None
    distances: Array | None = None  # (7, robots, trials) metres, and NaN for no echo
    sightings: Array | None = None  # (2, robots, robots + landmarks, trials) range and bearing, and NaN for unseen
    running: Mask | None = None  # (trials,) those that a world's `done` has not ended; None is all
