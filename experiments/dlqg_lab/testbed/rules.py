"""The testbed's rules, checked before anything is simulated."""

import math
from collections.abc import Iterator

from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure, setting
from dlqg_lab.diagnosis.room import room_failures, standoff_remedies
from dlqg_lab.scenarios.warnings import reasons_not_to_meet
from dlqg_lab.testbed.law_rules import law_failures
from dlqg_lab.testbed.starts import start_failures
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.testbed import DRIVE_ALLOWANCE, MAX_SLOT, MAX_TEAM

MAX_DURATION = MAX_SLOT - DRIVE_ALLOWANCE
SLOW_FLOOR = 1.25  # ticks on the real floor can overrun
# The guide allows more, but a tool that checks itself against the live site stops at these.
SURE_TEAM, SURE_SLOT = 18, 600
SURE_DURATION = 10 * math.floor((SURE_SLOT - DRIVE_ALLOWANCE) / SLOW_FLOOR / 10)


def form_duration(scenario: Scenario) -> int:
    """Seconds to ask for on the form."""
    return min(MAX_SLOT, 10 * math.ceil((SLOW_FLOOR * scenario.duration + DRIVE_ALLOWANCE) / 10))


def fits_a_slot(scenario: Scenario) -> bool:
    return scenario.team_size <= MAX_TEAM and scenario.duration <= MAX_DURATION


def slot_failures(scenario: Scenario) -> Iterator[Failure]:
    if scenario.team_size > MAX_TEAM:
        fewer = (setting("robots.count", SURE_TEAM),)
        message = f"The testbed takes at most {MAX_TEAM} robots, not {scenario.team_size}."
        yield Failure("robot count", message, (fewer, fewer + standoff_remedies(scenario)[-1]))
    if scenario.duration > MAX_DURATION:
        message = (
            f"A duration of {scenario.duration:g} s does not fit the testbed's {MAX_SLOT} s, "
            f"of which the drive to the start may take {DRIVE_ALLOWANCE} s. The most is {MAX_DURATION} s."
        )
        yield Failure(
            "duration", message, tuple((setting("duration", each),) for each in (SURE_DURATION, MAX_DURATION))
        )
    if not scenario.arena:
        yield Failure("arena", "The testbed has walls, but arena is false.", (("arena=true",),))


def slot_warnings(scenario: Scenario) -> Iterator[str]:
    if SURE_TEAM < scenario.team_size <= MAX_TEAM:
        yield (
            f"The site may refuse {scenario.team_size} robots: its guide allows {MAX_TEAM}, "
            f"but its form is reported to stop at {SURE_TEAM}."
        )
    if form_duration(scenario) > SURE_SLOT and scenario.duration <= MAX_DURATION:
        yield (
            f"The site may refuse a slot of {form_duration(scenario)} s: its guide allows {MAX_SLOT} s, but its form "
            f"is reported to stop at {SURE_SLOT} s, which holds a duration of {SURE_DURATION} s."
        )


def rule_failures(scenario: Scenario) -> list[Failure]:
    """None of these runs a user's law."""
    placement = place(scenario, own_seed(scenario))
    failures = [*law_failures(scenario), *slot_failures(scenario), *start_failures(scenario, placement.starts)]
    if scenario.must_meet:
        failures += room_failures(scenario, placement)
        reasons = reasons_not_to_meet(scenario, placement)
        failures += [Failure("stability", each.cause, (each.remedy,)) for each in reasons]
    return failures
