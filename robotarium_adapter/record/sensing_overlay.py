"""What each robot's filter is unsure of, and the echoes that it goes by, drawn in arena coordinates."""

from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, direction, to_world
from dlqg_core.estimation.distance_sensors import SENSOR_MOUNTS
from dlqg_core.scenario import Scenario
from robotarium_adapter.pipeline import Frame

ELLIPSE_SCALE = 2.448  # standard deviations. The ellipse then holds 95% of a Gaussian in the plane
LANDMARK_LOOK: dict[str, Any] = {"marker": "^", "linestyle": "", "color": "k", "zorder": 4}
ELLIPSE_LOOK: dict[str, Any] = {"facecolor": (1, 0.85, 0.1, 0.3), "edgecolor": "k"}
ECHO_DASHES = (0, (2, 1))
UNIT_CIRCLE = direction(np.linspace(0, 2 * np.pi, 25))


def ellipses(positions: Array, covariance: Array) -> Array:
    """Outlines (robots, points, 2) round `positions` (2, robots), for their covariances xx, xy, yy (3, robots)."""
    xx, xy, yy = np.nan_to_num(covariance)[..., None]
    across = np.sqrt(np.maximum(xx, 1e-30))  # the Cholesky factor maps the unit circle onto the ellipse
    shear = xy / across
    x, y = across * UNIT_CIRCLE[0], shear * UNIT_CIRCLE[0] + np.sqrt(np.maximum(yy - shear**2, 0)) * UNIT_CIRCLE[1]
    return positions.T[:, None] + ELLIPSE_SCALE * np.stack([x, y], axis=-1)


def echo_strokes(axles: Pose, landmarks: Array, sources: Array | Ints) -> tuple[Array, Ints]:
    """Lines (echoes, 2, 2) from each sensor to what its echo was taken for, and the robot that each line belongs to.

    `sources` (7, robots) number the robots and then the `landmarks`, and are negative for an echo that is not in use.
    """
    sensor, robot = np.nonzero(sources >= 0)
    mounts = to_world(SENSOR_MOUNTS[0, sensor], SENSOR_MOUNTS[1, sensor], axles.facing[:, robot])
    ends = np.hstack([axles.position, landmarks])[:, sources[sensor, robot].astype(int)]
    return np.stack([(axles.position[:, robot] + mounts).T, ends.T], axis=1), robot


class SensingOverlay:
    """Everything is drawn where the robots believe it to be."""

    def __init__(self, axes: Any, scenario: Scenario, colours: list[str], marker_size: float) -> None:
        from matplotlib.collections import LineCollection, PolyCollection

        self._lookahead, self._colours = scenario.robots.lookahead, np.array(colours)
        self._looking = scenario.sensors.look_around
        self._landmarks = scenario.world.landmark_positions
        self._ellipses = PolyCollection([], linewidths=marker_size / 11, zorder=5.5, **ELLIPSE_LOOK)
        self._echoes = LineCollection([], linewidths=marker_size / 5, linestyles=ECHO_DASHES, zorder=2.5)
        for artist in (self._ellipses, self._echoes):
            axes.add_collection(artist, autolim=False)
        axes.plot(*self._landmarks, markersize=marker_size, **LANDMARK_LOOK)

    def update(self, frame: Frame) -> None:
        if self._looking and frame.covariance is not None:
            self._ellipses.set_verts(list(ellipses(frame.estimate.position[..., 0], frame.covariance[..., 0])))
        if frame.echo_sources is not None:
            axles = Pose.of(frame.estimate.ahead(-self._lookahead).rows()[..., 0])
            strokes, robots = echo_strokes(axles, self._landmarks, frame.echo_sources[..., 0])
            self._echoes.set(segments=list(strokes), color=list(self._colours[robots]))
