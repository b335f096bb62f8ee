"""An echo has no name. This finds the robot that it came from, and gives up when in doubt."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, direction, to_body, to_world
from dlqg_core.estimation.distance_sensors import SENSOR_ANGLES, SENSOR_AXES, SENSOR_MOUNTS
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.looks import Looks
from dlqg_core.estimation.team.model import ECHO_OFFSET, Layout, TeamBelief

ECHO_RANGE_SIGMA = 0.04
ECHO_SIDE_SIGMA, ECHO_ANGLE_SIGMA = 0.04, 0.08  # metres and radians: where in the beam a robot may be
# Much of an echo's error is the same at the next look, so an echo is weighed as if it had this many times its variance.
ECHO_REPEATS = 3.0
ECHO_GATE = 9.0  # χ² with two degrees of freedom
STRAY_DENSITY = 0.05  # per m²: how likely an echo is to be of nothing, in the units of a robot's likelihood
SURE_SHARE = 0.9  # of the total likelihood, which the best robot must have
NEAR_MISS = 0.3  # metres. An echo that fits nobody, and ends this near to somebody, hints that one of the two is lost


class Matches(NamedTuple):
    looks: Looks
    sure: Mask
    missed: Mask  # near misses, whose `target` is the nearest member


def relative_covariance(belief: TeamBelief, layout: Layout) -> Array:
    """Rows xx, xy, yy (replicas, robots, members): the doubt in where each member is, as seen from each robot.

    That is the covariance of δpⱼ - δpᵢ - δθᵢ (pⱼ - pᵢ)⊥. Whatever error the two share drops out.
    """
    robots, members, cov = layout.robots, layout.members, belief.cov
    places, headings = layout.places(belief.mean), layout.of(HEADING)
    apart = places[:, :, None] - places[:, :, :robots, None]
    swing = (apart[Y], -apart[X])
    heading_variance = cov[:, headings, headings].diagonal(axis1=1, axis2=2)[..., None]

    def less_own(block: Array) -> Array:
        return block - block.diagonal(axis1=1, axis2=2)[..., None]

    spans = [slice(0, members), slice(members, 2 * members)]
    with_heading = [less_own(cov[:, headings, span]) for span in spans]

    def entry(a: int, b: int) -> Array:
        block = cov[:, spans[a], spans[b]]
        between = -less_own(block)[:, :robots] - less_own(block).swapaxes(1, 2)[:, :robots]
        return between + swing[a] * with_heading[b] + swing[b] * (with_heading[a] + swing[a] * heading_variance)

    return np.array([entry(X, X), entry(X, Y), entry(Y, Y)])


def matched(
    belief: TeamBelief, layout: Layout, observer: Ints, sensor: Ints, distance: Array, blur: Array, adrift: Array
) -> Matches:
    """Match echoes (replicas, echoes) to members. Each is a look along its sensor's axis.

    Every member gets the likelihood N(where it is - where the echo ends; doubt + noise). `blur` is a further variance
    of each echo's bearing. `adrift` (replicas, members) is that of a silent robot's position, which is never matched.
    """
    mean, cov = belief
    rows, offset = np.arange(len(mean))[:, None], layout.start(ECHO_OFFSET) + observer
    axles, facing = layout.places(mean), direction(mean[rows, layout.start(HEADING) + observer])
    reach = np.maximum(distance + mean[rows, offset], ECHO_SIDE_SIGMA)
    forward, left = SENSOR_MOUNTS[:, sensor] + reach * SENSOR_AXES[:, sensor]
    end = axles[:, rows, observer] + to_world(forward, left, facing)
    cos, sin = axis = to_world(SENSOR_AXES[X, sensor], SENSOR_AXES[Y, sensor], facing)[..., None]
    along, across = to_body(axles[:, :, None] - end[..., None], axis)

    angle_variance = ECHO_ANGLE_SIGMA**2 + (ECHO_SIDE_SIGMA / reach) ** 2
    xx, xy, yy = relative_covariance(belief, layout)[:, rows, observer]
    turned = xx * cos**2 + 2 * xy * cos * sin + yy * sin**2
    aa = turned + adrift[:, None] + (ECHO_RANGE_SIGMA**2 + cov[rows, offset, offset])[..., None]
    cc = xx + yy - turned + adrift[:, None] + ((angle_variance + blur) * reach**2)[..., None]
    ac = (yy - xx) * cos * sin + xy * (cos**2 - sin**2)
    determinant = aa * cc - ac * ac
    others = observer[..., None] != np.arange(layout.members)
    surprise = np.where(others, (cc * along**2 - 2 * ac * along * across + aa * across**2) / determinant, np.inf)
    likelihood = np.exp(-np.minimum(surprise, 50) / 2) / (2 * np.pi * np.sqrt(determinant))

    target = surprise.argmin(axis=2)
    best = rows, np.arange(observer.shape[1]), target
    fits, heard = surprise[best] < ECHO_GATE, adrift[rows, target] == 0
    sure = fits & heard & (likelihood[best] > SURE_SHARE * (likelihood.sum(axis=2) + STRAY_DENSITY))
    missed = ~fits & heard & (along[best] ** 2 + across[best] ** 2 < NEAR_MISS**2)
    measured = np.array([distance, SENSOR_ANGLES[sensor]])
    variance = np.array([np.full_like(reach, ECHO_REPEATS * ECHO_RANGE_SIGMA**2), ECHO_REPEATS * angle_variance + blur])
    return Matches(Looks(observer, target, measured, variance, SENSOR_MOUNTS[:, sensor], 0 * reach, True), sure, missed)
