"""One robot's readings as a user's code is given them: in `me` of a law or an estimator, and in a world's `tamper`."""

import math
from dataclasses import dataclass

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.fix_gate import FIX_RADIUS, FIX_SIGMA
from dlqg_core.estimation.senses import Senses
from robotarium_adapter.user_code.persistent import View


@dataclass(slots=True, eq=False)
class PoseReading(View):
    """An emulated pose or a fix."""

    pose: Array  # (3,) of the axle
    covariance: Array  # (3, 3)
    age: float  # seconds since it was measured


@dataclass(slots=True)
class Sighting(View):
    """Of a `robot` or of a `landmark`, by its number. The other is None."""

    range: float  # metres from the axle
    bearing: float  # radians to the left of the heading
    robot: int | None
    landmark: int | None


class PoseArrivals:
    """The poses in one tick's `Senses`, moved from the control points to the axles.

    A sensor is a place in `measured`: first the emulated ones, and then the fix.
    """

    def __init__(self, senses: Senses, lookahead: float, period: float) -> None:
        self._lookahead, self._period, self._emulated = lookahead, period, len(senses.poses)
        self.measured = [*senses.poses] if senses.fix is None else [*senses.poses, senses.fix]
        self._axles, self._covariances = [], []
        for sensor, measured in enumerate(self.measured):
            pose = Pose.of(measured.pose)
            variance = np.broadcast_to(measured.variance, pose.heading.shape)
            self._axles.append(pose.ahead(-lookahead).rows())
            if sensor < self._emulated:
                self._covariances.append(variance * axle_covariance(pose.facing, lookahead))
            else:  # the tracker measures the axle itself
                self._covariances.append((FIX_SIGMA**2 + variance) * np.diag([1, 1, FIX_RADIUS**-2])[..., None, None])

    def of(self, robot: int, trial: int) -> list[PoseReading]:
        return list(self.by_sensor(robot, trial).values())

    def by_sensor(self, robot: int, trial: int) -> dict[int, PoseReading]:
        """Of the sensors that gave this robot a pose."""
        sensors = (sensor for sensor, axles in enumerate(self._axles) if not math.isnan(axles[0, robot, trial]))
        return {sensor: self.reading(sensor, robot, trial) for sensor in sensors}

    def reading(self, sensor: int, robot: int, trial: int) -> PoseReading:
        return PoseReading(
            pose=self._axles[sensor][:, robot, trial].copy(),
            covariance=self._covariances[sensor][..., robot, trial].copy(),
            age=self.measured[sensor].age * self._period,
        )

    def control_point(self, axle: Array) -> Array:
        """The way back from a reading's `pose`."""
        return Pose.of(axle[:, None]).ahead(self._lookahead).rows()[:, 0]

    def variance(self, covariance: Array, sensor: int) -> float:
        """The way back from a reading's `covariance`: the variance that gives the same spread of x and y."""
        spread = float(covariance[0, 0] + covariance[1, 1])
        if sensor < self._emulated:
            return spread / (2 + self._lookahead**2)
        return max(spread / 2 - FIX_SIGMA**2, 0.0)


def axle_covariance(facing: Array, lookahead: float) -> Array:
    """J Jᵀ (3, 3, ...), where J is the Jacobian of an axle's pose by its control point's, whose covariance is I."""
    x_by_heading, y_by_heading = lookahead * facing[1], -lookahead * facing[0]
    return np.array(
        [
            [1 + x_by_heading**2, x_by_heading * y_by_heading, x_by_heading],
            [x_by_heading * y_by_heading, 1 + y_by_heading**2, y_by_heading],
            [x_by_heading, y_by_heading, np.ones_like(x_by_heading)],
        ]
    )


def sightings_of(measured: Array, team_size: int) -> list[Sighting]:
    """From one robot's ranges and bearings (2, robots + landmarks), which are NaN for what it did not see."""
    seen = np.flatnonzero(~np.isnan(measured[0]))
    found = []
    for number, distance, bearing in zip(seen.tolist(), *measured[:, seen].tolist(), strict=True):
        if number < team_size:
            found.append(Sighting(distance, bearing, robot=number, landmark=None))
        else:
            found.append(Sighting(distance, bearing, robot=None, landmark=number - team_size))
    return found
