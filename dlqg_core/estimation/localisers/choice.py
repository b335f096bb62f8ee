"""The localiser that a scenario asks for."""

from dlqg_core.estimation.localisers.base import Localiser
from dlqg_core.estimation.localisers.emulated import EmulatedLocaliser
from dlqg_core.estimation.localisers.onboard import OnboardLocaliser
from dlqg_core.estimation.localisers.raw import RawLocaliser
from dlqg_core.estimation.localisers.team import TeamLocaliser
from dlqg_core.scenario import Scenario


def uses_team_filter(scenario: Scenario) -> bool:
    """With `ekf`, a robot that can see landmarks runs it too, as a team of one."""
    chosen, among_landmarks = scenario.estimator.filter, scenario.sensors.look_around and bool(scenario.world.landmarks)
    return chosen == "team" or (chosen == "ekf" and among_landmarks)


def localiser_kind(scenario: Scenario) -> type[Localiser]:
    if uses_team_filter(scenario):
        return TeamLocaliser
    if scenario.sensors.source == "onboard" and scenario.estimator.filter != "none":
        return OnboardLocaliser
    if scenario.estimator.filter == "raw":
        return RawLocaliser
    return EmulatedLocaliser
