"""What a run, its report and SUBMIT.md say informed the estimates."""

import pytest

from dlqg_core.estimation.informed import informed_by
from dlqg_lab import load
from dlqg_lab.scenarios.informed import informed_sentence, recorded_sources
from dlqg_lab.testbed.bundle import description

BLIND_CAMERA = {"sensors.sightings": {"landmarks_seen_by": "none"}, "world.landmarks": [[1, 0.8]]}


@pytest.mark.parametrize(
    ("name", "changes", "sources", "phrase"),
    [
        ("low_noise", {}, "encoders, emulated poses", "(the tracked pose plus noise); its wheel encoders tell it only"),
        ("low_noise", {"estimator.filter": "none"}, "encoders", "its own commands; its wheel encoders tell it only"),
        ("low_noise", {"controller.compensate_lag": False}, "emulated poses", "plus noise)."),
        ("onboard_sensors", {}, "encoders, imu, fixes", "and fixes from the tracker."),
        ("onboard_sensors", {"estimator.filter": "raw"}, "encoders", "commands and its wheel encoders."),
        ("no_tracker", {"network.loss": 1}, "encoders, imu, distance", "and its distance sensors."),
        ("no_tracker", {"robots.count": 1, "standoff": None}, "encoders, imu", "(while that is healthy)."),
        ("onboard_sensors", BLIND_CAMERA, "encoders, imu, fixes", "and fixes from the tracker."),
        ("no_tracker", {}, "encoders, imu, distance, messages", "distance sensors and the readings that its teammates"),
    ],
)
def test_the_sources_are_listed_and_said(name, changes, sources, phrase):
    scenario = load(name, changes)
    assert ", ".join(informed_by(scenario)) == f"first pose, commands, {sources}"
    assert phrase in description(scenario)


def test_a_run_of_release_0_2_admits_the_trackers_help():
    scenario = load("low_noise")
    assert recorded_sources(scenario, "0.1.0") == ["first pose", "commands", "emulated poses"]
    assert "tracked travel" in informed_sentence(scenario, recorded_sources(scenario, "0.2.0"))
    assert recorded_sources(scenario, "0.3.0") == informed_by(scenario)
