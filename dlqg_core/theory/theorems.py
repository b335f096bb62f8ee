"""Theorem 1's cost and Theorem 2's mean-square bound, both corrected and stated for disagreement."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.riccati import loss_curvature
from dlqg_core.scenario import Scenario
from dlqg_core.theory.filter_theory import first_errors, team_filter_error
from dlqg_core.theory.linear_loop import LinearLoop
from dlqg_core.theory.stability import Modes


class BoundConstants(NamedTuple):
    """κ_low |ξ|² ≤ V ≤ κ_high |ξ|² and E[V⁺] ≤ (1 - decay) V + μ, on one axis, with ε = E|ξ₀|²."""

    kappa_low: float
    kappa_high: float
    decay: float
    mu: float
    epsilon: float


class Bound(NamedTuple):
    constants: tuple[BoundConstants, ...]  # for x and for y
    curve: Array  # RMS disagreement stays below this, in metres, at samples 0 to M - 1


def relative_states(scenario: Scenario, states: Array) -> Array:
    """First states (2, robots), measured from where the team should meet."""
    return states - np.array(scenario.target.position if scenario.target else states.mean(axis=1))[:, None]


def away_from_rest(loop: LinearLoop, axis: int) -> Array:
    """The projection that removes the states which no phase of the loop ever changes."""
    gain, pull = loop.design.gains[0, axis], loop.design.pull[0, axis]
    changes = [loop.transition(phase, gain, pull)[0] - np.eye(loop.size) for phase in range(len(loop.laplacians))]
    _, sizes, directions = np.linalg.svd(np.concatenate(changes), full_matrices=False)
    moving = directions[sizes > 1e-10]
    return moving.T @ moving


def costs_to_go(loop: LinearLoop, axis: int, discount: float = 1.0) -> Iterator[tuple[int, Array, Array]]:
    """The paper's recursion Π = Q + LᵀRL + E[AᵀΠ⁺A] under the loop's law: (k, Q + LᵀRL, Π) from k = M down."""
    weights, apart = loop.design.weights[axis], loop.disagreement()
    squared = apart.T @ apart
    cost_to_go = weights.q_final * squared
    # A team at rest costs nothing, but a discount would blow up the rounding errors in that nothing.
    moving = away_from_rest(loop, axis) if discount < 1 else None
    yield loop.scenario.samples, cost_to_go, cost_to_go
    for sample in reversed(range(loop.scenario.samples)):
        step = loop.step(axis, sample)
        stage = weights.q * squared + weights.r * step.inputs.T @ step.inputs
        later = step.transition.T @ cost_to_go @ step.transition
        if loop.loss:
            curvature = loop.scenario.period**2 * loss_curvature(step.laplacian, cost_to_go, loop.loss)
            later += step.inputs.T @ curvature @ step.inputs
        cost_to_go = stage + (later if moving is None else moving @ later @ moving / discount)
        yield sample, stage, cost_to_go


def expected_cost(loop: LinearLoop, states: Array) -> float:
    """ξ₀ᵀΠ₀ξ₀ plus the trace terms, for a filter that starts as it assumes. Law `global` gives the minimum."""
    scenario, n = loop.scenario, loop.robots
    error, total = team_filter_error(scenario), 0.0
    estimates = relative_states(scenario, states) + first_errors(scenario)
    for axis, weights in enumerate(loop.design.weights):
        for sample, _, cost_to_go in costs_to_go(loop, axis):
            weight = weights.q if sample < scenario.samples else weights.q_final
            total += error.correction[sample] @ cost_to_go.diagonal()[:n]
            total += weight * (n - 1) * error.variance[sample].mean()
        total += estimates[axis] @ cost_to_go[:n, :n] @ estimates[axis]
    return float(total)


def mean_square_bound(loop: LinearLoop, states: Array, modes: Modes) -> Bound | None:
    """Theorem 2 with V = ξ̂ᵀΠξ̂, its noise sum starting at m = 0. None when q = 0, or a lone robot, leaves V no floor.

    Under delay, past states carry no cost, so V need not fall at every sample. Dividing the recursion by
    the loop's slowest factor gives a V that does.
    """
    scenario, n = loop.scenario, loop.robots
    if min(weights.q for weights in loop.design.weights) == 0 or n == 1:
        return None
    error, offsets = team_filter_error(scenario), first_errors(scenario)
    estimates = relative_states(scenario, states) + offsets
    discount = max(modes.decaying, 0.5) if loop.delay else 1.0
    # A first error that is larger than the filter assumes scales every term that it enters.
    assumed = scenario.estimator.initial_variance
    excess = max(1.0, float((offsets**2).sum(axis=1).max()) / assumed) if assumed else 1.0

    constants, squares = [], np.zeros(scenario.samples)
    for axis, weights in enumerate(loop.design.weights):
        kappa_high, decay, mu = 0.0, 1.0, 0.0
        for sample, stage, cost_to_go in costs_to_go(loop, axis, discount):
            largest = float(np.linalg.eigvalsh(cost_to_go)[-1])
            kappa_high = max(kappa_high, largest)
            if sample > 0:
                mu = max(mu, excess * float(error.correction[sample] @ cost_to_go.diagonal()[:n]))
            if sample < scenario.samples:
                # The stage cost's first eigenvalue is the 0 of a team that agrees.
                decay = min(decay, 1 - discount if loop.delay else np.linalg.eigvalsh(stage)[1] / largest)
        epsilon = float(estimates[axis] @ estimates[axis] + excess * error.correction[0].sum())
        constants.append(BoundConstants(weights.q, kappa_high, float(decay), float(mu), epsilon))
        kept = (1 - decay) ** np.arange(scenario.samples)
        squares += (kappa_high * epsilon * kept + mu * (np.cumsum(kept) - kept)) / weights.q

    # The paper's tr(P), with P taken just before the next correction, where it is largest.
    uncertainty = excess * error.variance[:-1].mean(axis=1) + np.mean(scenario.noise.process)
    curve = np.sqrt(squares / n + 2 * uncertainty)
    if not assumed:
        # The filter takes such an error for motion or never sees it; it adds at most its own size.
        curve += np.sqrt((offsets**2).sum() / n)
    return Bound(tuple(constants), curve)
