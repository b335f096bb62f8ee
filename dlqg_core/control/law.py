"""A built-in law, with its protocol and its target wrapped round it."""

from dlqg_core.control.conserving import Conserving
from dlqg_core.control.laws.base import Design, Law
from dlqg_core.control.laws.catalogue import BUILT_IN
from dlqg_core.control.laws.consensus import LinkLaw
from dlqg_core.control.pursuit import Pursuit, TargetNews
from dlqg_core.control.target import TargetKnowledge
from dlqg_core.network.channel import network_used
from dlqg_core.scenario import Scenario


def told_of_target(law: Law, scenario: Scenario, design: Design, trials: int) -> Law:
    """The law, with news of the scenario's target travelling in its messages."""
    if scenario.target is None:
        return law
    known = TargetKnowledge(scenario.target, scenario.team_size, trials, scenario.controller.law == "global")
    return TargetNews(law, known, design.topology, trials)


def built_in_law(scenario: Scenario, design: Design, trials: int) -> Law:
    law = BUILT_IN[scenario.controller.law].law(scenario, design, trials)
    if network_used(scenario).protocol == "conserving":
        assert isinstance(law, LinkLaw)
        law = Conserving(law, scenario, design, trials)
    if scenario.target is not None:
        law = Pursuit(law, scenario.target, design, scenario.period)
    return told_of_target(law, scenario, design, trials)
