"""What each robot's filter is unsure of, and the echoes that it goes by, drawn in arena coordinates."""

from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, direction, to_world
from dlqg_core.estimation.distance_sensors import SENSOR_AXES, SENSOR_MOUNTS

ELLIPSE_SCALE = 2.448  # standard deviations. The ellipse then holds 95% of a Gaussian in the plane
LANDMARK_LOOK: dict[str, Any] = {"marker": "D", "linestyle": "", "color": "0.25", "zorder": 2}
UNIT_CIRCLE = direction(np.linspace(0, 2 * np.pi, 25))


def ellipses(positions: Array, covariance: Array) -> Array:
    """Outlines (robots, points, 2) round `positions` (2, robots), for their covariances xx, xy, yy (3, robots)."""
    xx, xy, yy = np.nan_to_num(covariance)[..., None]
    across = np.sqrt(np.maximum(xx, 1e-30))  # the Cholesky factor maps the unit circle onto the ellipse
    shear = xy / across
    x, y = across * UNIT_CIRCLE[0], shear * UNIT_CIRCLE[0] + np.sqrt(np.maximum(yy - shear**2, 0)) * UNIT_CIRCLE[1]
    return positions.T[:, None] + ELLIPSE_SCALE * np.stack([x, y], axis=-1)


def echo_strokes(axles: Pose, distances: Array, in_use: Array) -> tuple[Array, Ints]:
    """Lines (echoes, 2, 2) from sensors to their echoes, and whose each is. The last two arguments are (7, robots)."""
    sensor, robot = np.nonzero(in_use & np.isfinite(distances))
    mount, axis = (to_world(x[sensor], y[sensor], axles.facing[:, robot]) for x, y in (SENSOR_MOUNTS, SENSOR_AXES))
    begin = axles.position[:, robot] + mount
    end = begin + distances[sensor, robot] * axis
    return np.stack([begin.T, end.T], axis=1), robot
