"""bundle runs the simulator's drive to the start, where it has one."""

import sys

import pytest

from dlqg_lab import load
from dlqg_lab.testbed import bundle
from dlqg_lab.testbed import start_drive as drive

# From seed 0's chargers the robots never arrive, and from seed 1's they take 1,000 ticks.
DRIVING = """
import os, random, time

class Robotarium:
    def __init__(self, skip_initialization=False, **options):
        time.sleep(float(os.environ.get("DRIVE_HANGS", 0)))
        for _ in range(10**9 if random.random() > 0.5 else 1000):
            self.step()

    def step(self):
        pass
"""


@pytest.fixture
def bundled(tmp_path, monkeypatch):
    """Bundles with only the drive left to go wrong."""
    (tmp_path / "rps").mkdir()
    (tmp_path / "rps" / "__init__.py").touch()
    (tmp_path / "rps" / "robotarium.py").write_text(DRIVING)
    monkeypatch.delitem(sys.modules, "rps", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(bundle, "trial_run", lambda *_: (0.0, []))

    def of(changes):
        result = bundle.bundle_scenario(load("low_noise", {"duration": 5} | changes), tmp_path, 5, 1)
        assert (tmp_path / "main.py").exists() == result["ok"]
        return result

    return of


def test_a_drive_that_never_ends_is_refused_and_a_seed_that_arrives_is_offered(bundled, tmp_path):
    refused = bundled({})
    assert [problem["rule"] for problem in refused["problems"]] == ["drive"] and list(refused["remedy"]) == ["seed=1"]
    assert bundled({"seed": 1})["drive_s"] == 33 and "took 33 s" in (tmp_path / "SUBMIT.md").read_text()


def test_for_random_starts_it_is_only_a_warning(bundled, tmp_path):
    result = bundled({"robots.count": 2, "standoff": 0.3, "duration": 12})
    assert result["ok"] and "did not end" in result["warnings"][-1] and "--set seed=1" in result["warnings"][-1]
    form = (tmp_path / "SUBMIT.md").read_text()
    assert "did not end" in form and "has none" not in form


def test_a_simulator_that_hangs_is_given_up(bundled, monkeypatch):
    monkeypatch.setenv("DRIVE_HANGS", "60")
    monkeypatch.setattr(drive, "PATIENCE", 0.05)
    (problem,) = bundled({"seed": 1})["problems"]
    assert "still computing" in problem["message"] and "rehearsal" not in problem["message"]


def test_the_pypi_simulator_has_no_drive_to_run():
    assert drive.try_drive(load("low_noise"), 5) == drive.Drive(None)
