"""`dlqg check`: the rules, rehearsals under the faults of real hardware, mishaps, and then a remedy if one passes.

`examine` finds out whether a scenario is ready, and `seek_remedies` what would help. A refusal is written in between.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.errors import DlqgError
from dlqg_core.own_files import has_user_code, robot_files
from dlqg_core.scenario import Faults, Scenario
from dlqg_lab.diagnosis.echoes import echo_warnings
from dlqg_lab.diagnosis.room import path_warnings
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.output.files import json_text, write_csv, write_text
from dlqg_lab.scenarios.warnings import oddities
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.simulator import require_rps
from dlqg_lab.testbed.aim_rules import aim_warnings
from dlqg_lab.testbed.effort import Effort, is_close_call
from dlqg_lab.testbed.findings import Findings
from dlqg_lab.testbed.forecast import forecast_of
from dlqg_lab.testbed.form import slot_warnings
from dlqg_lab.testbed.merge import main_source
from dlqg_lab.testbed.mishaps import rehearse_mishaps
from dlqg_lab.testbed.rehearsal_rules import (
    certainly_fails,
    failure_bound,
    harder_failures,
    ordinary_failures,
    tick_failures,
    unsettled,
)
from dlqg_lab.testbed.rehearsals import FIRST_LOOK, Rehearsed, rehearsal_of, tick_times
from dlqg_lab.testbed.remedies import seek_remedies
from dlqg_lab.testbed.rules import beyond_remedy, rule_failures
from dlqg_lab.testbed.standalone import trial_run
from robotarium_adapter.record.metrics import plain_value
from robotarium_adapter.user_code.guard import prints_going

TOO_SURE = 4  # the NEES of a filter whose errors are twice what it expects
REHEARSALS, REHEARSALS_FOR_OWN_LAW = 1_000, 100
MOST_REHEARSALS = 100_000


class Listener(NamedTuple):
    """Hears how a check is getting on."""

    advance: Callable[[int], None] = lambda _: None  # by so many rehearsals
    tell: Callable[[str], None] = lambda _: None
    keep_refusal: Callable[[], None] = lambda: None  # the folder now holds one, which lacks only its remedy


class Checked(NamedTuple):
    verdict: dict[str, Any]  # as check.json holds it
    forecast: dict[str, Any] | None  # as main.py stores it


SILENT = Listener()


def rehearsals_for(scenario: Scenario, asked: int | None) -> int:
    if asked is None:
        return REHEARSALS_FOR_OWN_LAW if robot_files(scenario) else REHEARSALS
    if isinstance(asked, bool) or not isinstance(asked, int | np.integer) or not 1 <= asked <= MOST_REHEARSALS:
        raise DlqgError(f"rehearsals is {asked!r}. Give a whole number from 1 to {MOST_REHEARSALS:,}, or None.")
    return int(asked)


def reservations(scenario: Scenario, count: int, rehearsed: Rehearsed | None) -> Iterator[str]:
    """What makes "ready" mean less than it usually does."""
    if not scenario.safety:
        off = "The safety filter is off, so nothing protects the robots from a surprise."
        yield Notice("safety", off, "Use {}.", "safety=true")
    if rehearsed:
        yield from aim_warnings(rehearsed)
        metrics = rehearsed.metrics
        yield from echo_warnings(scenario, metrics["readings_used_share"].mean(), metrics["duration_s"].mean())
        yield from overconfidence(rehearsed)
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


def overconfidence(rehearsed: Rehearsed) -> Iterator[str]:
    """Of a user's estimator. Such a filter may reach its aim, but its ellipses would mislead a reader."""
    nees = rehearsed.metrics["localization_nees"]
    if rehearsed.scenario.estimator.source is not None and (nees > TOO_SURE).mean() > 0.5:
        yield (
            f"The estimator is too sure of itself: its median NEES is {np.nanmedian(nees):.3g}, and an honest "
            "covariance gives about 1. Give it more process noise, or look for an error that it does not model."
        )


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


def write_rehearsals(rehearsed: Rehearsed, folder: Path, suffix: str = "") -> None:
    """The `suffix` tells the files of one point of a slot from another's."""
    scenario, seeds, metrics, *_ = rehearsed
    columns = [[plain_value(name, value) for value in values.tolist()] for name, values in metrics.items()]
    rows = zip(range(len(seeds)), seeds.tolist(), *columns, strict=True)
    write_csv(folder / f"rehearsals{suffix}.csv", ["trial", "seed", *metrics], rows)
    heading = f"Repeat a rehearsal with: dlqg run rehearsal{suffix}.yaml --backend builtin --seed SEED"
    write_scenario(scenario, folder / f"rehearsal{suffix}.yaml", heading)


