"""Means and variances of a run, propagated through the linear loop.

A Kalman estimate moves by the control plus independent jumps, and its error is independent of it. So
only the estimates need propagating, and the truth is their moment plus the filter's variance.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.theory.filter_theory import (
    FilterError,
    assumed_variance,
    first_errors,
    team_filter_error,
    unfiltered_variances,
)
from dlqg_core.theory.linear_loop import LinearLoop, Step
from dlqg_core.theory.news import SeenFromGoal


class Moments(NamedTuple):
    """Each begins with the axis. A variance has an entry for each robot, and a last one for their mean."""

    goal: Array  # (2, M + 1) the target, or the average of the starts
    mean: Array  # (2, M + 1, robots) of the true states, less the goal
    variance: Array  # (2, M + 1, robots + 1) of those
    move_variance: Array  # (2, M, robots + 1) of the move in each sample, disturbance included
    squared_error: Array  # (2, M + 1) of an estimate, averaged over the robots
    squared_input: Array  # (2, M) Σ u²

    @property
    def moves(self) -> Array:
        """The mean move (2, M, robots) in each sample."""
        return np.diff(self.mean + self.goal[..., None], axis=1)


def loss_spread(loop: LinearLoop, step: Step, inputs: Array) -> Array:
    """The variance that law `global`'s failing links add to each robot's move, given E[uuᵀ]."""
    differences = inputs.diagonal()[:, None] + inputs.diagonal() - 2 * inputs
    return loop.loss * (1 - loop.loss) * loop.scenario.period**2 * (step.laplacian**2 * differences).sum(axis=1)


def axis_moments(loop: LinearLoop, seen: SeenFromGoal, axis: int, states: Array, error: FilterError) -> Moments:
    """One axis of the moments, for a team whose first `states` (robots,) are measured from the goal."""
    scenario, n, count = loop.scenario, loop.robots, loop.scenario.samples
    assumed, unfiltered = assumed_variance(scenario), unfiltered_variances(scenario)
    offset = first_errors(scenario)[axis]
    robots, own = np.arange(n), np.eye(n, loop.size)
    views = np.concatenate([np.eye(n), np.full((1, n), 1 / n)])  # each robot, and their mean
    shares = views**2  # of each robot's independent noise in each view

    # `cov` takes the first error to be random, as the filter assumes. `response` is how the estimates
    # answer to it, which lets that be taken out again: the scenario's first error is known, and is in `mean`.
    mean, cov, response = own.T @ (states + offset), np.zeros((loop.size, loop.size)), np.zeros((loop.size, n))
    forgotten = -np.diff(error.memory, axis=0, prepend=1.0)
    means, variances, moves = np.empty((count + 1, n)), np.empty((count + 1, n + 1)), np.empty((count, n + 1))
    efforts = np.empty(count)
    for sample in range(count + 1):
        cov[robots, robots] += error.correction[sample]
        mean[:n] -= forgotten[sample] * offset
        actual, truth = cov, cov[:n, :n]
        if assumed:
            response[robots, robots] += forgotten[sample]
            lasting = response[:n] + error.memory[sample] * own[:, :n]
            actual, truth = cov - assumed * response @ response.T, truth - assumed * lasting @ lasting.T
        means[sample] = mean[:n] - error.memory[sample] * offset
        variances[sample] = (views @ truth * views).sum(axis=1) + shares @ (error.variance[sample] - 2 * unfiltered)
        if sample == count:
            break
        step, push, bias = seen.step(axis, sample)
        move, mean_input = views @ (step.transition[:n] - own), step.inputs @ mean + bias
        inputs = step.inputs @ actual @ step.inputs.T + mean_input[:, None] * mean_input
        moves[sample], efforts[sample] = (move @ actual * move).sum(axis=1), inputs.trace()
        cov = step.transition @ cov @ step.transition.T
        if chance := step.chance:
            at_stake = chance.stakes @ mean
            noise = chance.variance * (chance.stakes @ actual @ chance.stakes.T + at_stake[:, None] * at_stake)
            scattered = chance.effect @ noise @ chance.effect.T
            cov += scattered
            moves[sample] += (views @ scattered[:n, :n] * views).sum(axis=1)
            efforts[sample] += (chance.inputs @ noise * chance.inputs).sum()
        mean = step.transition @ mean + push
        if assumed:
            response = step.transition @ response
        if unfiltered.any():  # the next jump takes this sample's noise back out
            echo = unfiltered * step.transition[:, :n] @ own
            cov -= echo + echo.T
        if loop.loss:
            spread = loss_spread(loop, step, inputs) * (1 - loop.design.pull[sample, axis] * bool(scenario.target)) ** 2
            cov[robots, robots] += spread
            moves[sample] += shares @ spread
    squared_error = (error.variance + error.memory**2 * (offset**2 - assumed)).mean(axis=1)
    disturbance = shares @ np.full(n, scenario.noise.process)
    spreads = (variances, moves + disturbance, squared_error, efforts)
    return Moments(seen.goal[axis], means, *(np.maximum(each, 0) for each in spreads))


def moments_of(loop: LinearLoop, states: Array) -> Moments:
    """For a team that starts in `states` (2, robots). The loop must not diverge."""
    seen, error = SeenFromGoal(loop, states), team_filter_error(loop.scenario)
    axes = [axis_moments(loop, seen, axis, states[axis] - seen.goal[axis, 0], error) for axis in (0, 1)]
    return Moments(*map(np.array, zip(*axes, strict=True)))
