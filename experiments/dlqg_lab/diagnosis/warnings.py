"""What a reader must know before trusting a run's numbers."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_lab.diagnosis.echoes import echo_warnings
from dlqg_lab.diagnosis.success import chatter_of
from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.records.run import record_warnings
from dlqg_lab.records.timing import timing_warnings

PARTED = 3  # tolerances: more than noise moves a team that has met


def cause_warnings(run: ExplainedRun) -> list[Notice]:
    cause = run.summary["cause"]
    verdict = "Not settled" if aims_to_meet(run.scenario) else "No success"
    return [Notice(cause["kind"], f"{verdict}. {cause['message']}")] if cause else []


def outcome_warnings(run: ExplainedRun) -> Iterator[str]:
    far, final = PARTED * run.scenario.tolerance, run.mended.poses[-1, :2] - run.offsets
    met = run.summary["converged"] and aims_to_meet(run.scenario)
    if met and (spread := np.ptp(final, axis=1).max()) > far:
        yield f"The robots met but did not stay together: their states end {100 * spread:.1f} cm apart."
    if met and run.scenario.target and (missed := run.summary["meeting_error_m"]) > far:
        yield f"The robots agreed with each other, but end {100 * missed:.1f} cm from the target."
    yield from filter(None, [chatter_of(run)])
    at_a_point = aims_to_meet(run.scenario) and run.scenario.standoff is None
    if run.summary["collisions"] and run.scenario.safety and not at_a_point:
        gap = 100 * run.summary["min_gap_m"]
        yield f"Robots collided in spite of the safety filter: the smallest gap was {gap:.1f} cm."
    elif run.summary["collisions"]:
        needs = "a standoff and " * aims_to_meet(run.scenario) + "safety: true"
        yield f"Robot bodies overlap, so this run is for simulation only. The testbed needs {needs}."
    if (room := run.summary["min_clearance_m"]) is not None and room <= 0:
        remedy = (
            "dlqg check says whether one starts on it."
            if run.scenario.safety
            else "With safety: true, robots keep off them."
        )
        yield f"A robot's body overlapped an obstacle, by up to {-100 * room:.1f} cm. {remedy}"
    if run.summary["poses_missing"]:
        yield f"The tracker lost {run.summary['poses_missing']} poses. The metrics fill them in from the estimates."
    if run.simulator_errors:
        yield f"rps counted errors: {', '.join(f'{name} {count}' for name, count in run.simulator_errors.items())}."


def run_warnings(run: ExplainedRun) -> list[Notice]:
    timing, outcome = of_kind("timing", timing_warnings(run)), of_kind("outcome", outcome_warnings(run))
    echoes = echo_warnings(run.scenario, run.summary.get("readings_used_share"), run.summary["duration_s"])
    return [*record_warnings(run), *timing, *run.mishap_notes, *run.drawing_notes, *echoes, *outcome]
