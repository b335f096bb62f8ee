"""One robot's readings as a user's code is given them: in `me` of a law or an estimator, and in a world's `tamper`."""

from dataclasses import dataclass

import numpy as np

from dlqg_core.arrays import Array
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
