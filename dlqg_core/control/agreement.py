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
    """The pseudo-inverse, which takes a velocity to the smallest u with 𝓛u nearest to it. It takes a stack too."""
    return np.linalg.pinv(laplacian, 1e-10, hermitian=np.array_equal(laplacian, laplacian.swapaxes(-1, -2)))


class SmallestInput:
    """Finds Theorem 1's u behind a distributed law's velocity, on whichever graph is up."""

    def __init__(self, design: Design) -> None:
        self._topology = design.topology
        self._by_phase: dict[int, Array] = {}
        self._by_trial = np.zeros(0)  # (trials, robots, robots), for the links in `_in_range`
        self._in_range: Mask | None = None

    def __call__(self, sample: int, velocity: Array, positions: Array) -> Array:
        topology, phase = self._topology, self._topology.phase(sample)
        if np.isfinite(topology.radii[phase]):
            return np.einsum("tij,ajt->ait", self._range_inverses(topology.up(sample, positions)), velocity)
        if phase not in self._by_phase:
            self._by_phase[phase] = laplacian_inverse(topology.laplacian(topology.members[phase], phase))
        return self._by_phase[phase] @ velocity

    def _range_inverses(self, up: Mask) -> Array:
        """Each trial has a graph of its own, with weights of 1. Few change from one sample to the next."""
        topology, robots = self._topology, np.arange(self._topology.size)
        if self._in_range is None:
            self._in_range, self._by_trial = np.zeros_like(up), np.zeros((up.shape[1], len(robots), len(robots)))
        changed = np.flatnonzero((up != self._in_range).any(axis=0))
        if len(changed):
            laplacians = np.zeros((len(changed), len(robots), len(robots)))
            laplacians[:, topology.receivers, topology.senders] -= up[:, changed].T
            laplacians[:, robots, robots] = -laplacians.sum(axis=2)
            self._by_trial[changed], self._in_range = laplacian_inverse(laplacians), up
        return self._by_trial
