"""The law that a scenario asks for: a built-in one, or the user's."""

from dlqg_core.arrays import Ints
from dlqg_core.control.law import built_in_law, told_of_target
from dlqg_core.control.laws.base import Design, Law
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_law.batched import BatchedLaw
from robotarium_adapter.user_law.law_file import LawFile
from robotarium_adapter.user_law.plain import PlainLaw
from robotarium_adapter.user_law.team import TeamLaw
from robotarium_adapter.user_law.user_file import running_user_code
from robotarium_adapter.user_law.witness import WitnessedLaw


def law_for(scenario: Scenario, design: Design, seeds: Ints) -> Law:
    """This is the one place where a user's file is run. Its law hears of a target, and does its own pursuit."""
    controller = scenario.controller
    if controller.law_source is None:
        return built_in_law(scenario, design, len(seeds))
    file = LawFile(controller.law, controller.law_source)
    with running_user_code():
        loaded = file.load()
    batched = WitnessedLaw if len(seeds) > 1 else BatchedLaw
    host = TeamLaw if loaded.for_team else batched if loaded.batched else PlainLaw
    law = host(file, loaded, scenario, design, seeds)
    return told_of_target(law, scenario, design, len(seeds))
