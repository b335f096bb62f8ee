"""Whether a scenario's world may jam the radio or spoof the sensors. Its text is read for this, and never run."""

from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.own_files import WORLD, functions_written
from dlqg_core.scenario import Scenario

INTERFERENCE = ("hears", "tamper")  # the functions, in the order of the rows of a frame's `interference`


def interference_of(scenario: Scenario) -> list[str]:
    """Those of the two functions that its world has."""
    if scenario.world.source is None:
        return []
    return [name for name in INTERFERENCE if name in functions_written(WORLD, scenario)]


def uses_radio(scenario: Scenario) -> bool:
    """A team_law sees every robot at once, so beside it only an estimator may send."""
    return not scenario.controller.has_team_law or kind_of(scenario).sends
