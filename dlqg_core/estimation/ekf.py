"""The two steps of an extended Kalman filter, for a whole batch of filters at once.

Jacobians are given by their non-zero entries and measurements one number at a time, so there is no
matrix product or inverse: on tiny matrices, elementwise arithmetic over the batch is much faster.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array

X, Y, HEADING = 0, 1, 2  # the first three states of every filter here


class Belief(NamedTuple):
    """A Gaussian: mean (n, ...) and covariance (n, n, ...)."""

    mean: Array
    cov: Array

    @classmethod
    def independent(cls, mean: Array, variances: Array) -> "Belief":
        """A belief whose states have these `variances` (n, ...) and no correlation."""
        cov = np.zeros((len(mean), *mean.shape))
        states = np.arange(len(mean))
        cov[states, states] = variances
        return cls(mean, cov)


def mirrored(cov: Array) -> Array:
    """Copy the upper triangle over the lower, in place. Computing only one keeps P exactly symmetric."""
    for row in range(1, len(cov)):
        cov[row, :row] = cov[:row, row]
    return cov


def predict(
    belief: Belief,
    change: Array,
    slopes: Mapping[tuple[int, int], Array],
    noise: Mapping[tuple[int, int], Array | float],
) -> Belief:
    """x⁺ = x + change and P⁺ = F P Fᵀ + Q.

    F is the identity plus `slopes`, where slopes[i, j] = ∂changeᵢ/∂xⱼ. `noise` is Q's upper triangle.
    """
    cov = belief.cov.copy()
    for (row, column), slope in slopes.items():
        cov[row] += slope * belief.cov[column]
    by_column = [(row, slope * cov[: row + 1, column]) for (row, column), slope in slopes.items()]
    for row, term in by_column:
        cov[: row + 1, row] += term
    for entry, value in noise.items():
        cov[entry] += value
    return Belief(belief.mean + change, mirrored(cov))


def condition(
    belief: Belief,
    state: int,
    innovation: Array,
    variance: Array | float,
    also: Mapping[int, Array | float] | None = None,
) -> Belief:
    """The Kalman update for one number z = x[state] + Σ also[j] x[j] + noise.

    K = P Hᵀ / S with S = H P Hᵀ + R, x⁺ = x + K · innovation, P⁺ = P - K S Kᵀ.
    An infinite `variance` R leaves that filter of the batch as it was.
    """
    cross = belief.cov[state]
    for other, slope in (also or {}).items():
        cross = cross + slope * belief.cov[other]
    expected = cross[state]
    for other, slope in (also or {}).items():
        expected = expected + slope * cross[other]
    # The slight excess keeps P positive through rounding when the sensor is exact (R = 0).
    gain = cross * (1 / (expected * (1 + 1e-12) + (variance + 1e-30)))
    cov = np.empty_like(belief.cov)
    for row in range(len(cov)):
        upper = np.multiply(gain[row], cross[row:], out=cov[row, row:])
        np.subtract(belief.cov[row, row:], upper, out=upper)
    gain *= innovation
    gain += belief.mean
    return Belief(gain, mirrored(cov))
