"""Finds changes under which a scenario passes. Nothing is offered to the user until it has."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Ints
from dlqg_core.errors import DlqgError
from dlqg_core.own_files import robot_files
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.notices import Notice, Remedy, options
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.sweeps.time_limit import OutOfTime, require_time, time_limit
from dlqg_lab.testbed import rehearsal_rules
from dlqg_lab.testbed.candidates import mishap_remedies
from dlqg_lab.testbed.findings import Findings
from dlqg_lab.testbed.mishaps import NOT_REHEARSED, MishapOutcome, mishap_seeds, rehearse_mishap_seeds
from dlqg_lab.testbed.rehearsal_rules import rehearsal_failures, unsafe, unsettled
from dlqg_lab.testbed.rehearsals import Rehearsed, rehearsal_of, rehearse_seeds
from dlqg_lab.testbed.rules import rule_failures
from robotarium_adapter.user_code.guard import prints_going

SHORT, SHORT_FOR_OWN_LAW = 100, 25  # rehearsals
MOST_TRIED = 8  # short rehearsals in one search
SEARCH_SECONDS = 120.0  # by the clock on the wall, since that is what the user waits by
LEAST_SETTLED = 0.98  # more than the verdict asks, so that so few seldom pass what it would refuse
NONE_PASSED = "No change that dlqg tried passed a short rehearsal."
NO_SEEDS = np.empty(0, dtype=np.int64)


def advice(remedy: Remedy | None) -> str:
    if not remedy:
        return NONE_PASSED
    passed = f"A short rehearsal passed with {options(remedy)}"
    if any("sensors.fix_period" in each for each in remedy):
        return f"Fixes hand the robots the tracker's poses. {passed}"
    return passed


def failed_seeds(rehearsed: Rehearsed | None, most: int) -> Ints:
    """The unsafe ones come first."""
    if rehearsed is None:
        return NO_SEEDS
    return np.concatenate([rehearsed.seeds[failed(rehearsed)] for failed in (unsafe, unsettled)])[:most]


def short_count(scenario: Scenario, rehearsals: int) -> int:
    return min(rehearsals, SHORT_FOR_OWN_LAW if robot_files(scenario) else SHORT)


def short_seeds(scenario: Scenario, rehearsals: int, rehearsed: Rehearsed | None = None) -> Ints:
    """Up to a fifth are those that went worst, or a rare failure would seem cured by anything."""
    count = short_count(scenario, rehearsals)
    seeds = dict.fromkeys([*failed_seeds(rehearsed, count // 5), *scenario.seed + np.arange(count)])
    return np.array(list(seeds)[:count], dtype=np.int64)


def short_mishap_seeds(scenario: Scenario, rehearsals: int, outcomes: Sequence[MishapOutcome]) -> Ints:
    """Those that go with a short rehearsal, and as many again of each mishap's that went worst."""
    usual = mishap_seeds(scenario, short_count(scenario, rehearsals))
    worst = [failed_seeds(each.rehearsed, len(usual) // len(outcomes)) for each in outcomes]
    return np.unique(np.concatenate([usual, *worst]))


def combined(remedy: Remedy, more: Remedy) -> Remedy | None:
    """None if `more` adds nothing, or would set a key again."""
    new = tuple(each for each in more if each not in remedy)
    keys = [each.partition("=")[0] for each in remedy + new]
    return remedy + new if new and len(set(keys)) == len(keys) else None


class Attempt(NamedTuple):
    """What the rules and a short rehearsal made of a remedy."""

    failures: list[Failure] | None  # None if it changes nothing, makes no scenario that runs, or was not tried
    mishaps: tuple[MishapOutcome, ...] = NOT_REHEARSED


class Search:
    """Tries remedies on short rehearsals, with `seeds` for the ordinary ones and `unlucky_seeds` for the mishaps."""

    def __init__(self, scenario: Scenario, seeds: Ints, unlucky_seeds: Ints = NO_SEEDS) -> None:
        self._scenario, self._unlucky_seeds = scenario, unlucky_seeds
        self._run = partial(rehearse_seeds, seeds=seeds)
        self._attempts: dict[Remedy, Attempt] = {}
        self._tried = 0
        self._out_of_time = False

    @property
    def why_none(self) -> str:
        if self._out_of_time:
            return f"The search for a remedy reached its limit of {SEARCH_SECONDS:g} s before any change had passed."
        return NONE_PASSED

    def _attempt(self, remedy: Remedy) -> Attempt:
        if remedy not in self._attempts:
            try:
                require_time()
                self._attempts[remedy] = self._rehearse(load_scenario(self._scenario, settings=remedy))
            except OutOfTime:
                self._out_of_time = True
            except DlqgError:
                self._attempts[remedy] = Attempt(None)
        return self._attempts.get(remedy, Attempt(None))

    def _rehearse(self, changed: Scenario) -> Attempt:
        if changed == self._scenario:
            return Attempt(None)
        if failures := rule_failures(changed):
            return Attempt(failures)
        self._tried += 1
        if failures := rehearsal_failures(self._run(rehearsal_of(changed)), self._run, LEAST_SETTLED):
            return Attempt(failures)
        outcomes = rehearse_mishap_seeds(changed, self._unlucky_seeds)
        return Attempt([failure for each in outcomes for failure in each.failures()], outcomes)

    def failures_with(self, remedy: Remedy) -> list[Failure] | None:
        return self._attempt(remedy).failures

    def passes(self, remedy: Remedy) -> bool:
        return self.failures_with(remedy) == []

    def cure(self, failures: list[Failure], so_far: Remedy = (), treated: tuple[str, ...] = ()) -> Remedy | None:
        """Tries the remedies of the first failure in turn, and adds to one that leaves failures of another kind."""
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

    def cure_mishap(self, name: str) -> Remedy | None:
        """A change that leaves the scenario ready, and under which it reaches its aim in this mishap too."""
        for remedy in mishap_remedies(self._scenario, name):
            if remedy not in self._attempts and self._tried >= MOST_TRIED:
                continue
            failures, outcomes = self._attempt(remedy)
            if failures == [] and not any(each.misses_aim(LEAST_SETTLED) for each in outcomes if each.name == name):
                return remedy
        return None


def vetted(warning: Notice, search: Search) -> str:
    """A warning keeps its --set only if that passes."""
    if not warning.remedy or search.passes(warning.remedy):
        return warning
    return f"{warning.cause} {search.why_none}"


def missed_aim_warning(outcome: MishapOutcome, search: Search) -> str:
    assert outcome.rehearsed is not None
    reached = ~unsettled(outcome.rehearsed)
    did = "settled" if aims_to_meet(outcome.rehearsed.scenario) else "succeeded"
    cause = f"{outcome.condition}, {reached.sum()} of {len(reached)} rehearsals {did} ({reached.mean():.0%})."
    remedy = search.cure_mishap(outcome.name)
    if remedy is None:
        return Notice("mishap", cause, search.why_none)
    return Notice("mishap", cause, "A short rehearsal of that mishap passed with {}", *remedy)


@prints_going("nowhere")
def seek_remedies(findings: Findings, rehearsals: int, tell: Callable[[str], None] = lambda _: None) -> None:
    """Add to `findings` the remedies that pass: of its failures if it is refused, and otherwise of its warnings.

    `rehearsals` are those that the check was asked for. Inside a `time_limit`, several searches share that one.
    """
    scenario = findings.scenario
    seeds = short_seeds(scenario, rehearsals, findings.rehearsed)
    search = Search(scenario, seeds, short_mishap_seeds(scenario, rehearsals, findings.mishaps))
    within = f"for at most {SEARCH_SECONDS:g} s"
    with time_limit(SEARCH_SECONDS):
        if findings.ok:
            missed = [each for each in findings.mishaps if each.misses_aim(rehearsal_rules.LEAST_SETTLED)]
            if missed:
                tell(f"A rare fault could make the run miss its aim. Looking for a remedy, {within}.")
            findings.vetted = [vetted(each, search) for each in findings.warnings]
            findings.vetted += [missed_aim_warning(each, search) for each in missed]
        elif not findings.unfit and findings.failures[0].remedies:
            tell(f"Looking for a change that makes it ready, and passes a short rehearsal, {within}.")
            findings.remedy = search.cure(findings.failures)
            findings.advice = advice(findings.remedy) if findings.remedy else search.why_none
