"""The localiser that a scenario asks for."""

from dlqg_core.estimation.localisers.base import Localiser
from dlqg_core.estimation.localisers.emulated import EmulatedLocaliser
from dlqg_core.estimation.localisers.onboard import OnboardLocaliser
from dlqg_core.estimation.localisers.raw import RawLocaliser
from dlqg_core.scenario import Scenario


def localiser_kind(scenario: Scenario) -> type[Localiser]:
    if scenario.sensors.source == "onboard" and scenario.estimator.filter != "none":
        return OnboardLocaliser
    if scenario.estimator.filter == "raw":
        return RawLocaliser
    return EmulatedLocaliser
