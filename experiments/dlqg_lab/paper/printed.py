"""The paper as it is printed, for comparison with the corrected form that dlqg runs."""

from dataclasses import replace

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from dlqg_core.theory.filter_theory import filter_error
from dlqg_core.theory.theorems import Bound, costs_to_go, expected_cost
from dlqg_lab.analysis import Theory
from dlqg_lab.records.run import Run

# Algorithm 1's position update, and wheels that are limited robot by robot.
AS_PRINTED = {"controller.law": "as_printed", "controller.keep_average": False}


def with_printed_filter(run: Run) -> Run:
    """The same motion, with the estimates of a filter that adds Bu to a state that is already predicted.

    The filter is linear, so its estimate is the standard one plus b[k] = (1 - K) b[k-1] + Bu.
    """
    scenario, variance = run.scenario, filter_error(run.scenario).variance
    moves = np.diff(run.estimates[:: scenario.ticks_per_sample, :2], axis=0)
    kept = variance[1:] / (variance[:-1] + scenario.noise.process + 1e-30)
    bias = np.zeros((len(moves) + 1, *moves.shape[1:]))
    for sample, move in enumerate(moves):
        bias[sample + 1] = kept[sample] * bias[sample] + move
    rows = run.rows.copy()
    rows["estimate"][:, :2] += np.repeat(bias, scenario.ticks_per_sample, axis=0)[: len(rows)]
    return replace(run, rows=rows)


def printed_minimum(theory: Theory) -> float:
    """Theorem 1's minimum adds the cost-to-go at every sample. It is at least this, which takes the mean course."""
    assert theory.moments is not None
    n, means = theory.loop.robots, theory.moments.mean
    again = (
        means[axis, sample] @ cost_to_go[:n, :n] @ means[axis, sample]
        for axis in (0, 1)
        for sample, _, cost_to_go in costs_to_go(theory.loop, axis)
        if sample
    )
    return expected_cost(theory.loop, theory.states) + float(sum(again))


def printed_bound(bound: Bound, scenario: Scenario) -> Array:
    """Theorem 2's formula, whose noise sum runs from m = 1 to k - 1, with the tr(P) that its proof adds."""
    samples, squares = np.arange(scenario.samples), 2 * filter_error(scenario).variance[:-1]
    for axis in bound.constants:
        kept = (1 - axis.decay) ** samples
        noise = np.maximum(np.cumsum(kept) - kept - 1, 0)
        squares += (axis.kappa_high * axis.epsilon * kept + axis.mu * noise) / axis.kappa_low / scenario.team_size
    return np.sqrt(squares)
