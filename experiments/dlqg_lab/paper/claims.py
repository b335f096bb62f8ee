"""The paper's claims. Each is judged twice by the same test: on the paper as printed, and once corrected."""

from typing import Any, NamedTuple

from dlqg_lab.paper.experiments import TRIALS, Costs
from dlqg_lab.records.run import Run

PAPER_WHEEL_LIMIT = 0.154


class Finding(NamedTuple):
    claim: str
    test: str
    measured: str
    holds: bool


class Measurements(NamedTuple):
    """Of one form of the paper."""

    low: list[Run]
    high: list[Run]
    lopsided: Run
    growth: float
    costs: Costs
    minimum: float  # by Theorem 1
    bounded: list[tuple[dict[str, Any], float | None]]  # statistics of the disagreement, and Theorem 2's bound on it
    settled_under_delay: list[float]  # shares of trials


def mm(metres: float) -> str:
    return f"{1000 * metres:.{2 - (metres >= 0.01) - (metres >= 0.1)}f} mm"


def values(runs: list[Run], metric: str) -> list[Any]:
    return [run.metrics[metric] for run in runs]


def rendezvous(runs: list[Run]) -> Finding:
    times = [run.metrics["time_to_settle_s"] for run in runs if run.metrics["settled"]]
    return Finding(
        "The robots rendezvous.",
        "Every run settles: the robots come within the tolerance, and stay there with their wheels off the limit.",
        f"{len(times)} of {len(runs)} runs" + (f", the last after {max(times):.1f} s" if times else ""),
        len(times) == len(runs),
    )


def at_the_average(runs: list[Run], lopsided: Run) -> Finding:
    symmetric, uneven = max(values(runs, "meeting_error_m")), lopsided.metrics["meeting_error_m"]
    return Finding(
        "They meet at the average of their starts.",
        "The team ends within 15 mm of it, from the paper's symmetric start and from a lopsided one.",
        f"symmetric {mm(symmetric)}; lopsided {mm(uneven)}",
        max(symmetric, uneven) <= 0.015,
    )


def within_the_wheel_limit(runs: list[Run]) -> Finding:
    wheel = max(values(runs, "max_wheel_speed_mps"))
    return Finding(
        "Wheel speeds stay within 15.4 cm/s.",
        "No command in any run exceeds it.",
        f"at most {100 * wheel:.2f} cm/s",
        wheel <= PAPER_WHEEL_LIMIT,
    )


def close_tracking(low: list[Run]) -> Finding:
    error = max(values(low, "localization_rmse_m"))
    return Finding(
        "With low noise, estimates closely track the true poses.",
        "Localization error is under 2 mm.",
        f"at most {mm(error)}",
        error < 0.002,
    )


def worse_with_noise(low: list[Run], high: list[Run]) -> Finding:
    quiet, noisy = max(values(low, "localization_rmse_m")), min(values(high, "localization_rmse_m"))
    close, apart = max(values(low, "disagreement_m")), min(values(high, "disagreement_m"))
    return Finding(
        "High noise increases the localization and convergence errors.",
        "Localization error at least doubles, and disagreement grows.",
        f"localization {mm(quiet)} → {mm(noisy)}; disagreement {mm(close)} → {mm(apart)}",
        noisy >= 2 * quiet and apart > close,
    )


def bounded_errors(high: list[Run], growth: float) -> Finding:
    largest = max(values(high, "localization_rmse_m") + values(high, "disagreement_m"))
    return Finding(
        "With high noise, those errors remain bounded.",
        f"Both stay under 30 mm, and level off: over {TRIALS} trials of a minute, neither grows by a tenth from the "
        "second quarter to the last. Without sensors they grow by half.",
        f"at most {mm(largest)}; growth {growth - 1:+.0%}",
        largest < 0.03 and growth < 1.1,
    )


def least_cost(costs: Costs, minimum: float) -> Finding:
    best = costs.by_law["global"]
    rivals = ", ".join(f"{law} costs {costs.by_law[law] / best - 1:+.2%}" for law in ("scaled", "local"))
    return Finding(
        "Theorem 1's gain minimises the cost, to the minimum that it states.",
        f"On a ring, from a start too small to saturate, it beats both local laws over {TRIALS} trials, at a cost "
        "within 5% of the theorem's minimum.",
        f"{rivals}; the minimum is {minimum / best:.2f} × the measured cost",
        best == min(costs.by_law.values()) and abs(minimum / best - 1) <= 0.05,
    )


def mean_square_bounded(bounded: list[tuple[dict[str, Any], float | None]]) -> Finding:
    # The bound is on an expectation, so trials refute it only when their whole interval lies above it.
    shares = [measured["rms"] / bound for measured, bound in bounded if bound]
    span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares, default=0), max(shares, default=0))))
    return Finding(
        "Theorem 2 bounds the mean-square error.",
        "The 95% interval of the RMS disagreement never lies above the bound: at a high gain with exact sensors, "
        "where the bound is tight, and at each noise level below.",
        f"{span} of the bound" if shares else "there is no bound",
        all(bound is not None and measured["rms_ci95"][0] <= bound for measured, bound in bounded),
    )


def despite_delay(settled: list[float]) -> Finding:
    return Finding(
        "The team converges despite communication delay.",
        "At least 95% of trials settle, at every delay and loss below.",
        f"{min(settled):.0%} at the worst point",
        min(settled) >= 0.95,
    )


def findings(found: Measurements) -> list[Finding]:
    runs = found.low + found.high
    return [
        rendezvous(runs),
        at_the_average(runs, found.lopsided),
        within_the_wheel_limit([*runs, found.lopsided]),
        close_tracking(found.low),
        worse_with_noise(found.low, found.high),
        bounded_errors(found.high, found.growth),
        least_cost(found.costs, found.minimum),
        mean_square_bounded(found.bounded),
        despite_delay(found.settled_under_delay),
    ]


def judged(printed: Finding, corrected: Finding) -> dict[str, Any]:
    """`measured` and `holds` are those of the corrected form."""
    verdict = "holds as printed" if printed.holds else "holds once corrected"
    as_printed = {"measured_as_printed": printed.measured, "holds_as_printed": printed.holds}
    return corrected._asdict() | as_printed | {"verdict": verdict if corrected.holds else "fails"}
