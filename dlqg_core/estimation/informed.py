"""What reaches a scenario's estimates."""

from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.per_robot import has_fixes
from dlqg_core.scenario import Scenario


def informed_by(scenario: Scenario) -> list[str]:
    """Whatever its kind of estimator takes, and the scenario has."""
    kind = kind_of(scenario)
    sensors = scenario.sensors
    has_company = scenario.team_size > 1
    senses_teammates = "teammates" in kind.takes and has_company
    senses_landmarks = "landmarks" in kind.takes and bool(scenario.world.landmarks)
    sights = False
    if sensors.sightings is not None:
        sights = senses_teammates or (senses_landmarks and sensors.sightings.landmarks_seen_by != ())
    reaches = {
        "first pose": True,
        "commands": True,
        "encoders": "encoders" in kind.takes or scenario.controller.compensate_lag,
        "imu": "imu" in kind.takes,
        "distance": sensors.distance and (senses_teammates or senses_landmarks),
        "emulated poses": "odometry poses" in kind.takes or "imu poses" in kind.takes,
        "emulated sightings": sights,
        "fixes": "fixes" in kind.takes and has_fixes(scenario),
        "messages": kind.sends and has_company and scenario.network.loss < 1,
    }
    return [source for source, does in reaches.items() if does]
