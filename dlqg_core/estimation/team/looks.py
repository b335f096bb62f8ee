"""One robot's look at another, or at a landmark: a range and a bearing. Echoes and sightings both become looks."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, direction, length, to_world, wrap
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.kalman import Linearisation
from dlqg_core.estimation.team.model import Layout

NEAREST_LOOK = 0.01  # metres. A bearing means nothing at a range of zero
RANGE_ROW, BEARING_ROW = 0, 1


class Looks(NamedTuple):
    """Arrays are (replicas, looks), after any first axis."""

    observer: Ints
    target: Ints  # a member
    measured: Array  # (2,) range and bearing
    variance: Array  # (2,) of those
    mount: Array  # (2,) the sensor's place, forward and to the left of the observer's axle
    ahead: Array  # the point that it saw is this far ahead of the target's axle. A landmark faces along x


def gather_present(present: Mask) -> tuple[Ints, Ints, Mask]:
    """Indices (replicas, most) that gather what is `present` (replicas, slots), and which of them are not padding."""
    rows = np.arange(len(present))[:, None]
    most = present.sum(axis=1).max()
    columns = np.argsort(~present, axis=1, kind="stable")[:, :most]
    return rows, columns, present[rows, columns]


def linearise_looks(mean: Array, layout: Layout, looks: Looks) -> Linearisation:
    """Every range, and then every bearing.

    With d the vector from the sensor to the point seen, range = |d| and bearing = angle(d) - heading.
    """
    observer = looks.observer
    target = looks.target
    replicas, count = observer.shape
    rows = np.arange(replicas)[:, None]
    observer_heading = layout.start(HEADING) + observer
    is_robot = target < layout.robots
    target_heading = layout.start(HEADING) + np.where(is_robot, target, 0)  # a landmark has no such state

    observer_arm = to_world(looks.mount[X], looks.mount[Y], direction(mean[rows, observer_heading]))
    target_arm = looks.ahead * direction(np.where(is_robot, mean[rows, target_heading], 0))
    places = layout.places(mean)
    apart = places[:, rows, target] + target_arm - places[:, rows, observer] - observer_arm
    distance = np.maximum(length(apart), NEAREST_LOOK)
    range_innovation = looks.measured[RANGE_ROW] - distance
    bearing_innovation = wrap(
        looks.measured[BEARING_ROW] - np.arctan2(apart[Y], apart[X]) + mean[rows, observer_heading]
    )

    # ∂(range, bearing)/∂d
    by_x = np.array([apart[X], -apart[Y] / distance]) / distance
    by_y = np.array([apart[Y], apart[X] / distance]) / distance
    jacobian = np.zeros((replicas, 2 * count, layout.size))
    measurement = np.arange(2 * count).reshape(2, 1, count)
    jacobian[rows, measurement, target_heading] = is_robot * (by_y * target_arm[X] - by_x * target_arm[Y])
    jacobian[rows, measurement, observer_heading] = by_x * observer_arm[Y] - by_y * observer_arm[X]
    jacobian[rows, measurement[BEARING_ROW], observer_heading] -= 1
    for state, slope in ((X, by_x), (Y, by_y)):
        jacobian[rows, measurement, layout.start(state) + target] = slope
        jacobian[rows, measurement, layout.start(state) + observer] = -slope
    return Linearisation(
        jacobian=jacobian,
        innovation=np.hstack([range_innovation, bearing_innovation]),
        variance=np.hstack([looks.variance[RANGE_ROW], looks.variance[BEARING_ROW]]),
    )
