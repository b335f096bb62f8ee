"""`dlqg check`: the rules, then rehearsals under the faults of real hardware, then a remedy if one passes."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.aim import aim_of, aims_to_meet
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Faults, Scenario
from dlqg_lab.diagnosis.room import path_warnings
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.output.files import json_text, strict, write_csv, write_text
from dlqg_lab.output.provenance import made_by
from dlqg_lab.scenarios.warnings import oddities
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.testbed.aim_rules import aim_warnings
from dlqg_lab.testbed.effort import Effort, is_close_call
from dlqg_lab.testbed.forecast import forecast_of
from dlqg_lab.testbed.form import slot_warnings
from dlqg_lab.testbed.law_rules import law_warnings
from dlqg_lab.testbed.rehearsal_rules import (
    certainly_fails,
    failure_bound,
    rehearsal_failures,
    tick_failures,
    unsettled,
)
from dlqg_lab.testbed.rehearsals import FIRST_LOOK, Rehearsed, rehearsal_of, tick_times
from dlqg_lab.testbed.remedies import Search, advice, short_seeds, vetted
from dlqg_lab.testbed.rules import beyond_remedy, rule_failures
from robotarium_adapter.record.metrics import plain_value
from robotarium_adapter.user_code.guard import prints_going

REHEARSALS, REHEARSALS_FOR_OWN_LAW = 1_000, 100
MOST_REHEARSALS = 100_000
FIGURES = (
    *(
        "settled_share",
        "converged_share",
        "succeeded_share",
        "min_gap_m",
        "min_clearance_m",
        "collisions",
        "failure_bound",
    ),
    *("tick_mean_s", "tick_p99_s"),
)


class Listener(NamedTuple):
    """Hears how a check is getting on."""

    advance: Callable[[int], None] = lambda _: None  # by so many rehearsals
    tell: Callable[[str], None] = lambda _: None


class Checked(NamedTuple):
    verdict: dict[str, Any]  # as check.json holds it
    forecast: dict[str, Any] | None  # as main.py stores it


SILENT = Listener()


def rehearsals_for(scenario: Scenario, asked: int | None) -> int:
    if asked is None:
        return REHEARSALS if scenario.controller.law_source is None else REHEARSALS_FOR_OWN_LAW
    if isinstance(asked, bool) or not isinstance(asked, int | np.integer) or not 1 <= asked <= MOST_REHEARSALS:
        raise DlqgError(f"rehearsals is {asked!r}. Give a whole number from 1 to {MOST_REHEARSALS:,}, or None.")
    return int(asked)


def reservations(scenario: Scenario, count: int, rehearsed: Rehearsed | None) -> Iterator[str]:
    """What makes "ready" mean less than it usually does."""
    if not scenario.safety:
        off = "The safety filter is off, so nothing protects the robots from a surprise."
        yield Notice("safety", off, "Use {}.", "safety=true")
    yield from aim_warnings(rehearsed) if rehearsed else ()
    meets = aims_to_meet(scenario)
    if meets and rehearsed and np.median(np.nan_to_num(rehearsed.metrics["time_to_settle_s"], nan=np.inf)) == 0:
        yield "The team starts within twice the tolerance of its goal, so that it settles shows little."
    if rehearsed and is_close_call(rehearsed) and not certainly_fails(rehearsed, len(rehearsed.seeds)):
        done, failed = len(rehearsed.seeds), int(unsettled(rehearsed).sum())
        share = f"{failed} of {done} rehearsals did not {'settle' if meets else 'succeed'}"
        yield f"It is a close call: {share}, so up to {failure_bound(failed, done):.1%} of runs may not."
    if scenario.faults not in (Faults(), Faults(rehearsal=True)):
        yield "The figures and the forecast are for the scenario's own faults. It must pass the measured ones as well."
    if count < FIRST_LOOK:
        yield f"{count} rehearsals are too few to trust. Run at least {FIRST_LOOK}."


def figures_of(rehearsed: Rehearsed) -> dict[str, float]:
    metrics, times = rehearsed.metrics, tick_times(rehearsed.scenario)
    return {
        "settled_share": metrics["settled"].mean(),
        "converged_share": metrics["converged"].mean(),
        "succeeded_share": metrics["succeeded"].mean(),  # NaN, and so null, without a success
        "min_gap_m": metrics["min_gap_m"].min(),
        "min_clearance_m": metrics["min_clearance_m"].min(),
        "collisions": int(metrics["collisions"].sum()),
        "failure_bound": failure_bound(int(np.count_nonzero(metrics["collisions"])), len(rehearsed.seeds)),
        "tick_mean_s": times.mean(),
        "tick_p99_s": np.quantile(times, 0.99, method="lower"),
    }


def write_rehearsals(rehearsed: Rehearsed, folder: Path) -> None:
    scenario, seeds, metrics, *_ = rehearsed
    columns = [[plain_value(name, value) for value in values.tolist()] for name, values in metrics.items()]
    rows = zip(range(len(seeds)), seeds.tolist(), *columns, strict=True)
    write_csv(folder / "rehearsals.csv", ["trial", "seed", *metrics], rows)
    heading = "Repeat a rehearsal with: dlqg run rehearsal.yaml --backend builtin --seed SEED"
    write_scenario(scenario, folder / "rehearsal.yaml", heading)


@prints_going("nowhere")
def checked(scenario: Scenario, folder: Path, rehearsals: int | None, jobs: int | None, listener: Listener) -> Checked:
    """Write check.json and the rehearsals into `folder`."""
    count = rehearsals_for(scenario, rehearsals)
    if jobs is not None and (not isinstance(jobs, int | np.integer) or jobs < 1):
        raise DlqgError(f"jobs is {jobs!r}. Give a whole number from 1 up, or None for every core.")
    unfit = beyond_remedy(scenario)
    failures = [each for each in rule_failures(scenario) if each not in unfit]
    figures: dict[str, Any] = dict.fromkeys(FIGURES)
    rehearsed = forecast = None
    if not unfit:  # otherwise it has to change anyway, and may not run or take long
        effort = Effort(count, REHEARSALS if rehearsals is None else count, jobs)
        if failures:
            listener.tell(f"Not ready. {failures[0].message}")
            effort = Effort(min(count, FIRST_LOOK), min(count, FIRST_LOOK), jobs)
        with prints_going("aside"):  # those of the first rehearsal, and of no other run
            rehearsed = effort.rehearse(rehearsal_of(scenario), listener.advance, listener.tell)
        forecast, figures = forecast_of(rehearsed), figures_of(rehearsed)
        write_rehearsals(rehearsed, folder)
        # Once a rule is broken, failed rehearsals are its symptoms, and their remedies would mislead.
        if not failures and (failures := rehearsal_failures(rehearsed, effort.rehearse)):
            listener.tell(f"Not ready. {failures[0].message}")
        unfit += tick_failures(scenario, figures["tick_p99_s"])
    search, remedy = Search(scenario, short_seeds(scenario, count, rehearsed)), None
    searched = bool(failures and failures[0].remedies and not unfit)
    if searched:
        listener.tell("Looking for a change that makes it ready, and passes a short rehearsal.")
        remedy = search.cure(failures)
    problems = [each.as_problem(advice(remedy) if searched else "") for each in failures]
    problems += [each.as_problem() for each in unfit]
    warnings = [*oddities(scenario), *law_warnings(scenario), *slot_warnings(scenario)]
    warnings += [*path_warnings(scenario), *reservations(scenario, count, rehearsed)]
    verdict = {
        "ok": not problems,
        "problems": problems,
        "remedy": remedy,
        "warnings": [vetted(each, None if problems else search) for each in of_kind("testbed", warnings)],
        "aim": aim_of(scenario),
        "robots": scenario.team_size,
        "parked_robots": len(scenario.parked),
        "rehearsals": len(rehearsed.seeds) if rehearsed else 0,
        **figures,
        "forecast": forecast and forecast["metrics"],
        "made_by": made_by(),
    }
    write_text(folder / "check.json", json_text(verdict))
    return Checked(strict(verdict), forecast)


def check_scenario(
    scenario: Scenario,
    folder: Path,
    rehearsals: int | None = None,
    jobs: int | None = None,
    listener: Listener = SILENT,
) -> dict[str, Any]:
    """Write check.json and the rehearsals into `folder`, which must exist, and return the verdict."""
    return checked(scenario, folder, rehearsals, jobs, listener).verdict
