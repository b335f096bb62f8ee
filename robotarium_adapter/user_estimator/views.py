"""The arguments of a user's estimator. They are made anew for each call, so changing them harms nothing."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.estimation.distance_sensors import SENSOR_ANGLES, SENSOR_MOUNTS
from robotarium_adapter.user_code.answers import shared_numbers
from robotarium_adapter.user_code.persistent import Persistent, RobotView, View
from robotarium_adapter.user_code.readings import PoseReading, Sighting, sightings_of

MAX_ESTIMATOR_SHARE = 256  # numbers: a kilobyte in single precision, which holds a 15-state mean and its covariance


class Briefing(NamedTuple):
    """What every robot of a trial is told before it sets out."""

    first_poses: Array  # (3, robots) of the axles
    landmarks: Array  # (2, landmarks)


@dataclass(slots=True, eq=False)
class EstimatorMe(RobotView):
    """What one robot has sensed since the last call. Every pose is an axle's."""

    id: int
    team_size: int
    time: float  # seconds since the start
    period: float
    travel: Array  # (2,) metres forward and radians turned
    poses: list[PoseReading]
    _own: Persistent = field(repr=False)
    _briefing: Briefing = field(repr=False)
    yaw: float | None = None
    gyro: float | None = None
    distances: Array | None = None  # (7,) metres; NaN for no echo
    _sighted: Array | None = field(default=None, repr=False)  # (2, robots + landmarks), and NaN for unseen

    @property
    def first_pose(self) -> Array:
        return self._briefing.first_poses[:, self.id].copy()

    @property
    def first_poses(self) -> Array:
        return self._briefing.first_poses.copy()

    @property
    def landmarks(self) -> Array:
        return self._briefing.landmarks.copy()

    @property
    def sensor_mounts(self) -> Array:
        """(3, 7) each distance sensor's place, forward and to the left of the axle, and its direction."""
        return np.vstack([SENSOR_MOUNTS, SENSOR_ANGLES])

    @property
    def sightings(self) -> list[Sighting]:
        return [] if self._sighted is None else sightings_of(self._sighted, self.team_size)

    @property
    def share(self) -> Array | None:
        """None at each call. What it is set to is sent once."""
        return self._own.share

    @share.setter
    def share(self, value: object) -> None:
        self._own.share = None if value is None else shared_numbers(value, trials=None, most=MAX_ESTIMATOR_SHARE)


@dataclass(slots=True, eq=False)
class SharedNumbers(View):
    """What another robot's estimator has sent."""

    id: int
    age: float  # seconds since it was sent
    shared: Array
