"""The steps of an extended Kalman filter over a team, for a batch of replicas at once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.model import Layout, TeamBelief


class Evidence(NamedTuple):
    """Measurements z = h(x) + noise, linearised. Arrays are (replicas, measurements)."""

    slopes: Array  # H, with a last axis of states
    innovation: Array  # z - h(x)
    variance: Array  # the diagonal of R

    def only(self, kept: Mask) -> "Evidence":
        """The others become measurements of nothing, so that every replica has equally many."""
        return Evidence(
            self.slopes * kept[..., None], np.where(kept, self.innovation, 0), np.where(kept, self.variance, 1)
        )


def transformed(cov: Array, layout: Layout, slopes: Mapping[tuple[int, int], Array]) -> Array:
    """F P Fᵀ, where F is the identity plus slopes[i, j] (replicas, robots) from a robot's state j to its state i."""
    for _ in range(2):
        rows = cov.copy()
        for (i, j), slope in slopes.items():
            rows[:, layout.of(i)] += slope[..., None] * cov[:, layout.of(j)]
        cov = rows.swapaxes(1, 2)
    return rows


def loosened(belief: TeamBelief, layout: Layout, variances: Mapping[int, Array]) -> TeamBelief:
    """With variances[state] (replicas, robots) added to that state of each robot."""
    cov, table = belief.cov.copy(), layout.table()
    for state, variance in variances.items():
        cov[:, table[state], table[state]] += variance
    return TeamBelief(belief.mean, cov)


def innovation_variance(belief: TeamBelief, evidence: Evidence) -> Array:
    """The diagonal of S = H P Hᵀ + R."""
    return np.einsum("bms,bms->bm", evidence.slopes @ belief.cov, evidence.slopes) + evidence.variance


def conditioned(belief: TeamBelief, layout: Layout, evidence: Evidence) -> TeamBelief:
    """The Kalman update: K = P Hᵀ S⁻¹, x⁺ = x + K · innovation, P⁺ = T (P - K H P) Tᵀ.

    Robots that see only each other cannot learn which way the whole team is turned, yet a plain EKF comes to think
    so. T prevents that, as in the invariant EKF: a robot's doubt in heading swings the correction (dx, dy) to its
    position, just as it swings a step of its wheels.
    """
    cross = evidence.slopes @ belief.cov
    expected = cross @ evidence.slopes.swapaxes(1, 2)
    rows = np.arange(expected.shape[-1])
    expected[:, rows, rows] += evidence.variance
    gain = np.linalg.solve(expected, cross).swapaxes(1, 2)
    change = (gain @ evidence.innovation[..., None])[..., 0]
    swing = {(X, HEADING): -change[:, layout.of(Y)], (Y, HEADING): change[:, layout.of(X)]}
    cov = transformed(belief.cov - gain @ cross, layout, swing)
    return TeamBelief(belief.mean + change, (cov + cov.swapaxes(1, 2)) / 2)
