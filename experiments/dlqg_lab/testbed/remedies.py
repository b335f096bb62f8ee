"""Finds changes under which a scenario passes. Nothing is offered to the user until it has."""

from functools import partial

import numpy as np

from dlqg_core.arrays import Ints
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.notices import Notice, Remedy, options
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.testbed.rehearsal_rules import rehearsal_failures, unsafe, unsettled
from dlqg_lab.testbed.rehearsals import Rehearsed, rehearsal_of, rehearse_seeds
from dlqg_lab.testbed.rules import rule_failures

SHORT, SHORT_FOR_OWN_LAW = 100, 25  # rehearsals
MOST_TRIED = 8  # short rehearsals in one search
LEAST_SETTLED = 0.98  # more than the verdict asks, so that so few seldom pass what it would refuse
NONE_PASSED = "No change that dlqg tried passed a short rehearsal."


def advice(remedy: Remedy | None) -> str:
    if not remedy:
        return NONE_PASSED
    tracked = "Fixes hand the robots the tracker's poses. " * any("sensors.fix_period" in each for each in remedy)
    return f"{tracked}A short rehearsal passed with {options(remedy)}"


def short_seeds(scenario: Scenario, rehearsals: int, rehearsed: Rehearsed | None = None) -> Ints:
    """Up to a fifth are those that went worst, or a rare failure would seem cured by anything."""
    count = min(rehearsals, SHORT if scenario.controller.law_source is None else SHORT_FOR_OWN_LAW)
    worst = np.empty(0, dtype=np.int64)
    if rehearsed is not None:
        worst = np.concatenate([rehearsed.seeds[failed(rehearsed)] for failed in (unsafe, unsettled)])[: count // 5]
    return np.array(list(dict.fromkeys([*worst, *scenario.seed + np.arange(count)]))[:count], dtype=np.int64)


def combined(remedy: Remedy, more: Remedy) -> Remedy | None:
    """None if `more` adds nothing, or would set a key again."""
    new = tuple(each for each in more if each not in remedy)
    keys = [each.partition("=")[0] for each in remedy + new]
    return remedy + new if new and len(set(keys)) == len(keys) else None


class Search:
    """Tries the remedies of the first failure in turn, and adds to one that leaves only failures of another kind."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        self._scenario, self._run, self._tried = scenario, partial(rehearse_seeds, seeds=seeds), 0

    def failures_with(self, remedy: Remedy) -> list[Failure] | None:
        """What the rules or a short rehearsal find. None if it changes nothing, or makes no scenario that runs."""
        try:
            changed = load_scenario(self._scenario, settings=remedy)
            if changed == self._scenario:
                return None
            if failures := rule_failures(changed):
                return failures
            self._tried += 1
            return rehearsal_failures(self._run(rehearsal_of(changed)), self._run, LEAST_SETTLED)
        except DlqgError:
            return None

    def passes(self, remedy: Remedy) -> bool:
        return self.failures_with(remedy) == []

    def cure(self, failures: list[Failure], so_far: Remedy = (), treated: tuple[str, ...] = ()) -> Remedy | None:
        first = failures[0]
        kind = first.cause or first.message
        if kind in treated:
            return None
        for more in first.remedies:
            remedy = combined(so_far, more)
            if remedy is None or self._tried >= MOST_TRIED:
                continue
            left = self.failures_with(remedy)
            if left == []:
                return remedy
            if left and (found := self.cure(left, remedy, (*treated, kind))):
                return found
        return None


def vetted(warning: Notice, search: Search | None) -> str:
    """A warning keeps its --set only if that passes. With no `search`, as when a scenario is refused, none can."""
    if not warning.remedy or (search and search.passes(warning.remedy)):
        return warning
    return f"{warning.cause} {NONE_PASSED}" if search else warning.cause
