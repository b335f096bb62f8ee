"""The expected course of a run, and the expected values of its metrics."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.control.design import meeting_shares
from dlqg_core.control.target import target_at
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.theory.linear_loop import LinearLoop
from dlqg_core.theory.moments import Moments, moments_of
from dlqg_core.theory.window import last_quarter

PREDICTED = ("disagreement_m", "localization_rmse_m", "meeting_error_m", "cost")


class Prediction(NamedTuple):
    """Root-mean-square metres, and the expected cost so far, at samples 0 to M."""

    disagreement: Array
    localization: Array
    centroid_walk: Array  # from where the graph makes the team meet, or from the target
    cost: Array


def expected_scatter(mean: Array, variance: Array) -> Array:
    """A robot's mean squared distance from the team's mean, for moments laid out as in `Moments`."""
    return mean.var(axis=-1) + np.maximum(variance[..., :-1].mean(axis=-1) - variance[..., -1], 0)


def aim_of(scenario: Scenario, moments: Moments) -> Array:
    """From the moments' goal to where (2,) the team should meet, which a directed graph moves off the average."""
    shares = None if scenario.target else meeting_shares(scenario)
    return np.zeros(2) if shares is None else moments.mean[:, 0] @ shares


def course_of(loop: LinearLoop, moments: Moments) -> Prediction:
    apart = expected_scatter(moments.mean, moments.variance)
    astray = (moments.mean.mean(axis=-1) - aim_of(loop.scenario, moments)[:, None]) ** 2 + moments.variance[..., -1]
    q, r, q_final = np.array(loop.design.weights).T
    stages = np.append(
        loop.robots * q @ apart[:, :-1] + r @ moments.squared_input, loop.robots * q_final @ apart[:, -1]
    )
    disagreement, localization, walk = np.sqrt(np.sum([apart, moments.squared_error, astray], axis=1))
    return Prediction(disagreement, localization, walk, np.cumsum(stages))


def predict_run(loop: LinearLoop, states: Array) -> Prediction:
    """What to expect of a team that starts in `states` (2, robots). The loop must not diverge."""
    return course_of(loop, moments_of(loop, states))


def at_ticks(scenario: Scenario, squares: Array, squared_moves: Array, ticks: Ints) -> Array:
    """The mean square, between samples, of something that moves in a straight line from each to the next."""
    sample, within = np.divmod(ticks, scenario.ticks_per_sample)
    share = within / scenario.ticks_per_sample
    chord = (1 - share) * squares[sample] + share * squares[sample + 1]
    return np.maximum(chord - share * (1 - share) * squared_moves[sample], 0)


def settled_rms(scenario: Scenario, curve: Array, squared_moves: Array | None = None) -> float:
    """The RMS of a per-sample curve over the run's last quarter. Without its moves, it errs on the high side."""
    ticks = np.arange(int(last_quarter(scenario.ticks)), scenario.ticks)
    squares = np.pad(curve**2, (0, 1), mode="edge")
    return float(
        np.sqrt(at_ticks(scenario, squares, 0 * curve if squared_moves is None else squared_moves, ticks).mean())
    )


def localization_rms(scenario: Scenario, curve: Array) -> float:
    """The RMS error over all ticks: between samples the disturbance adds up unseen."""
    sample, within = np.divmod(np.arange(scenario.ticks), scenario.ticks_per_sample)
    unseen = 2 * np.mean(scenario.noise.process) * (within / scenario.ticks_per_sample) ** 2
    return float(np.sqrt(np.mean(curve[sample] ** 2 + unseen)))


def meeting_point(scenario: Scenario, moments: Moments) -> Array:
    """Where the team's mean state (2,) is expected at the last tick."""
    sample, within = divmod(scenario.ticks - 1, scenario.ticks_per_sample)
    states = moments.mean[:, sample] + moments.moves[:, sample] * within / scenario.ticks_per_sample
    return moments.goal[:, sample] + states.mean(axis=1)


def meeting_rms(scenario: Scenario, moments: Moments) -> float:
    last = np.array([scenario.ticks - 1])
    goal = target_at(scenario.target, last[0] * TICK) if scenario.target else moments.goal[:, 0]
    goal = goal + aim_of(scenario, moments)
    walk = at_ticks(scenario, moments.variance[..., -1].sum(axis=0), moments.move_variance[..., -1].sum(axis=0), last)
    return float(np.sqrt(((meeting_point(scenario, moments) - goal) ** 2).sum() + walk[0]))


def predicted_metrics(loop: LinearLoop, moments: Moments) -> dict[str, float]:
    """The expected values of a run's metrics: RMS for the errors, mean for the cost."""
    scenario, course = loop.scenario, course_of(loop, moments)
    values = (
        settled_rms(scenario, course.disagreement, expected_scatter(moments.moves, moments.move_variance).sum(axis=0)),
        localization_rms(scenario, course.localization),
        meeting_rms(scenario, moments),
        float(course.cost[-1]),
    )
    return dict(zip(PREDICTED, values, strict=True))
