"""The testbed's rules, checked before anything is simulated."""

from dlqg_core.aim import aims_to_meet
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.diagnosis.obstacles import obstacle_failures
from dlqg_lab.diagnosis.room import room_failures
from dlqg_lab.scenarios.warnings import reasons_not_to_meet
from dlqg_lab.testbed.form import fits_a_slot, slot_failures
from dlqg_lab.testbed.starts import start_failures
from robotarium_adapter.placement import own_seed, place


def beyond_remedy(scenario: Scenario) -> list[Failure]:
    """Refusals that need no rehearsal. The user must choose a smaller experiment."""
    return list(slot_failures(scenario))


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
