"""`dlqg check` with --repeats or --vary: every point, the drives between them, and the length of the slot."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.own_files import has_user_code
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.output.files import json_text, strict, write_text
from dlqg_lab.output.provenance import made_by
from dlqg_lab.scenarios.warnings import idle_keys, true_of_all
from dlqg_lab.sweeps.time_limit import time_limit
from dlqg_lab.testbed.check import SILENT, Listener, examine, rehearsals_for, write_rehearsals
from dlqg_lab.testbed.drive_rehearsals import RehearsedDrives, drive_failures, rehearse_drives, unreachable_starts
from dlqg_lab.testbed.findings import Findings
from dlqg_lab.testbed.forecast import forecast_of
from dlqg_lab.testbed.rehearsals import rehearse
from dlqg_lab.testbed.remedies import SEARCH_SECONDS, seek_remedies
from dlqg_lab.testbed.slot_plan import SlotLength, SlotPlan, overlaps
from dlqg_lab.testbed.slot_rehearsals import episode_rehearsal
from robotarium_adapter.slot.episodes import SlotPoint
from robotarium_adapter.testbed import MAX_SLOT
from robotarium_adapter.user_code.guard import prints_going

DRIVES, DRIVES_AFTER_OWN_CODE = 100, 40  # rehearsals of each drive. Each needs a rehearsal of the episode before it
SLOW_DRIVE = 0.95  # the quantile of the rehearsed drives by which the slot is reckoned
# How the figures of all points make the slot's: always the worst, so that a script can judge a slot as it does a run.
WORST: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("settled_share", "converged_share", "succeeded_share", "aim_share"), min),
    **dict.fromkeys(("min_gap_m", "min_clearance_m"), min),
    **dict.fromkeys(("failure_bound", "tick_mean_s", "tick_p99_s", "longest_tick_s"), max),
    **dict.fromkeys(("rehearsals", "collisions"), sum),
}


def worst_of(figures: Sequence[dict[str, Any]], names: Iterable[str]) -> dict[str, Any]:
    worst = {}
    for name in names:
        known = [each[name] for each in figures if each.get(name) is not None]
        worst[name] = WORST[name](known) if known else None
    return worst


def of_point(point: SlotPoint, text: str) -> str:
    return f"{point.label}: {text}" if point.label else text


def drive_figures(drives: Sequence[RehearsedDrives]) -> dict[str, Any] | None:
    if not drives:
        return None
    seconds = np.concatenate([each.outcome.seconds[~each.stopped] for each in drives])
    return {
        "rehearsals": sum(len(each.seeds) for each in drives),
        "arrived_share": np.concatenate([each.outcome.arrived for each in drives]).mean(),
        "min_gap_m": min(each.encounters.gap.min() for each in drives),
        "median_s": round(float(np.median(seconds)), 1),
        "longest_s": round(float(max(each.outcome.seconds.max() for each in drives)), 1),
        "timeout_s": round(float(max(each.outcome.timeout.max() for each in drives)), 1),
    }


@dataclass
class SlotFindings:
    comparison: SlotPlan
    of_points: list[Findings] = field(default_factory=list)  # empty if the slot is too long to be worth rehearsing
    drives: list[RehearsedDrives] = field(default_factory=list)  # one after each point, once all of them are ready
    failures: list[Failure] = field(default_factory=list)  # of the slot as a whole

    @property
    def ok(self) -> bool:
        return not self.failures and all(each.ok for each in self.of_points)

    @property
    def length(self) -> SlotLength:
        if not self.drives:
            return SlotLength.at_least(self.comparison)
        slow = [np.quantile(each.outcome.seconds[~each.stopped], SLOW_DRIVE) for each in self.drives]
        timeouts = [np.median(each.outcome.timeout) for each in self.drives]
        return SlotLength(self.comparison, drives=float(sum(slow)), timeouts=float(max(sum(timeouts), sum(slow))))

    @property
    def points(self) -> list[SlotPoint]:
        """With their forecasts, as main.py holds them."""
        if not self.of_points:
            return self.comparison.points
        pairs = zip(self.comparison.points, self.of_points, strict=True)
        return [replace(point, forecast=strict(findings.forecast)) for point, findings in pairs]

    def verdict(self) -> dict[str, Any]:
        """As check.json holds it: the keys of a single run's, then the slot's own, and each point's verdict."""
        comparison, length = self.comparison, self.length
        verdicts = [each.verdict() for each in self.of_points]
        judged = list(zip(comparison.points, verdicts, strict=False))
        problems = [
            problem | {"message": of_point(point, problem["message"]), "values": point.values}
            for point, verdict in judged
            for problem in verdict["problems"]
        ]
        problems += [each.as_problem() | {"values": None} for each in self.failures]
        warnings = [
            text if all(text in other["warnings"] for other in verdicts) else of_point(point, text)
            for point, verdict in judged
            for text in verdict["warnings"]
        ]
        plain = verdicts[0] if verdicts else Findings(comparison.first).verdict()
        verdict = {
            **plain,
            "ok": self.ok,
            "problems": problems,
            "remedy": next((each["remedy"] for each in verdicts if not each["ok"]), None),
            "warnings": list(dict.fromkeys([*length.warnings(), *warnings])),
            **worst_of(verdicts or [plain], (name for name in plain if name in WORST)),
            "mishaps": {
                name: worst_of([each["mishaps"][name] for each in verdicts or [plain]], figures)
                for name, figures in plain["mishaps"].items()
            },
            "forecast": plain["forecast"] if len(verdicts) == 1 else None,
            "tried_under": next((each["tried_under"] for each in verdicts if each["tried_under"]), None),
            "repeats": comparison.repeats,
            "episodes": comparison.episodes,
            "episodes_s": math.ceil(length.seconds),
            "form_duration_s": length.form_seconds,
            "repeats_in_600_s": length.repeats_within() if length.rehearsed else None,
            "drives": drive_figures(self.drives),
            "points": [{"values": point.values, "label": point.label, **verdict} for point, verdict in judged],
            "made_by": made_by(),
        }
        return dict(strict(verdict))


