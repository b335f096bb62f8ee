"""Rehearsals of what befalls only some runs: a short pace, a dead robot and a lost pose.

They are no part of the forecast. A crash or a breach of safety refuses the scenario, and a missed aim only warns.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.aim import aim_of
from dlqg_core.arrays import Ints
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Faults, Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.testbed.rehearsal_rules import safety_failures, unsettled
from dlqg_lab.testbed.rehearsals import Rehearsed, rehearse, rehearse_seeds, with_pinned_starts
from robotarium_adapter.plants.mishaps import DEAD_SPELL, LOST_SPELL, MISHAPS, SHORT_PACE, meets_mishap

MISHAP_SHARE = 0.08  # rehearsals of each mishap for every ordinary one. At 0.1, they add half to the check of patrol
DESCRIPTIONS = {
    "short_pace": f"robots go only {SHORT_PACE[0]:g} to {SHORT_PACE[1]:g} as far as they are told",
    "dead_robot": f"a robot stops responding for {DEAD_SPELL:g} s",
    "lost_pose": f"the tracker loses a robot for {LOST_SPELL[0]:g} to {LOST_SPELL[1]:g} s",
}


class MishapOutcome(NamedTuple):
    """How the rehearsals of one mishap went."""

    name: str
    rehearsed: Rehearsed | None = None  # None after a crash, and if it was not rehearsed
    crash: str | None = None

    @property
    def condition(self) -> str:
        return f"When {DESCRIPTIONS[self.name]} (mishap {self.name})"

    def failures(self) -> Iterator[Failure]:
        if self.crash:
            yield Failure("crash", f"{self.condition}, the run crashes: {self.crash}")
        if self.rehearsed:
            for failure in safety_failures(self.rehearsed):
                yield failure.under(self.condition)

    def misses_aim(self, least: float) -> bool:
        """Whether less than this share of its rehearsals reached the aim."""
        share = self.figures()["aim_share"]
        return share is not None and share < least

    def figures(self) -> dict[str, Any]:
        """As check.json holds them."""
        if self.rehearsed is None:
            return {"rehearsals": 0, "aim_share": None, "min_gap_m": None}
        has_aim = aim_of(self.rehearsed.scenario) != "other"
        gap = float(self.rehearsed.metrics["min_gap_m"].min())
        return {
            "rehearsals": len(self.rehearsed.seeds),
            "aim_share": float(np.mean(~unsettled(self.rehearsed))) if has_aim else None,
            "min_gap_m": gap if math.isfinite(gap) else None,
        }


NOT_REHEARSED = tuple(MishapOutcome(name) for name in MISHAPS)


def mishap_seeds(scenario: Scenario, rehearsals: int) -> Ints:
    """Those that go with so many ordinary `rehearsals`. Each mishap gets as many as the others."""
    return scenario.seed + np.arange(len(MISHAPS) * math.ceil(MISHAP_SHARE * rehearsals))


def with_mishaps(scenario: Scenario) -> Scenario:
    """They come on top of the testbed's measured faults, whatever faults the scenario sets."""
    return replace(with_pinned_starts(scenario), faults=Faults(rehearsal=True, mishaps=True))


def outcome_alone(name: str, scenario: Scenario, seeds: Ints) -> MishapOutcome:
    try:
        return MishapOutcome(name, rehearse_seeds(scenario, seeds[meets_mishap(name, seeds)]))
    except DlqgError as error:
        return MishapOutcome(name, crash=str(error))


def outcomes_of(scenario: Scenario, seeds: Ints, together: Callable[[], Rehearsed]) -> tuple[MishapOutcome, ...]:
    """A crash ends the batch that holds all the mishaps `together`. Each is then run alone, to tell which it was."""
    if not len(seeds):
        return NOT_REHEARSED
    try:
        rehearsed = together()
    except DlqgError:
        outcomes = tuple(outcome_alone(name, scenario, seeds) for name in MISHAPS)
        if not any(each.crash for each in outcomes):
            raise  # no mishap was its cause
        return outcomes
    return tuple(MishapOutcome(name, rehearsed.only(meets_mishap(name, seeds))) for name in MISHAPS)


def rehearse_mishaps(scenario: Scenario, rehearsals: int, jobs: int | None = 1) -> tuple[MishapOutcome, ...]:
    """As many as go with so many ordinary `rehearsals`."""
    unlucky, seeds = with_mishaps(scenario), mishap_seeds(scenario, rehearsals)
    return outcomes_of(unlucky, seeds, lambda: rehearse(unlucky, len(seeds), jobs, looks=()))


def rehearse_mishap_seeds(scenario: Scenario, seeds: Ints) -> tuple[MishapOutcome, ...]:
    """A few chosen trials in one batch, with some for every mishap."""
    unlucky = with_mishaps(scenario)
    return outcomes_of(unlucky, seeds, lambda: rehearse_seeds(unlucky, seeds))


def mishap_rows(mishaps: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    """A table to read, under its headings, from the figures of each mishap. It is empty if none was rehearsed."""
    rows = []
    for name in MISHAPS:
        if name in mishaps and mishaps[name]["rehearsals"]:
            count, share, gap = (mishaps[name][key] for key in ("rehearsals", "aim_share", "min_gap_m"))
            reached = "-" if share is None else f"{share:.0%}"
            smallest = "-" if gap is None else f"{100 * gap:.1f} cm"
            rows.append([name.replace("_", " "), f"{count:,}", reached, smallest])
    if not rows:
        return []
    return [["mishap", "rehearsals", "reached the aim", "smallest gap"], *rows]
