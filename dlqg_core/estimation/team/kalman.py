"""The steps of an extended Kalman filter over a team, for a batch of replicas at once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.model import Layout, TeamBelief


class Linearisation(NamedTuple):
    """Measurements z = h(x) + noise, linearised at the mean. Arrays are (replicas, measurements)."""

    jacobian: Array  # H, with a last axis of states
    innovation: Array  # z - h(x)
    variance: Array  # the diagonal of R

    def only(self, kept: Mask) -> "Linearisation":
        """The others become measurements of nothing, so that every replica has equally many."""
        return Linearisation(
            jacobian=self.jacobian * kept[..., None],
            innovation=np.where(kept, self.innovation, 0),
            variance=np.where(kept, self.variance, 1),
        )


def propagate_covariance(cov: Array, layout: Layout, slopes: Mapping[tuple[int, int], Array]) -> Array:
    """F P Fᵀ, where F is the identity plus slopes[i, j] (replicas, robots) from a robot's state j to its state i."""

    def multiply_by_f(matrix: Array) -> Array:
        product = matrix.copy()
        for (i, j), slope in slopes.items():
            product[:, layout.of(i)] += slope[..., None] * matrix[:, layout.of(j)]
        return product

    # P is symmetric, so F (F P)ᵀ = F P Fᵀ.
    return multiply_by_f(multiply_by_f(cov).swapaxes(1, 2))


def inflate_covariance(belief: TeamBelief, layout: Layout, variances: Mapping[int, Array]) -> TeamBelief:
    """Add variances[state] (replicas, robots) to that state of each robot."""
    cov = belief.cov.copy()
    table = layout.table()
    for state, variance in variances.items():
        cov[:, table[state], table[state]] += variance
    return TeamBelief(mean=belief.mean, cov=cov)


def innovation_variance(belief: TeamBelief, measurements: Linearisation) -> Array:
    """The diagonal of S = H P Hᵀ + R."""
    jacobian = measurements.jacobian
    return np.einsum("bms,bms->bm", jacobian @ belief.cov, jacobian) + measurements.variance


def correct_team(belief: TeamBelief, layout: Layout, measurements: Linearisation) -> TeamBelief:
    """The Kalman update: K = P Hᵀ S⁻¹, x⁺ = x + K · innovation, P⁺ = T (P - K H P) Tᵀ.

    Robots that see only each other cannot learn which way the whole team is turned, yet a plain EKF comes to think
    so. T prevents that, as in the invariant EKF: a robot's error in heading rotates the correction (dx, dy) to its
    position, just as it rotates a step of its wheels.
    """
    cross_covariance = measurements.jacobian @ belief.cov
    innovation_covariance = cross_covariance @ measurements.jacobian.swapaxes(1, 2)
    diagonal = np.arange(innovation_covariance.shape[-1])
    innovation_covariance[:, diagonal, diagonal] += measurements.variance
    gain = np.linalg.solve(innovation_covariance, cross_covariance).swapaxes(1, 2)
    correction = (gain @ measurements.innovation[..., None])[..., 0]
    rotation = {(X, HEADING): -correction[:, layout.of(Y)], (Y, HEADING): correction[:, layout.of(X)]}
    cov = propagate_covariance(belief.cov - gain @ cross_covariance, layout, rotation)
    return TeamBelief(mean=belief.mean + correction, cov=(cov + cov.swapaxes(1, 2)) / 2)
