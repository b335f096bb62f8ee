"""The trials behind the claims, beyond the paper's own two runs. Each takes `changes` to its scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from dlqg_core.theory.theorems import expected_cost
from dlqg_core.theory.window import last_quarter
from dlqg_lab.analysis import theory_of
from dlqg_lab.paper.printed import printed_bound, printed_minimum
from dlqg_lab.records.run import Run
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.simulate import run_scenario
from dlqg_lab.sweeps.batch import curve_samples, run_batch
from dlqg_lab.sweeps.statistics import Tally

Changes = Mapping[str, Any]

TRIALS = 100
LOPSIDED_START = ((-1.3, -0.7, 0), (1.0, 0.6, 90), (1.3, 0.1, 200), (0.9, -0.2, 0))
# Exact sensors and a high gain leave little but the newest noise, so Theorem 2's bound is nearly attained.
TIGHT = {
    "robots.start": [[0, 0]] * 4,
    "noise.odometry": 0,
    "controller": {"law": "global", "q": 100, "q_final": 100},
    "duration": 5,
}


class Costs(NamedTuple):
    by_law: dict[str, float]  # measured means
    minimum: float
    printed_minimum: float


class TightBound(NamedTuple):
    """RMS disagreement in metres, at these times."""

    time: Array
    measured: Array
    corrected: Array
    printed: Array
    late: dict[str, Any]  # the trials' statistics over the last quarter's samples


def mean_of(scenario: Scenario, metric: str) -> float:
    return float(run_batch(scenario, np.arange(TRIALS)).metrics[metric].mean())


def courses_of(scenario: Scenario) -> Array:
    courses = run_batch(scenario, np.arange(TRIALS), courses=True).courses
    assert courses is not None
    return courses


def lopsided_run(changes: Changes) -> Run:
    """The paper's start is symmetric, so any law that treats robots alike keeps its average."""
    return run_scenario(load_scenario("paper_low_noise", {"robots.start": LOPSIDED_START, "duration": 20, **changes}))


def error_growth(changes: Changes) -> float:
    """The larger of the factors by which the two RMS errors grow from the second quarter of a minute to its last.

    An error that the sensors do not hold is a random walk, which grows by √(7/3) = 1.53.
    """
    squares = courses_of(load_scenario("paper_high_noise", {"duration": 60, **changes})) ** 2
    _, second, _, last = (quarter.mean(axis=(1, 2)) for quarter in np.array_split(squares, 4, axis=1))
    return float(np.sqrt(last / second).max())


def costs_on_a_ring(changes: Changes) -> Costs:
    """From a twentieth of the paper's start, which is too small to saturate the wheels."""
    start = [(x / 20, y / 20, heading) for x, y, heading in load_scenario("paper_low_noise").robots.start or ()]
    ring = load_scenario("paper_low_noise", {"network.graph": "ring", "duration": 10, "robots.start": start, **changes})
    laws = {law: load_scenario(ring, {"controller.law": law}) for law in ("global", "scaled", "local")}
    theory = theory_of(laws["global"])
    by_law = {law: mean_of(scenario, "cost") for law, scenario in laws.items()}
    return Costs(by_law, expected_cost(theory.loop, theory.states), printed_minimum(theory))


def tight_bound(changes: Changes) -> TightBound:
    scenario = load_scenario("paper_low_noise", {**TIGHT, **changes})
    bound, samples, each = theory_of(scenario).bound, np.array(curve_samples(scenario)), courses_of(scenario)[0]
    assert bound is not None
    late = Tally(is_share=False)
    late.add(np.sqrt((each[last_quarter(len(samples)) :] ** 2).mean(axis=0)))
    curves = (np.sqrt((each**2).mean(axis=1)), bound.curve[samples], printed_bound(bound, scenario)[samples])
    return TightBound(samples * scenario.period, *curves, late.result())
