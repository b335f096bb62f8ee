"""Takes a run's last errors apart: how large they are, whether they swing, and how much of them is noise."""

import math
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.target import target_at
from dlqg_core.theory.window import last_quarter
from dlqg_lab.records.run import Run

LONGEST_RHYTHM = 300  # ticks searched for one
SHORTEST_STAY = 45  # ticks


class FinalErrors(NamedTuple):
    """The run's last quarter, as RMS distances in metres for the robot that is worst in each."""

    error: float
    swing: float  # the part of the error that no straight trend explains
    rhythm: float  # how closely that part mirrors itself half a period later: 1 for a pure oscillation
    earlier: float  # the error over the quarter before
    misjudged: float  # the estimate's error
    biased: float  # the part of that which lasts
    noise: float  # what the estimate's error and the disturbance account for
    fresh: bool  # the error came down to this only lately, so it is too soon to say that it stays
    late: int | None  # the tick in the last quarter at which the team got to its places, to stay


def worst_rms(vectors: Array) -> float:
    """Of vectors (ticks, 2, robots)."""
    return float(np.sqrt(np.square(vectors).sum(axis=1).mean(axis=0).max()))


def less_trend(series: Array) -> Array:
    """What is left of a series (ticks, ...) once its best straight line is taken away."""
    ramp = np.linspace(-1, 1, len(series))
    slope = np.tensordot(ramp, series, 1) / np.square(ramp).sum()
    return series - series.mean(axis=0) - np.multiply.outer(ramp, slope) * (len(series) > 1)


def rhythm_of(swings: Array) -> float:
    """Minus the lowest autocorrelation of the robot that swings most. `swings` is (ticks, 2, robots)."""
    own = swings[-LONGEST_RHYTHM:, :, np.square(swings).sum(axis=(0, 1)).argmax()]
    pairs = ((own[lag:], own[:-lag]) for lag in range(1, len(own) // 2))
    return max((-float(np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-30)) for a, b in pairs), default=0.0)


def late_arrival(errors: Array, tolerance: float) -> int | None:
    """The tick from which `errors` (ticks, 2, robots) stay small, if that is in the last quarter.

    They must do so for far longer than ever before, or a pause between two swings would count.
    """
    far = np.flatnonzero(np.linalg.norm(errors, axis=1).max(axis=1) >= 2 * tolerance)
    if not len(far) or far[-1] + 1 < last_quarter(len(errors)):
        return None
    arrived = int(far[-1]) + 1
    stays = len(errors) - arrived > max(SHORTEST_STAY, 2 * np.diff(far).max(initial=0))
    return arrived if stays and worst_rms(errors[(arrived + len(errors)) // 2 :]) <= tolerance else None


def ending_of(run: Run) -> FinalErrors:
    scenario, ticks = run.scenario, len(run.rows)
    states, last = run.poses[:, :2] - run.offsets, int(last_quarter(ticks))
    goal = target_at(scenario.target, run.time).T if scenario.target else states.mean(axis=2)
    errors = states - goal[..., None]
    misjudged = np.nan_to_num(run.estimates[last:, :2] - run.poses[last:, :2])
    error, earlier = worst_rms(errors[last:]), worst_rms(errors[min(ticks // 2, max(last - 1, 0)) : max(last, 1)])
    arrived = int(np.argmax(np.linalg.norm(errors, axis=1).max(axis=1) <= 2 * error))
    swings = less_trend(errors[last:])
    # What the robots believe that they still have to do. More time can cure only this.
    believed = worst_rms(errors[last:] + misjudged - misjudged.mean(axis=2, keepdims=True) * (not scenario.target))
    return FinalErrors(
        error=error,
        swing=worst_rms(swings),
        rhythm=rhythm_of(swings),
        earlier=earlier,
        misjudged=worst_rms(misjudged),
        biased=worst_rms(misjudged.mean(axis=0, keepdims=True)),
        noise=worst_rms(misjudged) + 3 * math.sqrt(np.max(scenario.noise.process)),
        fresh=(error < earlier / 2 or arrived > ticks / 3) and believed > error / 2,
        late=late_arrival(errors, scenario.tolerance),
    )
