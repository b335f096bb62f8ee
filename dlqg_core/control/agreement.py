"""Measures of agreement: the stop rule of Algorithm 1, and the two halves of the quadratic cost."""

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.control.laws.base import Design


def have_met(states: Array, tolerance: float) -> Mask:
    """Algorithm 1's stop rule on states (2, robots, trials): every pair is within ε in x and in y."""
    return (states.max(axis=1) - states.min(axis=1)).max(axis=0) <= tolerance


def scatter(states: Array) -> Array:
    """Summed squared distance from the team's mean, per axis: (2, trials)."""
    apart = states - states.sum(axis=1, keepdims=True) / states.shape[1]
    return (apart * apart).sum(axis=1)


def effort(design: Design, inputs: Array) -> Array:
    """The cost Σ r u² of Theorem 1's inputs (2, robots, trials), per trial."""
    squares = (inputs * inputs).sum(axis=1)
    return design.weights[0].r * squares[0] + design.weights[1].r * squares[1]


def laplacian_inverse(laplacian: Array) -> Array:
    """The pseudo-inverse, which takes a velocity to the smallest u with 𝓛u nearest to it."""
    return np.linalg.pinv(laplacian, 1e-10, hermitian=np.array_equal(laplacian, laplacian.T))


class SmallestInput:
    """Finds Theorem 1's u behind a local law's velocity, on whichever graph is up."""

    def __init__(self, design: Design) -> None:
        self._topology = design.topology
        self._inverses: dict[bytes, Array] = {}

    def __call__(self, sample: int, velocity: Array, positions: Array) -> Array:
        up = self._topology.up(sample, positions)
        if not self._topology.range_limited:
            return self._inverse(up[:, 0]) @ velocity
        if len(self._inverses) > len(self._topology.radii) * up.shape[1] * 2:
            self._inverses.clear()  # graphs come and go as robots move, and memory must not grow
        inverses = np.array([self._inverse(trial) for trial in up.T])
        return np.einsum("tij,ajt->ait", inverses, velocity)

    def _inverse(self, up: Mask) -> Array:
        name = up.tobytes()
        if name not in self._inverses:
            self._inverses[name] = laplacian_inverse(self._topology.laplacian(up))
        return self._inverses[name]