def judge_rehearsals(findings: Findings, effort: Effort, listener: Listener) -> None:
    """Rehearse the scenario, and add what that shows to `findings`. Each stage runs only if those before it pass."""
    scenario = findings.scenario
    with prints_going("aside"):  # those of the first rehearsal, and of no other run
        rehearsed = effort.rehearse(rehearsal_of(scenario), listener.advance, listener.tell)
    findings.rehearsed = rehearsed
    findings.figures |= figures_of(rehearsed)
    findings.unfit += tick_failures(scenario, findings.figures["tick_p99_s"])
    # Once a rule is broken, failed rehearsals are its symptoms, and their remedies would mislead.
    if not findings.failures:
        failures = ordinary_failures(rehearsed)
        if not failures:
            findings.mishaps = rehearse_mishaps(scenario, len(rehearsed.seeds), effort.jobs)
            failures = [failure for each in findings.mishaps for failure in each.failures()]
        findings.failures = failures or harder_failures(rehearsed, effort.rehearse)
        if findings.failures:
            listener.tell(f"Not ready. {findings.failures[0].message}")
    findings.forecast = forecast_of(rehearsed) | {"mishaps": findings.mishap_figures()}


def judge_trial(findings: Findings, python: str | None) -> None:
    """Run main.py alone, and add what that shows to `findings`. It comes first, since it takes only seconds."""
    require_rps()
    trial = trial_run(main_source(findings.scenario), findings.scenario, python)
    findings.unfit += trial.failures
    findings.warnings += trial.warnings
    findings.figures |= trial.figures()


@prints_going("nowhere")
def examine(
    scenario: Scenario, rehearsals: int | None, jobs: int | None, listener: Listener = SILENT, python: str | None = None
) -> Findings:
    """All that decides the verdict. It writes nothing, and tries no remedy. `python` is as for `trial_run`."""
    count = rehearsals_for(scenario, rehearsals)
    if jobs is not None and (not isinstance(jobs, int | np.integer) or jobs < 1):
        raise DlqgError(f"jobs is {jobs!r}. Give a whole number from 1 up, or None for every core.")
    findings = Findings(scenario, unfit=beyond_remedy(scenario))
    findings.failures = [each for each in rule_failures(scenario) if each not in findings.unfit]
    if not findings.unfit and (has_user_code(scenario) or python):
        judge_trial(findings, python)
    if not findings.unfit:  # otherwise it has to change anyway, and may not run or take long
        effort = Effort(least=count, most=REHEARSALS if rehearsals is None else count, jobs=jobs)
        if findings.failures:
            listener.tell(f"Not ready. {findings.failures[0].message}")
            effort = Effort(least=min(count, FIRST_LOOK), most=min(count, FIRST_LOOK), jobs=jobs)
        judge_rehearsals(findings, effort, listener)
    warnings = [*oddities(scenario), *slot_warnings(scenario), *path_warnings(scenario)]
    findings.warnings += of_kind("testbed", [*warnings, *reservations(scenario, count, findings.rehearsed)])
    return findings


def checked(
    scenario: Scenario,
    folder: Path,
    rehearsals: int | None,
    jobs: int | None,
    listener: Listener,
    python: str | None = None,
) -> Checked:
    """Write check.json and the rehearsals into `folder`."""
    findings = examine(scenario, rehearsals, jobs, listener, python)
    if findings.rehearsed:
        write_rehearsals(findings.rehearsed, folder)
    if not findings.ok:
        write_text(folder / "check.json", json_text(findings.verdict()))
        listener.keep_refusal()
    seek_remedies(findings, rehearsals_for(scenario, rehearsals), listener.tell)
    verdict = findings.verdict()
    write_text(folder / "check.json", json_text(verdict))
    return Checked(verdict, findings.forecast)


def check_scenario(
    scenario: Scenario,
    folder: Path,
    rehearsals: int | None = None,
    jobs: int | None = None,
    listener: Listener = SILENT,
    python: str | None = None,
) -> dict[str, Any]:
    """Write check.json and the rehearsals into `folder`, which must exist, and return the verdict."""
    return checked(scenario, folder, rehearsals, jobs, listener, python).verdict
