"""What fails when the paper is typed in as printed: in words, and in one figure."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dlqg_core.arrays import Array, length
from dlqg_lab.analysis import theory_of
from dlqg_lab.figures.paper import Contrast, printed_figure
from dlqg_lab.paper.claims import Measurements, mm
from dlqg_lab.paper.experiments import TightBound
from dlqg_lab.records.curves import error_curves
from dlqg_lab.records.run import Run

APPROACH = 4.0  # seconds


class Departure(NamedTuple):
    printed: str
    measured: str
    correction: str


def growth_factor(run: Run) -> float:
    modes = theory_of(run.scenario).modes
    assert modes is not None
    return modes.slowest


def drift(run: Run) -> Array:
    """How far the team's mean is from the average of its starts, at each tick."""
    means = run.poses[:, :2].mean(axis=2)
    return length((means - means[0]).T)


def departures(printed: Measurements, tight: TightBound) -> list[Departure]:
    low, high, best = printed.low[0], printed.high[0], printed.costs.by_law["global"]
    return [
        Departure(
            "Algorithm 1 moves each robot by L·Σ(x̂ᵢ − x̂ⱼ), and leaves out the sample period h.",
            f"Disagreement grows {growth_factor(low):.2f} times a sample. Only the wheel limit stops it "
            f"from diverging: the robots shake, with a wheel at that limit for {low.metrics['saturated_share']:.0%} "
            "of the last quarter.",
            "Move by h·L·Σ, as the paper's control law does.",
        ),
        Departure(
            "The filter adds Bu to a state that is already predicted.",
            f"Motion counts twice. With high noise the estimates are off by up to {mm(error_curves(high)[1].max())}.",
            "The standard Kalman update.",
        ),
        Departure(
            "The robots meet at their average, though each one's wheels are limited.",
            f"From a lopsided start they meet {mm(printed.lopsided.metrics['meeting_error_m'])} away from it.",
            "Each robot makes up the motion that the limit denied it.",
        ),
        Departure(
            "Theorem 2's noise sum starts at m = 1.",
            f"It drops the newest noise. At a high gain it bounds the disagreement by {mm(tight.printed[-1])}, where "
            f"{mm(tight.late['rms'])} is measured.",
            "Start the sum at m = 0, and state it for disagreement, since noise makes the centroid walk.",
        ),
        Departure(
            "Theorem 1's minimum adds the cost-to-go at every sample.",
            f"Later costs count again and again, which gives at least {printed.minimum / best:.1f} times the measured "
            "cost.",
            "ξ₀ᵀΠ₀ξ₀ plus the trace terms.",
        ),
    ]


def departures_figure(printed: Measurements, corrected: Measurements, tight: TightBound) -> Figure:
    def curve(run: Run, which: int, until: float = np.inf) -> tuple[Array, Array]:
        return run.time[run.time <= until], error_curves(run)[which][run.time <= until]

    low, samples = printed.low[0], np.arange(5)
    unlimited = (samples * low.scenario.period, curve(low, 0)[1][0] * growth_factor(low) ** samples)
    return printed_figure(
        Contrast(curve(low, 0, APPROACH), curve(corrected.low[0], 0, APPROACH), unlimited),
        Contrast(curve(printed.high[0], 1), curve(corrected.high[0], 1)),
        Contrast(*((each.lopsided.time, drift(each.lopsided)) for each in (printed, corrected))),
        Contrast((tight.time, tight.printed), (tight.time, tight.corrected), (tight.time, tight.measured)),
    )
