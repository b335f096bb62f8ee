"""Whether the linear loop settles, how fast, and at what gain it stops doing so."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.design import design_of
from dlqg_core.scenario import Scenario
from dlqg_core.theory.linear_loop import LinearLoop

MAX_MODAL_STATES = 2_000  # eigenvectors of a larger loop take minutes
NEUTRAL = 1e-7  # factors this close to 1 belong to modes that neither grow nor decay


class Modes(NamedTuple):
    """Factors per sample."""

    slowest: float  # of the modes that show as disagreement, or as distance from the target
    largest: float  # of all modes
    decaying: float  # the slowest of all that do decay

    @property
    def grows(self) -> bool:
        return self.largest > 1 + NEUTRAL

    @property
    def stable(self) -> bool:
        return not self.grows and self.slowest < 1 - NEUTRAL


def axis_modes(loop: LinearLoop, axis: int, scale: float = 1.0, at: int = 0) -> Modes:
    """The modes over one cycle of the graph's phases, if the gain stayed at `scale` times that of sample `at`."""
    design, pinned = loop.design, loop.scenario.target is not None
    topology = design.topology
    cycle = len(loop.laplacians) * topology.dwell
    product, log_size = np.eye(loop.size), 0.0
    for sample in range(cycle):
        # Theorem 1's gain belongs to its phase, whereas a per-link gain serves them all.
        gain = design.gains[min(sample, len(design.gains) - 1) if loop.central else at, axis]
        product = loop.transition(topology.phase(sample), scale * gain, design.pull[at, axis])[0] @ product
        if not pinned:
            product[: loop.history] -= product[: loop.history].mean(axis=0)  # agreeing anywhere is no error
        size = max(float(np.abs(product).max()), 1e-300)
        product, log_size = product / size, log_size + math.log(size)
    values, vectors = np.linalg.eig(product)
    factors = np.abs(values) ** (1 / cycle) * math.exp(log_size / cycle)
    seen = vectors[: loop.robots] if pinned else loop.disagreement() @ vectors
    visible = np.linalg.norm(seen, axis=0) > 1e-7
    return Modes(*(float(factors[among].max(initial=0)) for among in (visible, factors >= 0, factors < 1 - NEUTRAL)))


def modes_of(loop: LinearLoop, scale: float = 1.0, at: int = 0) -> Modes:
    """The worse of the two axes."""
    axes = (0,) if loop.design.weights[0] == loop.design.weights[1] else (0, 1)
    return Modes(*np.max([axis_modes(loop, axis, scale, at) for axis in axes], axis=0).tolist())


def only_averages(scenario: Scenario, sample: int) -> bool:
    """Whether each robot moves to a weighted mean of what it knows, which is stable whatever the delay."""
    design = design_of(scenario)
    heard = design.topology.weights * design.topology.members
    degree = max(np.bincount(design.topology.receivers, phase, minlength=1).max() for phase in heard)
    return bool(scenario.period * design.gains[sample].max() * degree <= 1)


def may_diverge(scenario: Scenario) -> bool:
    controller = scenario.controller
    return controller.law != "global" and controller.law_source is None and not only_averages(scenario, 0)


def diverges(scenario: Scenario, formation: Array) -> bool:
    """Whether the first gain is known to make errors grow, for a team that has met in `formation` (2, robots)."""
    if not may_diverge(scenario):
        return False
    loop = LinearLoop(scenario, formation)
    if loop.size > MAX_MODAL_STATES:
        loop = LinearLoop(replace(scenario, network=replace(scenario.network, delay=0.0)), formation)
    return modes_of(loop).grows


def ends_unstable(loop: LinearLoop) -> bool:
    """Whether a large q_final lifts the last gains to where errors grow. Theorem 1's gains allow for the graph."""
    gains, last = loop.design.gains, loop.scenario.samples - 1
    samples = (last + 1 - 2**doubling for doubling in range(last.bit_length()))
    return not loop.central and any(
        (gains[at] > gains[0]).any() and not only_averages(loop.scenario, at) and modes_of(loop, at=at).grows
        for at in samples
    )


def gain_margin(loop: LinearLoop) -> float | None:
    """The factor by which a per-link gain can be multiplied before errors grow; None if they never do."""
    low, high = 0.0, 1.0
    while not modes_of(loop, high).grows:
        low, high = high, 2 * high
        if high > 1e15:
            return None
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if modes_of(loop, middle).grows else (middle, high)
    return low
