"""What an echo measures: the range to a body that was somewhere in a sensor's beam, a moment ago."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, direction
from dlqg_core.estimation.distance_sensors import (
    BEAM_SPREAD,
    BEAM_WIDTH,
    BIAS_RANGES,
    NOISE_RANGES,
    RANGE_BIAS,
    RANGE_NOISE,
    SENSOR_ANGLES,
    SENSOR_MOUNTS,
)
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.kalman import Linearisation
from dlqg_core.estimation.team.looks import Looks, linearise_looks
from dlqg_core.estimation.team.model import (
    BODY_AHEAD,
    ECHO_DELAY,
    ECHO_OFFSET,
    REAL_SHARE,
    SENSORS_AHEAD,
    Layout,
    TeamBelief,
    TeamModel,
)

# Much of an echo's error is the same at the next look, so an echo is weighed as if it had this many times its variance.
# In rehearsals that brings the NEES near 1, and the error changes little from 2 to 8.
ECHO_REPEATS = 4.0
NEAREST_BODY = 0.04  # metres from a sensor to the centre of a body, which is a little less than bodies allow

# Across a beam, the chance of an echo is level and then falls away. The filter takes it for a row of equal Gaussians.
BEAM_PARTS = np.array([-0.8, -0.4, 0.0, 0.4, 0.8])  # their centres, in half widths of the beam
BEAM_PART_SIGMA = 0.3  # likewise. That makes the top flat, and the edges about as soft as the real ones
LEAST_INFORMATION = 1e-3  # of what one part alone would tell. It keeps the variance of a bearing finite


class Echoes(NamedTuple):
    """Arrays are (replicas, echoes)."""

    observer: Ints
    sensor: Ints
    distance: Array

    def at(self, rows: Ints, columns: Ints) -> "Echoes":
        return Echoes(
            observer=self.observer[rows, columns],
            sensor=self.sensor[rows, columns],
            distance=self.distance[rows, columns],
        )


class Scene(NamedTuple):
    """The team as it was when its echoes were taken. Arrays are (replicas, members), after any first axis."""

    mean: Array  # (replicas, states) with each robot driven back by the echo delay
    facing: Array  # (2,) a unit vector, or zero for a landmark whose heading is not known
    body_ahead: Array
    velocity: Array  # (replicas, states) the rate of change of the mean
    turn_variance: Array  # (replicas, robots) of a heading, because that moment is uncertain


def scene_of(mean: Array, layout: Layout, model: TeamModel, rates: Array) -> Scene:
    """`rates` (2, replicas, robots) are the speeds and turn rates."""
    speed, turn_rate = rates
    velocity = np.zeros_like(mean)
    velocity[:, layout.of(X)], velocity[:, layout.of(Y)] = speed * direction(mean[:, layout.of(HEADING)])
    velocity[:, layout.of(HEADING)] = turn_rate
    earlier = mean - mean[:, layout.shared(ECHO_DELAY), None] * velocity

    facing = np.zeros((2, len(mean), layout.members))
    facing[..., : layout.robots] = direction(earlier[:, layout.of(HEADING)])
    facing[X, :, layout.robots :] = model.parked_along_x
    return Scene(
        mean=earlier,
        facing=facing,
        body_ahead=mean[:, layout.shared(BODY_AHEAD), None] * facing.any(axis=0),
        velocity=velocity,
        turn_variance=(model.timing_sigma * turn_rate) ** 2,
    )


def mounts_of(scene: Scene, layout: Layout, sensor: Ints) -> Array:
    """Where these sensors are: (2, replicas, echoes) forward of the axle and to its left."""
    mounts = SENSOR_MOUNTS[:, sensor]
    mounts[X] += scene.mean[:, layout.shared(SENSORS_AHEAD), None]
    return mounts


def real_bias(distance: Array) -> Array:
    """The bias of a real sensor that reads this `distance`."""
    return np.interp(distance, BIAS_RANGES + RANGE_BIAS, RANGE_BIAS)


def reach_of(scene: Scene, layout: Layout, echoes: Echoes) -> Array:
    """How far from its sensor each echo puts the centre of a body."""
    rows = np.arange(len(scene.mean))[:, None]
    offset = scene.mean[rows, layout.start(ECHO_OFFSET) + echoes.observer]
    bias = scene.mean[:, layout.shared(REAL_SHARE), None] * real_bias(echoes.distance)
    return np.maximum(echoes.distance + offset - bias, NEAREST_BODY)


def linearise_echoes(scene: Scene, layout: Layout, echoes: Echoes, target: Ints) -> Linearisation:
    """Every range, and then every bearing, as if each `target` were on its sensor's axis."""
    observer, sensor, distance = echoes
    replicas, count = observer.shape
    rows = np.arange(replicas)[:, None]
    reach = reach_of(scene, layout, echoes)
    range_variance = np.interp(distance, NOISE_RANGES, RANGE_NOISE) ** 2
    looks = Looks(
        observer=observer,
        target=target,
        measured=np.array([reach, SENSOR_ANGLES[sensor]]),
        variance=np.array([range_variance, scene.turn_variance[rows, observer]]),
        mount=mounts_of(scene, layout, sensor),
        ahead=scene.body_ahead[rows, target],
    )
    measurements = linearise_looks(scene.mean, layout, looks)

    # By the chain rule, a state that moves a sensor or a body acts through the slopes of that member's pose.
    jacobian = measurements.jacobian
    both = np.arange(2 * count)
    for state, members in ((SENSORS_AHEAD, np.tile(observer, 2)), (BODY_AHEAD, np.tile(target, 2))):
        by_x = jacobian[rows, both, layout.start(X) + members]
        by_y = jacobian[rows, both, layout.start(Y) + members]
        cos, sin = scene.facing[:, rows, members]
        jacobian[..., layout.shared(state)] = by_x * cos + by_y * sin
    jacobian[..., layout.shared(ECHO_DELAY)] = -(jacobian @ scene.velocity[..., None])[..., 0]
    jacobian[:, :count, layout.shared(REAL_SHARE)] = real_bias(distance)
    jacobian[rows, both[:count], layout.start(ECHO_OFFSET) + observer] = -1
    return measurements


