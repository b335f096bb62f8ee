"""dlqg chooses which of the testbed's robots plays each role, and bundle tries that drive where a simulator has one."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from dlqg_lab import load
from dlqg_lab.simulate import run_scenario
from dlqg_lab.testbed import bundle, start_drive
from dlqg_lab.testbed.standalone import Trial
from robotarium_adapter.plants import rps as plant
from robotarium_adapter.plants.casting import CASTINGS, roles_of

# It arrives in 1,000 ticks if robot 0 starts on the side that DRIVE_SIDE names, and never otherwise.
DRIVING = """
import os, time

class Robotarium:
    def __init__(self, initial_conditions, skip_initialization=False, **options):
        time.sleep(float(os.environ.get("DRIVE_HANGS", 0)))
        for _ in range(1000 if initial_conditions[0, 0] * float(os.environ["DRIVE_SIDE"]) > 0 else 10**9):
            self.step()

    def step(self):
        pass
"""


@given(st.integers(1, 8), st.integers(0, 1000), st.integers(0, CASTINGS - 1))
def test_the_testbeds_first_two_robots_get_the_starts_furthest_apart(robots, seed, casting):
    positions = np.random.default_rng(seed).uniform(-1, 1, (robots, 2))
    roles = roles_of(positions.T, casting)
    assert sorted(roles) == list(range(robots))
    assert pdist(positions[roles[:2]]).max(initial=0) == pytest.approx(pdist(positions).max(initial=0))


def test_users_see_only_their_own_numbers(rps, monkeypatch):
    asked, opened = [], plant.open_robotarium
    monkeypatch.setattr(plant, "open_robotarium", lambda axles, **rest: asked.append(axles) or opened(axles, **rest))
    scenario = load("onboard_sensors", {"duration": 1.5})
    on_rps, built_in = (run_scenario(scenario, backend) for backend in ("rps", "builtin"))
    assert np.sign(asked[0][:2, :2]).tolist() == [[1, -1], [-1, 1]]  # a diagonal, where the user's 0 and 1 share a side
    assert on_rps.poses[:, :2] == pytest.approx(built_in.poses[:, :2], abs=0.01)
    assert on_rps.metrics["localization_rmse_m"] < 0.005


@pytest.fixture
def bundled(tmp_path, monkeypatch):
    """Bundles with only the drive left to go wrong."""
    (tmp_path / "rps").mkdir()
    (tmp_path / "rps" / "__init__.py").touch()
    (tmp_path / "rps" / "robotarium.py").write_text(DRIVING)
    monkeypatch.delitem(sys.modules, "rps", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(bundle, "trial_run", lambda *_: Trial(apart=0.0))

    def of(side, changes=None):
        monkeypatch.setenv("DRIVE_SIDE", str(side))
        result = bundle.bundle_scenario(load("low_noise", {"duration": 5} | (changes or {})), tmp_path, 5, 1)
        assert (tmp_path / "main.py").exists() == result["ok"]
        return result

    return of


def test_a_drive_that_hangs_is_cast_anew_and_main_py_keeps_that_casting(bundled, tmp_path):
    assert bundled(-1)["drive_s"] == 33 and "took 33 s" in (tmp_path / "SUBMIT.md").read_text()
    assert "MADE_BY, casting=1)" in (tmp_path / "main.py").read_text()


def test_a_drive_that_never_ends_is_refused_and_no_seed_is_offered(bundled):
    refused = bundled(0)
    (problem,) = refused["problems"]
    assert problem["rule"] == "drive" and "seed" not in problem["message"] and refused["remedy"] is None


def test_for_random_starts_it_is_only_a_warning(bundled, tmp_path):
    result = bundled(0, {"robots.count": 2, "standoff": 0.3, "duration": 12})
    assert result["ok"] and "did not end" in result["warnings"][-1]
    form = (tmp_path / "SUBMIT.md").read_text()
    assert "did not end" in form and "has none" not in form


def test_a_simulator_that_hangs_is_given_up(bundled, monkeypatch):
    monkeypatch.setenv("DRIVE_HANGS", "60")
    monkeypatch.setattr(start_drive, "PATIENCE", 0.05)
    (problem,) = bundled(1)["problems"]
    assert "still computing" in problem["message"] and "rehearsal" not in problem["message"]


def test_the_pypi_simulator_has_no_drive_to_run():
    assert start_drive.try_drive(load("low_noise")) == start_drive.Drive(None)
