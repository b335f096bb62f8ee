"""The expected course of a run, by propagating second moments through the linear loop.

A Kalman estimate moves by the control plus independent jumps, and its error is independent of it. So
only the estimates need propagating, and the truth is their moment plus the filter's variance.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from dlqg_core.theory.filter_theory import FilterError, filter_error
from dlqg_core.theory.linear_loop import LinearLoop, Step
from dlqg_core.theory.window import last_quarter


class Prediction(NamedTuple):
    """Root-mean-square metres, and the expected cost so far, at samples 0 to M."""

    disagreement: Array
    localization: Array
    centroid_walk: Array  # from the average of the starts, or from the target
    cost: Array


def settled_rms(scenario: Scenario, curve: Array) -> float:
    """The RMS of a per-sample curve over the run's last quarter."""
    ticks = np.arange(int(last_quarter(scenario.ticks)), scenario.ticks)
    squares = np.interp(ticks / scenario.ticks_per_sample, np.arange(len(curve)), curve**2)
    return float(np.sqrt(squares.mean()))


def localization_rms(scenario: Scenario, curve: Array) -> float:
    """The RMS error over all ticks: between samples the disturbance adds up unseen."""
    elapsed = np.arange(scenario.ticks_per_sample) / scenario.ticks_per_sample
    return float(np.sqrt(np.mean(curve[:-1] ** 2) + 2 * scenario.noise.process * np.mean(elapsed**2)))


def first_errors(scenario: Scenario) -> Array:
    """Each robot's first estimate less its true position: (2, robots)."""
    given = scenario.estimator.initial_error
    return np.zeros((2, scenario.team_size)) if given is None else np.array(given, dtype=float).T


def relative_states(scenario: Scenario, states: Array) -> Array:
    """First states (2, robots), measured from where the team should meet."""
    return states - np.array(scenario.target.position if scenario.target else states.mean(axis=1))[:, None]


def loss_spread(loop: LinearLoop, step: Step, moment: Array) -> Array:
    """The variance that law `global`'s failing links add to each robot's move."""
    inputs = step.inputs @ moment @ step.inputs.T
    differences = inputs.diagonal()[:, None] + inputs.diagonal() - 2 * inputs
    hears = np.diag(step.laplacian.diagonal()) - step.laplacian
    return loop.loss * (1 - loop.loss) * loop.scenario.period**2 * (hears * differences).sum(axis=1)


def axis_moments(loop: LinearLoop, axis: int, states: Array, error: FilterError) -> Array:
    """Rows: Σ disagreement², Σ localization², centroid², Σ u², at samples 0 to M."""
    scenario, n = loop.scenario, loop.robots
    assumed, offset = scenario.estimator.initial_variance, first_errors(scenario)[axis]
    robots = np.arange(n)
    # `moment` and `mean` take the first error to be as the filter assumes. `response` is how the
    # estimates answer to it, which lets the error that the scenario really has be swapped in.
    mean, response = np.zeros(loop.size), np.zeros((loop.size, n))
    mean[:n] = states + offset
    moment = np.outer(mean, mean)
    forgotten = -np.diff(error.memory, prepend=1.0)

    def actual(moment: Array, mean: Array, response: Array) -> Array:
        shifted = mean - response @ offset
        return moment - assumed * response @ response.T + (np.outer(shifted, shifted) - np.outer(mean, mean))

    rows = np.zeros((4, scenario.samples + 1))
    for sample in range(scenario.samples + 1):
        moment[robots, robots] += error.correction[sample]
        response[robots, robots] += forgotten[sample]
        variance, memory = error.variance[sample], error.memory[sample]
        truth = actual(moment[:n, :n] + variance * np.eye(n), mean[:n], response[:n] + memory * np.eye(n))
        rows[0, sample] = np.trace(truth) - truth.sum() / n
        rows[1, sample] = n * (variance - assumed * memory**2) + memory**2 * offset @ offset
        rows[2, sample] = truth.sum() / n**2
        if sample == scenario.samples:
            break
        step = loop.step(axis, sample)
        rows[3, sample] = np.sum(step.inputs @ actual(moment, mean, response) * step.inputs)
        spread = loss_spread(loop, step, moment) if loop.loss else 0.0
        mean, response = step.transition @ mean, step.transition @ response
        moment = step.transition @ moment @ step.transition.T
        moment[robots, robots] += spread
    return np.maximum(rows, 0)


def predict_run(loop: LinearLoop, states: Array) -> Prediction:
    """What to expect of a team that starts in `states` (2, robots). The loop must not diverge."""
    scenario = loop.scenario
    error, states = filter_error(scenario), relative_states(scenario, states)
    moments, stages = np.zeros((4, scenario.samples + 1)), np.zeros(scenario.samples + 1)
    for axis, weights in enumerate(loop.design.weights):
        rows = axis_moments(loop, axis, states[axis], error)
        moments += rows
        stages[:-1] += weights.q * rows[0, :-1] + weights.r * rows[3, :-1]
        stages[-1] += weights.q_final * rows[0, -1]
    disagreement, localization = np.sqrt(moments[:2] / loop.robots)
    return Prediction(disagreement, localization, np.sqrt(moments[2]), np.cumsum(stages))
