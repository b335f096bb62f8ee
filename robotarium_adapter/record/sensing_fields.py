"""The record's fields for robots that look around them. Each has the name of its field in a `Frame`."""

from dlqg_core.estimation.distance_sensors import SENSOR_COUNT
from dlqg_core.estimation.estimators.catalogue import kind_of, uses_team_filter
from dlqg_core.scenario import Scenario


def sensing_fields(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    robots, echoes, filtered = scenario.team_size, scenario.sensors.echoes, uses_team_filter(scenario)
    fields = {
        "distances": (echoes, (SENSOR_COUNT, robots)),
        "parked": (bool(scenario.parked), (3, len(scenario.parked))),
        "tally": (filtered, (3, robots)),
        "echo_sources": (filtered and echoes, (SENSOR_COUNT, robots)),
        "relative": (filtered and "teammates" in kind_of(scenario).takes, ()),
    }
    return {name: shape for name, (kept, shape) in fields.items() if kept}
