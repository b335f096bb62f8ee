"""The scenario that a recording is replayed under: its team and sensors, with the user's filter and network on top."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dlqg_core.errors import DlqgError
from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.own_files import names_a_file
from dlqg_core.scenario import MAX_SENSING_TEAM, MAX_TICKS, TICK, Scenario
from dlqg_lab.hardware.recording import Recording
from dlqg_lab.scenarios.load import Source, load_scenario

LONGEST_PERIOD = 0.5  # seconds. Over more, a robot's path is no longer one arc
# Arrays hold no times. Scripts that read the distance sensors save about 15 rows a second, and the filter bears 30.
ECHO_ROW_PERIOD = 2 * TICK


def recorded_team(robots: int, sensors: Mapping[str, Any], filter_name: str) -> dict[str, Any]:
    """Nothing steers in a replay. The target is there only because a scenario of one robot needs an aim."""
    team = {
        "duration": MAX_TICKS * TICK,
        "robots": {"count": robots},
        "arena": False,
        "sensors": {"source": "onboard", **sensors},
        "estimator": {"filter": filter_name},
    }
    return team | {"target": {"position": [0, 0]}} if robots == 1 else team


def mrclam_team(robots: int) -> dict[str, Any]:
    return recorded_team(robots, {"sightings": {"landmarks_seen_by": list(range(robots))}}, "team")


def run_team(recording: Recording, scenario: Scenario, estimator_chosen: bool) -> Scenario:
    """The run's scenario, less any estimator file that its record holds: only one that the user names is run.

    A run on emulated sensors is replayed on encoders that are synthesised from its motion, unless its estimator is
    chosen anew.
    """
    estimator, sensors = scenario.estimator, scenario.sensors
    if names_a_file(estimator.filter):
        estimator = replace(estimator, filter="ekf", source=None)
    if sensors.source == "emulated" and not estimator_chosen:
        estimator = replace(estimator, filter="ekf")
        sensors = replace(sensors, source="onboard", fix_period=None, distance=False, sightings=None)
    if recording.team_model is not None:
        estimator = replace(estimator, filter="team")
    return replace(scenario, estimator=estimator, sensors=sensors)


def team_of(recording: Recording, estimator_chosen: bool = False) -> Source:
    """What --set and --vary go on top of."""
    if recording.scenario is not None:
        return run_team(recording, recording.scenario, estimator_chosen)
    if recording.sightings is not None:
        return mrclam_team(recording.robots)
    sensors = {"distance": recording.robots <= MAX_SENSING_TEAM}
    if recording.team_model is not None:
        return recorded_team(recording.robots, sensors, "team") | {"sample_period": ECHO_ROW_PERIOD}
    return recorded_team(recording.robots, sensors, "ekf") | {"sample_period": TICK}


def check_inputs(recording: Recording, scenario: Scenario) -> None:
    """Refuse a filter or a sensor for which the recording holds nothing."""
    name, takes = scenario.estimator.filter, kind_of(scenario).takes
    if recording.scenario is None and scenario.period > LONGEST_PERIOD:
        raise DlqgError(f"replay takes a sample_period of at most {LONGEST_PERIOD:g} s. Shorten it.")
    if recording.has_encoders and recording.wheels is None and "encoders" not in takes:
        raise DlqgError(f"filter {name} goes by the commands, and this recording has none. Use raw for dead reckoning.")
    senses_others = recording.distances is not None or scenario.sensors.sightings is not None
    if name == "team" and not senses_others:
        raise DlqgError("filter team needs distance readings or sightings, and this recording has none. Use ekf.")
    if recording.scenario is not None and scenario.sensors.echoes and recording.distances is None:
        raise DlqgError("this run has no distance readings. Leave sensors.distance as it was.")


def fitted_to(recording: Recording, scenario: Scenario) -> Scenario:
    """With what no scenario file could hold: landmarks anywhere, and estimates of the axles themselves."""
    if recording.team_model is not None:
        landmarks = tuple((x, y) for x, y in recording.team_model.landmarks.T.tolist())
        scenario = replace(scenario, world=replace(scenario.world, landmarks=landmarks))
    if recording.scenario is None:
        scenario = replace(scenario, robots=replace(scenario.robots, lookahead=0.0))
    check_inputs(recording, scenario)
    return scenario


def default_scenario(recording: Recording) -> Scenario:
    return fitted_to(recording, load_scenario(team_of(recording)))


def scenario_as_run(recording: Recording, scenario: Scenario) -> Scenario:
    """Odometry that is no Robotarium robot's has only one model, the team filter's.

    So on such a recording the baselines are that filter too, with each robot alone and sighting nothing.
    """
    if recording.has_encoders or scenario.estimator.filter not in ("raw", "none"):
        return scenario
    sensors = replace(scenario.sensors, distance=True, sightings=None)
    return replace(scenario, estimator=replace(scenario.estimator, filter="ekf"), sensors=sensors)
