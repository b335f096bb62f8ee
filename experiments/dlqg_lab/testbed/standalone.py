"""The trial of a main.py: it must run alone, behave as the local run does, and bring its results home."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.own_files import has_user_code, own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.notices import Notice
from dlqg_lab.records.opening import log_run, read_run
from dlqg_lab.records.run import Run
from dlqg_lab.scenarios.write import flow
from dlqg_lab.simulate import run_scenario
from dlqg_lab.testbed.fresh_process import Seen, watch_alone
from dlqg_lab.testbed.text_warnings import text_warnings
from dlqg_lab.testbed.trial_findings import (
    ONLY_MAIN,
    first_of_each_line,
    long_tick_warnings,
    longest_tick,
    unlike_testbed,
    use_warnings,
    versions_of,
    withheld_failure,
)
from robotarium_adapter.user_code.guard import prints_going

AGREEMENT = 1e-6  # metres between the bundle's run and the local one
LOG_AGREEMENT = 2e-5  # metres between the copy in the log and the saved files
OUR_FAULT = "Reinstall dlqg and rps. If it persists, it is a fault in dlqg; do not submit."


@dataclass
class Trial:
    """What the trial of a main.py found."""

    failures: list[Failure] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    apart: float | None = None  # metres from the local run
    simulator_errors: dict[str, int] = field(default_factory=dict)
    seen: Seen = field(default_factory=lambda: Seen(error=None))  # under the interpreter that was asked for

    def figures(self) -> dict[str, Any]:
        """For the verdict."""
        longest = longest_tick(self.seen)
        return {"longest_tick_s": longest[0] if longest else None, "tried_under": versions_of(self.seen)}

    def simulator_failures(self) -> list[Failure]:
        """These are the scenario's fault and not the file's, so a --set may cure them."""
        if not self.simulator_errors:
            return []
        cause = f"The simulator counted errors against main.py: {flow(self.simulator_errors)}."
        return [Failure("simulator", f"{cause} The team needs a standoff and the safety filter.")]


def furthest_apart(first: Run, second: Run) -> float:
    if len(first.rows) != len(second.rows):
        return math.inf
    return float(np.abs(first.poses - second.poses)[:, :2].max())


def log_failures(log: Path, saved: Run) -> Iterator[Failure]:
    """The log may be all that comes back from the testbed, so it has to give what the `saved` files do."""
    try:
        printed = log_run(log)
    except DlqgError:
        yield Failure("log", f"The log that main.py printed holds no run that opens. {OUR_FAULT}")
        return
    whole = not printed.missing.any() and furthest_apart(printed, saved) <= LOG_AGREEMENT
    if not whole or any(getattr(printed, name) != getattr(saved, name) for name in ("scenario", "status", "forecast")):
        yield Failure("log", f"The log that main.py printed does not give the whole run back. {OUR_FAULT}")


def missed_failures(scenario: Scenario, seen: Seen) -> list[Failure]:
    """If the run ended for want of something that the testbed lacks."""
    fatal = [withheld_failure(scenario, use) for use in seen.uses if use.fatal]
    if not fatal and seen.lacked_a_file and has_user_code(scenario):
        cause = f"main.py failed when run alone. {seen.error} {ONLY_MAIN}"
        return [Failure("bundle", f"{cause} Put the data in your file, or in its params.")]
    return fatal


def unlike_failures(scenario: Scenario, seen: Seen, how: str) -> list[Failure]:
    """For a main.py that did not do as the local run did. What was withheld from it is the likeliest cause."""
    withheld = [withheld_failure(scenario, use) for use in first_of_each_line(use for use in seen.uses if use.withheld)]
    if withheld:
        return [each._replace(message=f"{each.message} Without it, {how}") for each in withheld]
    if not has_user_code(scenario):
        return [Failure("bundle", f"{how} {OUR_FAULT}")]
    if seen.error:  # which names the line and the remedy
        return [Failure("bundle", how)]
    own = " and the ".join(each.kind for each in own_files(scenario))
    return [Failure("bundle", f"{how} The {own} must not depend on a clock, on a file, or on chance with no seed.")]


def differences(bundled: Run, local: Run, apart: float) -> Iterator[str]:
    if len(bundled.rows) != len(local.rows):
        yield f"main.py ran for {len(bundled.rows)} ticks, and the local run for {len(local.rows)}."
    elif not apart <= AGREEMENT:
        yield f"main.py strayed {apart:.2g} m from the local run."
    elif bundled.metrics["succeeded"] != local.metrics["succeeded"]:
        yield "main.py and the local run differ in the world's success."


def compared_with_local(source: str, scenario: Scenario) -> Trial:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "alone")
        folder.mkdir()
        seen = watch_alone(source, folder, has_user_code=has_user_code(scenario))
        if missed := missed_failures(scenario, seen):
            return Trial(failures=missed, seen=seen)
        local = run_scenario(scenario, "rps")  # a user's file that is faulty here too is reported as such
        if seen.error:
            failed = f"main.py failed when run alone. {seen.error.rstrip('.')}."
            return Trial(failures=unlike_failures(scenario, seen, failed), seen=seen)
        log = (folder / "log.txt").rename(folder.parent / "log.txt")  # so that neither route leans on the other
        try:
            bundled = read_run(folder)
        except DlqgError as unreadable:
            return Trial(failures=[Failure("bundle", f"main.py saved no record that opens: {unreadable}")], seen=seen)
        failures = list(log_failures(log, bundled))
    apart = furthest_apart(bundled, local)
    for how in differences(bundled, local, apart):
        failures += unlike_failures(scenario, seen, how)
    return Trial(failures=failures, apart=apart, simulator_errors=bundled.simulator_errors or {}, seen=seen)


def try_under(python: str, source: str, scenario: Scenario, trial: Trial) -> None:
    """It has only to run to its end there. Other libraries round differently, and another simulator has other noise."""
    with tempfile.TemporaryDirectory() as folder:
        seen = trial.seen = watch_alone(source, Path(folder), python, has_user_code(scenario))
    if seen.error:
        under = f"Python {seen.python} and numpy {seen.numpy}" if seen.python else "that interpreter"
        failure = Failure("python", f"main.py failed under {under}. {seen.error.rstrip('.')}.")
        trial.failures += missed_failures(scenario, seen) or [failure]


@prints_going("nowhere")
def trial_run(source: str, scenario: Scenario, python: str | None = None) -> Trial:
    """Run `source` alone in an empty folder, and then again under `python`, which is a `usable_interpreter`."""
    trial = compared_with_local(source, scenario)
    if python and not trial.failures:
        try_under(python, source, scenario, trial)
    if trial.failures:
        return trial
    trial.warnings += long_tick_warnings(trial.seen, has_user_code(scenario))
    if has_user_code(scenario):  # dlqg's own code is tested under the testbed's versions
        trial.warnings += [*use_warnings(scenario, trial.seen), *text_warnings(scenario, trial.seen.uses)]
        if line := unlike_testbed(versions_of(trial.seen)):
            trial.warnings.append(Notice("versions", line))
    return trial
