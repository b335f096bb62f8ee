"""Echoes that are none, and the warning that a filter could not use its echoes."""

import numpy as np
import pytest

from dlqg_lab import load
from dlqg_lab.diagnosis.echoes import echo_warnings
from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.diagnosis.warnings import run_warnings
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.testbed.check import reservations
from dlqg_lab.testbed.rehearsals import rehearse_seeds
from helpers import rig, simulate, team
from robotarium_adapter.loop import frames
from robotarium_adapter.plants.surroundings import TrackedSurroundings

ECHOES = {"sensors.source": "onboard", "sensors.distance": True, "sensors.fix_period": None}
TOGETHER = ECHOES | {"estimator.filter": "team", "duration": 3.1, "faults.rehearsal": True}
OFF = {"estimator.initial_error": [[0.3, 0], [0, 0.3], [-0.21, -0.21], [-0.09, 0.285]]}
WRONG_START = OFF | {"estimator.initial_variance": 0.09}


def test_a_reading_of_zero_reaches_no_law_or_filter(monkeypatch):
    monkeypatch.setattr("robotarium_adapter.plants.real_beams.ZERO_SHARE", 0.3)
    scenario = load("low_noise", TOGETHER | {"duration": 1})
    plant, pipeline = rig(scenario)
    rehearsed = np.array([frame.distances for frame in frames(plant, pipeline)])
    assert np.nanmin(rehearsed) > 0

    reading = plant.read()
    given = TrackedSurroundings(scenario).added_to(reading, reading.tracked, np.tile([0.0, -1, 0.5, 0.0], (7, 1)))
    np.testing.assert_array_equal(given.distances[0, :, 0], [np.nan, np.nan, 0.5, np.nan])


@pytest.mark.parametrize("changes", [WRONG_START, {}], ids=["wrong start", "right start"])
def test_a_run_a_sweep_and_a_check_warn_of_a_wrong_start_only(dlqg, tmp_path, changes):
    scenario = load("low_noise", TOGETHER | changes)
    write_scenario(scenario, tmp_path / "s.yaml", "")
    run = " ".join(run_warnings(ExplainedRun.of(simulate(scenario))))
    sweep = dlqg("sweep", "s.yaml", "--trials", 3, "--jobs", 1).err
    check = " ".join(reservations(scenario, 3, rehearse_seeds(scenario, np.arange(3))))
    for said in (run, sweep, check):
        assert ("too far to tell which robot" in " ".join(said.split())) == ("its echoes" in said) == bool(changes)


@pytest.mark.parametrize(
    ("changes", "share", "seconds", "words"),
    [
        (OFF, 0.08, 12, "initial_error puts an estimate 30 cm off"),
        ({}, 0.0, 12, "no robots crossed the beams"),
        ({"estimator.filter": "ekf", "world.landmarks": [[1.4, 0.8]]}, 0.0, 12, "no landmarks crossed"),
        ({"estimator.filter": "ekf", "world.landmarks": [[1.4, 0.8]]}, 0.04, 12, None),
        (WRONG_START, 0.8, 12, None),
        ({}, 0.0, 1, None),
        ({}, None, 12, None),
        ({"estimator.filter": "ekf"}, np.nan, 12, None),
    ],
)
def test_the_warning_names_the_cause(changes, share, seconds, words):
    found = echo_warnings(team(4, TOGETHER, changes), share, seconds)
    assert words in found[0] if words else not found
