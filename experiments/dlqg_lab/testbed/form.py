"""What the testbed's form takes: how many robots, and how long a slot.

A slot holds the drive to the start, and then the experiment. Times are in seconds.
"""

import math
from collections.abc import Iterator

from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from robotarium_adapter.testbed import DRIVE_ALLOWANCE, MAX_SLOT, MAX_TEAM

# The guide allows more, but a tool that checks itself against the live site stops at these.
SURE_TEAM = 18
SURE_SLOT = 600
SLOW_FLOOR = 1.25  # room for long ticks and for stalls, which have added 2% and 6% to real runs
# From the tightest starts that the rules accept, benchmarks/drive.py took up to 26 s with two robots, 59 s with three
# and 172 s with four.
DRIVE_PER_ROBOT = 50


def robots_on_floor(scenario: Scenario) -> int:
    return scenario.team_size + len(scenario.parked)


def drive_allowance(scenario: Scenario) -> int:
    """The part of the slot that is kept for the drive to the start."""
    return min(DRIVE_PER_ROBOT * robots_on_floor(scenario), DRIVE_ALLOWANCE)


def longest_duration(scenario: Scenario, slot: int = SURE_SLOT) -> int:
    """The longest experiment that this team can fit in a slot."""
    return slot - drive_allowance(scenario)


def roomy_duration(scenario: Scenario, slot: int = SURE_SLOT) -> int:
    """The longest experiment that fits in a slot even if ticks run long."""
    return math.floor(longest_duration(scenario, slot) / SLOW_FLOOR)


def form_duration(scenario: Scenario, seconds: float | None = None) -> int:
    """The slot to ask for, if the upload runs for so many `seconds`. By default those are the scenario's duration.

    It gives up room for long ticks before it asks for more than the form is sure to take.
    """
    if seconds is None:
        seconds = scenario.duration
    roomy = 10 * math.ceil((SLOW_FLOOR * seconds + drive_allowance(scenario)) / 10)
    if seconds <= longest_duration(scenario):
        return min(roomy, SURE_SLOT)
    return min(roomy, MAX_SLOT)


def slot_failures(scenario: Scenario) -> Iterator[Failure]:
    robots = robots_on_floor(scenario)
    if robots > MAX_TEAM:
        parked = f", of which {len(scenario.parked)} park on landmarks" if scenario.parked else ""
        message = f"The testbed takes at most {MAX_TEAM} robots, not {robots}{parked}."
        yield Failure("robot count", f"{message} Use fewer: {SURE_TEAM} are sure to fit its form.")
    longest = longest_duration(scenario, MAX_SLOT)
    if scenario.duration > longest:
        message = (
            f"A duration of {scenario.duration:g} s does not fit the testbed's {MAX_SLOT} s, of which the drive to the "
            f"start may take {drive_allowance(scenario)} s. The most is {longest} s, "
            f"and {roomy_duration(scenario)} s is sure to fit."
        )
        yield Failure("duration", message)


def fits_a_slot(scenario: Scenario) -> bool:
    return not any(slot_failures(scenario))


def slot_warnings(scenario: Scenario, seconds: float | None = None) -> Iterator[str]:
    """`seconds` are as for `form_duration`."""
    if seconds is None:
        seconds = scenario.duration
    robots = robots_on_floor(scenario)
    if SURE_TEAM < robots <= MAX_TEAM:
        yield (
            f"The site may refuse {robots} robots: its guide allows {MAX_TEAM}, "
            f"but its form is reported to stop at {SURE_TEAM}."
        )
    if seconds > longest_duration(scenario, MAX_SLOT):
        return  # it is refused
    slot = form_duration(scenario, seconds)
    if slot > SURE_SLOT:
        yield (
            f"The site may refuse a slot of {slot} s: its guide allows {MAX_SLOT} s, but its form is reported to stop "
            f"at {SURE_SLOT} s. For this team, that holds a duration of {longest_duration(scenario)} s."
        )
    room = longest_duration(scenario, slot)
    if room < SLOW_FLOOR * seconds:
        yield (
            f"The run may be cut off if ticks run long. The slot of {slot} s leaves a margin of "
            f"{room / seconds - 1:.0%} for that, where dlqg usually keeps {SLOW_FLOOR - 1:.0%}. "
            f"A duration of {roomy_duration(scenario, slot)} s or less keeps the whole margin."
        )