def bearing_within_beam(to_axis: Array, half_width: Array, variance: Array) -> tuple[Array, Array]:
    """The innovation and innovation variance of a bearing that says only "somewhere in this beam".

    Taking a body to be on the axis would pull it there at every look, and in a formation it stays off the axis for
    metres on end. So the posterior is worked out for each part of the beam, and this returns the Gaussian measurement
    that would give the mean and variance of their mixture. For a body that is surely inside, that is no measurement.

    `to_axis` is the angle from the predicted bearing to the axis, and `variance` is that of the prediction.
    """
    innovations = to_axis + np.multiply.outer(BEAM_PARTS, half_width)
    part_variance = variance + (BEAM_PART_SIGMA * half_width) ** 2
    exponents = innovations**2 / (2 * part_variance)
    weights = np.exp(exponents.min(axis=0) - exponents)
    weights /= weights.sum(axis=0)
    mean = (weights * innovations).sum(axis=0)
    spread = (weights * (innovations - mean) ** 2).sum(axis=0)
    information = np.maximum(1 - spread / part_variance, LEAST_INFORMATION)
    return mean / information, part_variance / information


def echo_measurements(belief: TeamBelief, layout: Layout, scene: Scene, echoes: Echoes, target: Ints) -> Linearisation:
    """`linearise_echoes`, with each bearing as wide as its beam, and all weighed for their repeated errors."""
    on_axis = linearise_echoes(scene, layout, echoes, target)
    range_innovation, to_axis = np.hsplit(on_axis.innovation, 2)
    range_variance, turn_variance = np.hsplit(on_axis.variance, 2)
    bearing_jacobian = on_axis.jacobian[:, target.shape[1] :]
    predicted_variance = np.einsum("bms,bms->bm", bearing_jacobian @ belief.cov, bearing_jacobian)

    spread = BEAM_SPREAD * np.clip(scene.mean[:, layout.shared(REAL_SHARE), None], 0, 1)
    half_width = np.arctan(BEAM_WIDTH / reach_of(scene, layout, echoes) + spread)
    innovation, variance = bearing_within_beam(to_axis, half_width, predicted_variance + turn_variance)
    return Linearisation(
        jacobian=on_axis.jacobian,
        innovation=np.hstack([range_innovation, innovation]),
        variance=ECHO_REPEATS * np.hstack([range_variance, variance - predicted_variance]),
    )
