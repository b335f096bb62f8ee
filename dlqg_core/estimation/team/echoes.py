"""Data association. An echo has no name: this finds the robot that it came from, and gives up when in doubt."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, to_body, to_world
from dlqg_core.estimation.distance_sensors import SENSOR_AXES
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.echo_model import Echoes, Scene, mounts_of, reach_of
from dlqg_core.estimation.team.model import ECHO_OFFSET, Layout, TeamBelief

ECHO_RANGE_SIGMA = 0.04  # metres. Real readings scatter by 30 to 44 mm
ECHO_SIDE_SIGMA = 0.04  # metres. This and the next say where in a real beam a robot may be
ECHO_ANGLE_SIGMA = 0.08  # radians
ECHO_GATE = 9.0  # χ² with two degrees of freedom, which 99% of true echoes pass
STRAY_DENSITY = 0.05  # per m²: how likely an echo is to be of nothing, in the units of a robot's likelihood
SURE_SHARE = 0.9  # of the total likelihood, which the best robot must have
NEAR_MISS = 0.3  # metres. An echo that fits nobody, and ends this near to somebody, hints that one of the two is lost
LARGEST_EXPONENT = 25.0  # keeps a likelihood from underflowing, which is slow


class Association(NamedTuple):
    target: Ints  # the member that fits each echo best
    sure: Mask
    missed: Mask  # near misses


def relative_covariance(belief: TeamBelief, layout: Layout) -> Array:
    """Rows xx, xy, yy (replicas, robots, members): the covariance of each member's place, as seen from each robot.

    That is the covariance of δpⱼ - δpᵢ - δθᵢ (pⱼ - pᵢ)⊥. Whatever error the two share drops out.
    """
    cov = belief.cov
    places = layout.places(belief.mean)
    apart = places[:, :, None] - places[:, :, : layout.robots, None]
    by_heading = (apart[Y], -apart[X])
    headings = layout.of(HEADING)
    heading_variance = cov[:, headings, headings].diagonal(axis1=1, axis2=2)[..., None]

    def minus_diagonal(block: Array) -> Array:
        """Entry i, j becomes block[i, j] - block[i, i]."""
        return block - block.diagonal(axis1=1, axis2=2)[..., None]

    spans = [slice(0, layout.members), slice(layout.members, 2 * layout.members)]
    with_heading = [minus_diagonal(cov[:, headings, span]) for span in spans]  # of δθᵢ with δpⱼ - δpᵢ

    def entry(a: int, b: int) -> Array:
        block = minus_diagonal(cov[:, spans[a], spans[b]])
        of_positions = -(block + block.swapaxes(1, 2))[:, : layout.robots]
        mixed = by_heading[a] * with_heading[b] + by_heading[b] * with_heading[a]
        return of_positions + mixed + by_heading[a] * by_heading[b] * heading_variance

    return np.array([entry(X, X), entry(X, Y), entry(Y, Y)])


def associate_echoes(
    belief: TeamBelief, layout: Layout, scene: Scene, echoes: Echoes, silence_variance: Array
) -> Association:
    """Match echoes to members.

    Every member gets the likelihood N(where its body is - where the echo ends; S). `silence_variance`
    (replicas, members) is added to the position of a silent robot, which is never matched.
    """
    observer, sensor, _ = echoes
    rows = np.arange(len(observer))[:, None]
    reach = reach_of(scene, layout, echoes)
    facing = scene.facing[:, rows, observer]
    forward, left = mounts_of(scene, layout, sensor) + reach * SENSOR_AXES[:, sensor]
    axles = layout.places(scene.mean)
    end = axles[:, rows, observer] + to_world(forward, left, facing)
    bodies = axles + scene.body_ahead * scene.facing
    axis = to_world(SENSOR_AXES[X, sensor], SENSOR_AXES[Y, sensor], facing)[..., None]
    along, across = to_body(bodies[:, :, None] - end[..., None], axis)

    # The innovation covariance S, along and across the beam.
    cos, sin = axis
    offset = layout.start(ECHO_OFFSET) + observer
    range_variance = ECHO_RANGE_SIGMA**2 + belief.cov[rows, offset, offset]
    side_variance = ECHO_SIDE_SIGMA**2 + (ECHO_ANGLE_SIGMA**2 + scene.turn_variance[rows, observer]) * reach**2
    xx, xy, yy = relative_covariance(belief, layout)[:, rows, observer]
    along_variance = xx * cos**2 + 2 * xy * cos * sin + yy * sin**2
    across_variance = xx + yy - along_variance
    covariance = (yy - xx) * cos * sin + xy * (cos**2 - sin**2)
    along_variance += silence_variance[:, None] + range_variance[..., None]
    across_variance += silence_variance[:, None] + side_variance[..., None]

    determinant = along_variance * across_variance - covariance**2
    chi_square = (
        across_variance * along**2 - 2 * covariance * along * across + along_variance * across**2
    ) / determinant
    chi_square[observer[..., None] == np.arange(layout.members)] = np.inf  # a robot does not see itself
    likelihood = np.exp(-np.minimum(chi_square / 2, LARGEST_EXPONENT)) / (2 * np.pi * np.sqrt(determinant))

    target = chi_square.argmin(axis=2)
    best = (rows, np.arange(observer.shape[1]), target)
    fits = chi_square[best] < ECHO_GATE
    heard = silence_variance[rows, target] == 0
    unrivalled = likelihood[best] > SURE_SHARE * (likelihood.sum(axis=2) + STRAY_DENSITY)
    near = along[best] ** 2 + across[best] ** 2 < NEAR_MISS**2
    return Association(target=target, sure=fits & heard & unrivalled, missed=~fits & heard & near)
