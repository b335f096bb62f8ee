"""One robot's look at another, or at a landmark: a range and a bearing. Echoes and sightings both become looks."""

from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, direction, length, to_world, wrap
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.kalman import Evidence
from dlqg_core.estimation.team.model import ECHO_OFFSET, Layout

NEAREST_LOOK = 0.01  # metres. A bearing means nothing at a range of zero


class Looks(NamedTuple):
    """Arrays are (replicas, looks), after any first axis."""

    observer: Ints
    target: Ints  # a member
    measured: Array  # (2,) range and bearing
    variance: Array  # (2,) of those
    mount: Array  # (2,) the sensor's place, forward and to the left of the observer's axle
    ahead: Array  # the point that it saw is this far ahead of the target's axle
    echo: bool  # whether the range stops short by the observer's echo offset

    def at(self, rows: Ints, columns: Ints) -> "Looks":
        fields: list[Any] = [*(part[..., rows, columns] for part in self[:-1]), self.echo]
        return Looks(*fields)


def packed(present: Mask) -> tuple[Ints, Ints, Mask]:
    """Indices (replicas, most) that gather what is `present` (replicas, slots), and which of them are not padding."""
    rows = np.arange(len(present))[:, None]
    columns = np.argsort(~present, axis=1, kind="stable")[:, : present.sum(axis=1).max()]
    return rows, columns, present[rows, columns]


def look_evidence(mean: Array, layout: Layout, looks: Looks) -> Evidence:
    """Every range, and then every bearing.

    With d the vector from the sensor to the point seen, range = |d| - offset and bearing = angle(d) - heading.
    """
    observer, target = looks.observer, looks.target
    rows, count = np.arange(len(mean))[:, None], observer.shape[1]
    own_heading = layout.start(HEADING) + observer
    other_heading = layout.start(HEADING) + np.minimum(target, layout.robots - 1)
    offset = layout.start(ECHO_OFFSET) + observer
    arm = to_world(looks.mount[X], looks.mount[Y], direction(mean[rows, own_heading]))
    nose = looks.ahead * (target < layout.robots) * direction(mean[rows, other_heading])
    places = layout.places(mean)
    apart = places[:, rows, target] + nose - places[:, rows, observer] - arm
    distance = np.maximum(length(apart), NEAREST_LOOK)
    expected = np.array([distance - looks.echo * mean[rows, offset], np.arctan2(apart[Y], apart[X])])
    innovation = looks.measured - expected
    innovation[1] = wrap(innovation[1] + mean[rows, own_heading])

    by_x, by_y = np.array([apart, [-apart[Y], apart[X]] / distance]).swapaxes(0, 1) / distance  # ∂(range, bearing)/∂d
    slopes = np.zeros((len(mean), 2 * count, layout.size))
    measurement = np.arange(2 * count).reshape(2, 1, count)
    slopes[rows, measurement, other_heading] = by_y * nose[X] - by_x * nose[Y]
    slopes[rows, measurement, own_heading] = by_x * arm[Y] - by_y * arm[X] - np.array([0, 1])[:, None, None]
    for state, slope in ((X, by_x), (Y, by_y)):
        slopes[rows, measurement, layout.start(state) + target] = slope
        slopes[rows, measurement, layout.start(state) + observer] = -slope
    slopes[rows, measurement[0], offset] = -1.0 * looks.echo
    return Evidence(slopes, np.hstack(list(innovation)), np.hstack(list(looks.variance)))