def drive_count(scenario: Scenario, rehearsals: int | None) -> int:
    return min(DRIVES_AFTER_OWN_CODE if has_user_code(scenario) else DRIVES, rehearsals_for(scenario, rehearsals))


def examine_point(
    point: SlotPoint, rehearsals: int | None, jobs: int | None, listener: Listener, python: str | None
) -> Findings:
    naming_it = listener._replace(tell=lambda text: listener.tell(of_point(point, text)))
    try:
        findings = examine(point.scenario, rehearsals, jobs, naming_it, python)
    except DlqgError as error:  # a fault in a user's file
        raise type(error)(of_point(point, str(error))) from None
    if findings.ok:
        findings.unfit += unreachable_starts(point.scenario)
    return findings


def forecast_episode(findings: Findings, jobs: int | None) -> None:
    """The verdict allows for the testbed's rough drive to the start. The forecast is for the exact one of a slot."""
    assert findings.rehearsed is not None and findings.forecast is not None
    rehearsed = rehearse(episode_rehearsal(findings.scenario), len(findings.rehearsed.seeds), jobs)
    findings.forecast |= forecast_of(rehearsed)


@prints_going("nowhere")
def examine_slot(
    comparison: SlotPlan, rehearsals: int | None, jobs: int | None, listener: Listener, python: str | None = None
) -> SlotFindings:
    """All that decides the verdict. Each stage runs only if those before it pass."""
    found, points = SlotFindings(comparison), comparison.points
    if found.length.repeats_within(MAX_SLOT):  # otherwise it has to change anyway, and would take long
        for failure in found.length.failures():
            listener.tell(f"Not ready. {failure.message} The rehearsals will show how many repeats fit.")
        found.of_points = [examine_point(point, rehearsals, jobs, listener, python) for point in points]
        idle_by_point = [idle_keys(point.scenario) for point in points]
        for findings in found.of_points:
            findings.warnings = true_of_all(findings.warnings, idle_by_point)
    if found.of_points and found.ok:
        listener.tell("Rehearsing the drives between episodes.")
        for before, after, findings in zip(points, [*points[1:], points[0]], found.of_points, strict=True):
            drives = rehearse_drives(before.scenario, after.scenario, drive_count(before.scenario, rehearsals))
            found.drives.append(drives)
            found.failures += drive_failures(drives, f"The drive back after {before.label or 'an episode'}")
            forecast_episode(findings, jobs)
    found.failures += found.length.failures()
    return found


def seek_slot_remedies(found: SlotFindings, rehearsals: int | None, listener: Listener) -> None:
    """While the slot is refused, only for the points that are to blame."""
    with time_limit(SEARCH_SECONDS):
        for point, findings in zip(found.comparison.points, found.of_points, strict=False):
            if findings.ok and not found.ok:
                continue
            seek_remedies(findings, rehearsals_for(point.scenario, rehearsals), listener.tell)
            keys = [setting.partition("=")[0] for setting in findings.remedy or ()]
            if varied := [key for key in point.values if any(overlaps(key, each) for each in keys)]:
                findings.advice += f"\nMake that change to this point's {varied[0]} in --vary, which overrides --set."


def numbered(point: int) -> str:
    """What the names of a point's files end in. The first point's are named as those of a single run."""
    return f"-{point + 1}" if point else ""


def check_slot(
    comparison: SlotPlan,
    folder: Path,
    rehearsals: int | None = None,
    jobs: int | None = None,
    listener: Listener = SILENT,
    python: str | None = None,
) -> SlotFindings:
    """Write check.json and each point's rehearsals into `folder`, which must exist."""
    found = examine_slot(comparison, rehearsals, jobs, listener, python)
    for point, findings in enumerate(found.of_points):
        if findings.rehearsed:
            write_rehearsals(findings.rehearsed, folder, numbered(point))
    if not found.ok:
        write_text(folder / "check.json", json_text(found.verdict()))
        listener.keep_refusal()
    seek_slot_remedies(found, rehearsals, listener)
    write_text(folder / "check.json", json_text(found.verdict()))
    return found
