"""The law that a scenario asks for: a built-in one, or the user's."""

from dlqg_core.arrays import Ints
from dlqg_core.control.law import built_in_law, told_of_target
from dlqg_core.control.laws.base import Design, Law
from dlqg_core.own_files import LAW
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_code.user_file import UserFile
from robotarium_adapter.user_law.batched import BatchedLaw
from robotarium_adapter.user_law.form import load_law
from robotarium_adapter.user_law.hosted import UserLaw
from robotarium_adapter.user_law.plain import PlainLaw
from robotarium_adapter.user_law.team import TeamLaw
from robotarium_adapter.user_law.witness import WitnessedLaw


def law_for(scenario: Scenario, design: Design, seeds: Ints, log: TeamLog | None = None) -> Law:
    """A user's law hears of a target, and does its own pursuit. Give it a `log` that another file writes to too."""
    if scenario.controller.law_source is None:
        return built_in_law(scenario, design, len(seeds))
    form = load_law(UserFile(LAW, scenario, seeds))
    host: type[UserLaw]
    if form.function == "team_law":
        host = TeamLaw
    elif not form.batched:
        host = PlainLaw
    elif len(seeds) > 1:
        host = WitnessedLaw
    else:
        host = BatchedLaw
    law = host(form, scenario, design, seeds, log or TeamLog(scenario.team_size, len(seeds)))
    return told_of_target(law, scenario, design, len(seeds))
