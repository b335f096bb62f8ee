"""The paper's claims, each with a verdict computed from runs."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dlqg_lab.paper.evidence import Evidence
from dlqg_lab.runs.single import Run
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.sweeps.batch import run_batch

PAPER_WHEEL_LIMIT = 0.154
COST_TRIALS = 100


class Claim(NamedTuple):
    claim: str
    test: str
    measured: str
    holds: bool


def mm(metres: float) -> str:
    return f"{1000 * metres:.2f} mm"


def run_claims(low: list[Run], high: list[Run]) -> list[Claim]:
    def values(runs: list[Run], metric: str) -> list[Any]:
        return [run.summary[metric] for run in runs]

    times = [each for each in values(low + high, "time_to_meet_s") if each is not None]
    meeting, wheel = (max(values(low + high, metric)) for metric in ("meeting_error_m", "max_wheel_speed_mps"))
    quiet, noisy = values(low, "localization_rmse_m"), values(high, "localization_rmse_m")
    close, apart = values(low, "disagreement_m"), values(high, "disagreement_m")
    return [
        Claim(
            "The robots rendezvous.",
            "In every run, all pairs come within the tolerance.",
            f"{len(times)} of {len(low + high)} runs" + (f", the last after {max(times):.1f} s" if times else ""),
            len(times) == len(low + high),
        ),
        Claim(
            "They meet at the average of their starts.",
            "Every run ends within 15 mm of it.",
            f"at most {mm(meeting)}",
            meeting <= 0.015,
        ),
        Claim(
            "Wheel speeds stay within 15.4 cm/s.",
            "No command in any run exceeds it.",
            f"at most {100 * wheel:.2f} cm/s",
            wheel <= PAPER_WHEEL_LIMIT,
        ),
        Claim(
            "With low noise, estimates closely track the true poses.",
            "Localization error is under 2 mm.",
            f"at most {mm(max(quiet))}",
            max(quiet) < 0.002,
        ),
        Claim(
            "High noise increases the localization and convergence errors.",
            "Localization error at least doubles, and disagreement grows.",
            f"localization {mm(max(quiet))} → {mm(min(noisy))}; disagreement {mm(max(close))} → {mm(min(apart))}",
            min(noisy) >= 2 * max(quiet) and min(apart) > max(close),
        ),
        Claim(
            "With high noise, those errors remain bounded.",
            "Both stay under 30 mm.",
            f"at most {mm(max(noisy + apart))}",
            max(noisy + apart) < 0.03,
        ),
    ]


def optimality_claim() -> Claim:
    literal = load_scenario("paper_low_noise", {"network.graph": "ring", "duration": 10})
    start = tuple((x / 20, y / 20, heading) for x, y, heading in literal.robots.start or ())
    gentle = replace(literal, robots=replace(literal.robots, start=start))
    costs = {
        law: run_batch(load_scenario(gentle, {"controller.law": law}), np.arange(COST_TRIALS)).metrics["cost"].mean()
        for law in ("global", "scaled", "local")
    }
    return Claim(
        "Theorem 1's gain minimises the cost.",
        f"On a ring, from a start too small to saturate, it beats both local laws over {COST_TRIALS} trials.",
        ", ".join(f"{law} costs {costs[law] / costs['global'] - 1:+.2%}" for law in ("scaled", "local")),
        bool(costs["global"] == min(costs.values())),
    )


def evidence_claims(evidence: Evidence) -> list[Claim]:
    # The bound is on an expectation, so trials refute it only when their whole interval lies above it.
    within = all(point["disagreement_m"]["rms_ci95"][0] <= point["bound_m"] for point in evidence.noise)
    shares = [point["disagreement_m"]["rms"] / point["bound_m"] for point in evidence.noise]
    fewest = min(point["converged"]["mean"] for point in evidence.network)
    return [
        Claim(
            "Theorem 2 bounds the mean-square error.",
            f"At {len(shares)} noise levels, the 95% interval of the RMS disagreement never lies above the bound.",
            f"{min(shares):.0%} to {max(shares):.0%} of the bound",
            within,
        ),
        Claim(
            "The team converges despite communication delay.",
            "At least 95% of trials do, at every delay and loss below.",
            f"{fewest:.0%} at the worst point",
            fewest >= 0.95,
        ),
    ]
