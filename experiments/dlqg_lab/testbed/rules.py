"""The testbed's rules, checked before anything is simulated."""

import math
from collections.abc import Iterator

from dlqg_core.aim import aims_to_meet
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.diagnosis.obstacles import obstacle_failures
from dlqg_lab.diagnosis.room import room_failures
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


def robots_on_floor(scenario: Scenario) -> int:
    return scenario.team_size + len(scenario.parked)


def slot_failures(scenario: Scenario) -> Iterator[Failure]:
    if (robots := robots_on_floor(scenario)) > MAX_TEAM:
        parked = f", of which {len(scenario.parked)} park on landmarks" * bool(scenario.parked)
        message = f"The testbed takes at most {MAX_TEAM} robots, not {robots}{parked}."
        yield Failure("robot count", f"{message} Use fewer: {SURE_TEAM} are sure to fit its form.")
    if scenario.duration > MAX_DURATION:
        message = (
            f"A duration of {scenario.duration:g} s does not fit the testbed's {MAX_SLOT} s, of which the drive to the "
            f"start may take {DRIVE_ALLOWANCE} s. The most is {MAX_DURATION} s, and {SURE_DURATION} s is sure to fit."
        )
        yield Failure("duration", message)


def fits_a_slot(scenario: Scenario) -> bool:
    return not any(slot_failures(scenario))


def slot_warnings(scenario: Scenario) -> Iterator[str]:
    if SURE_TEAM < robots_on_floor(scenario) <= MAX_TEAM:
        yield (
            f"The site may refuse {robots_on_floor(scenario)} robots: its guide allows {MAX_TEAM}, "
            f"but its form is reported to stop at {SURE_TEAM}."
        )
    if form_duration(scenario) > SURE_SLOT and scenario.duration <= MAX_DURATION:
        yield (
            f"The site may refuse a slot of {form_duration(scenario)} s: its guide allows {MAX_SLOT} s, but its form "
            f"is reported to stop at {SURE_SLOT} s, which holds a duration of {SURE_DURATION} s."
        )
    if MAX_DURATION / SLOW_FLOOR < scenario.duration <= MAX_DURATION:
        yield (
            f"The run may be cut off if ticks run long. The longest slot, {MAX_SLOT} s, leaves a margin of "
            f"{MAX_DURATION / scenario.duration - 1:.0%} for that, where dlqg usually keeps {SLOW_FLOOR - 1:.0%}. "
            f"A duration of {MAX_DURATION / SLOW_FLOOR:g} s or less keeps the whole margin."
        )


def beyond_remedy(scenario: Scenario) -> list[Failure]:
    """Refusals that need no rehearsal. The user must change a file or the machine, or choose a smaller experiment."""
    return [*slot_failures(scenario), *law_failures(scenario)]


def rule_failures(scenario: Scenario) -> list[Failure]:
    """None of these runs a user's law."""
    failures = beyond_remedy(scenario)
    if not fits_a_slot(scenario):  # the other rules would be slow to judge what has to change anyway
        return failures
    if not scenario.arena:
        failures.append(Failure("arena", "The testbed has walls, but arena is false.", (("arena=true",),)))
    placement = place(scenario, own_seed(scenario))
    failures += [*start_failures(scenario, placement.starts), *obstacle_failures(scenario, placement)]
    if aims_to_meet(scenario):
        failures += room_failures(scenario, placement)
        reasons = reasons_not_to_meet(scenario, placement)
        failures += [Failure("stability", each.cause, (each.remedy,)) for each in reasons]
    return failures
