"""What a check has found out about a scenario, and the verdict that follows from it."""

from dataclasses import dataclass, field
from typing import Any

from dlqg_core.aim import aim_of
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.notices import Notice, Remedy
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by
from dlqg_lab.testbed.mishaps import NOT_REHEARSED, MishapOutcome
from dlqg_lab.testbed.rehearsals import Rehearsed

FIGURES = (
    "settled_share",
    "converged_share",
    "succeeded_share",
    "min_gap_m",
    "min_clearance_m",
    "collisions",
    "failure_bound",
    "tick_mean_s",
    "tick_p99_s",
    "longest_tick_s",
    "tried_under",
)


@dataclass
class Findings:
    scenario: Scenario
    failures: list[Failure] = field(default_factory=list)  # those that a --set might cure
    unfit: list[Failure] = field(default_factory=list)  # for these, the user has to change a file or the experiment
    warnings: list[Notice] = field(default_factory=list)
    rehearsed: Rehearsed | None = None
    mishaps: tuple[MishapOutcome, ...] = NOT_REHEARSED
    figures: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(FIGURES))
    forecast: dict[str, Any] | None = None  # as main.py stores it
    # What the search for remedies adds.
    remedy: Remedy | None = None  # of all the failures together
    advice: str = ""  # the same in words, or why there is none
    vetted: list[str] | None = None  # the warnings, with the remedies that passed

    @property
    def ok(self) -> bool:
        return not self.failures and not self.unfit

    def mishap_figures(self) -> dict[str, dict[str, Any]]:
        return {each.name: each.figures() for each in self.mishaps}

    def verdict(self) -> dict[str, Any]:
        """As check.json holds it. Until remedies have been tried, it offers none."""
        problems = [each.as_problem(self.advice) for each in self.failures]
        problems += [each.as_problem() for each in self.unfit]
        warnings = self.vetted
        if warnings is None:
            warnings = [each.cause if each.remedy else each for each in self.warnings]
        verdict = {
            "ok": self.ok,
            "problems": problems,
            "remedy": self.remedy,
            "warnings": warnings,
            "aim": aim_of(self.scenario),
            "robots": self.scenario.team_size,
            "parked_robots": len(self.scenario.parked),
            "rehearsals": len(self.rehearsed.seeds) if self.rehearsed else 0,
            **self.figures,
            "mishaps": self.mishap_figures(),
            "forecast": self.forecast["metrics"] if self.forecast else None,
            "made_by": made_by(),
        }
        return dict(strict(verdict))
