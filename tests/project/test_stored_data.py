"""Files saved by every released format still open whole. Never regenerate these samples; add new ones."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from dlqg_lab import load, open_run, sweep
from dlqg_lab import run as run_scenario
from dlqg_lab.reports.forecast import forecast_to
from helpers import ROOT
from robotarium_adapter.record.recorder import RECORD_FORMAT

RELEASE_0_2 = ROOT / "tests" / "data" / "release_0_2"
RELEASE_0_3 = ROOT / "tests" / "data" / "release_0_3"


@pytest.mark.parametrize("version", range(1, RECORD_FORMAT + 1))
def test_a_saved_run_opens_with_its_scenario_and_metrics(version):
    folder = ROOT / "tests" / "data" / f"format_{version}"
    run, saved = open_run(folder), json.loads((folder / "summary.json").read_text())
    assert run.scenario == load(folder / "scenario.yaml")
    for key, value in saved.items():
        assert run.summary[key] == (pytest.approx(value) if isinstance(value, float) else value)


@pytest.mark.parametrize(("source", "summary"), [("record", "record/summary.json"), ("log.txt", "log_summary.json")])
def test_a_record_and_a_log_of_0_2_open_whole(source, summary):
    run, saved = open_run(RELEASE_0_2 / source), json.loads((RELEASE_0_2 / summary).read_text())
    assert len(run.rows) == 30 and not run.warnings and run.made_by == saved.pop("made_by")
    for key, value in saved.items():
        assert run.summary[key] == (pytest.approx(value, rel=1e-3) if isinstance(value, float) else value), key
    assert source == "record" or forecast_to(run).stored
    assert run.summary["safety_share"] is None


def test_the_law_of_0_2_moves_the_robots_as_it_did():
    recorded, scenario = open_run(RELEASE_0_2 / "record"), load(RELEASE_0_2 / "record" / "scenario.yaml")
    assert recorded.scenario == scenario and scenario.controller.law == "my_law.py"
    assert run_scenario(scenario, backend="builtin").poses == pytest.approx(recorded.poses, abs=1e-3)


def test_the_hardware_of_0_2_is_laid_over_a_scenario(tmp_path):
    (tmp_path / "s.yaml").write_text(f"extends: [low_noise, '{RELEASE_0_2.as_posix()}/hardware.yaml']")
    faults = load(tmp_path / "s.yaml").faults
    assert (faults.command_delay, faults.motor_lag, faults.wheel_gain) == (
        (0.132, 0.231),
        (0.1481, 0.2456),
        (0.9707, 1.038),
    )


def test_a_sweep_of_0_2_opens_unchanged(dlqg):
    shutil.copytree(RELEASE_0_2 / "sweep", "s")
    before = {path: path.read_bytes() for path in Path("s").rglob("*.*")}
    outcome = dlqg("sweep", "s/scenario.yaml", "--vary", "network.loss=0,0.3", "--trials", "2", "--out", "s")
    assert outcome.code == 0 and "dlqg 0.2.0" in outcome.out
    with pytest.warns(UserWarning, match="other code"):
        found = sweep("s/scenario.yaml", {"network.loss": [0, 0.3]}, trials=2, out="s")
    assert found["points"] == json.loads(before[Path("s/summary.json")])["points"]
    assert {path: path.read_bytes() for path in Path("s").rglob("*.*")} == before


def assert_holds(found, saved, key=""):
    """Everything that was saved is found again. Later versions may add keys, and a log rounds its numbers."""
    if isinstance(saved, dict):
        for name, value in saved.items():
            assert_holds(found[name], value, f"{key}.{name}")
    elif isinstance(saved, list):
        for place, (one, other) in enumerate(zip(found, saved, strict=True)):
            assert_holds(one, other, f"{key}[{place}]")
    else:
        assert found == (pytest.approx(saved, rel=1e-4) if isinstance(saved, float) else saved), key


@pytest.mark.parametrize(
    ("source", "summary", "ticks"), [("record", "record/summary.json", 30), ("log.txt", "log_summary.json", 61)]
)
def test_a_record_with_signals_and_a_log_of_the_team_filter_of_0_3_open_whole(source, summary, ticks):
    run, saved = open_run(RELEASE_0_3 / source), json.loads((RELEASE_0_3 / summary).read_text())
    assert len(run.rows) == ticks and not run.warnings and run.made_by == saved.pop("made_by")
    assert saved["signals"] or saved["readings"]
    assert_holds(run.summary, saved)
    assert source == "record" or forecast_to(run).stored


def test_the_world_of_0_3_senses_and_judges_as_it_did():
    folder = RELEASE_0_3 / "record"
    recorded, scenario = open_run(folder), load(folder / "scenario.yaml")
    assert recorded.scenario == scenario
    again = run_scenario(scenario, backend="builtin")
    assert again.logs["sensed_m"] == pytest.approx(recorded.logs["sensed_m"], abs=1e-3)
    for run in (again, open_run(folder, world=folder / "my_world.py")):
        assert run.signals["furthest_m"] == pytest.approx(recorded.signals["furthest_m"], abs=1e-3)
        assert np.array_equal(run.success, recorded.success) and set(run.success) == {0, 1}


def test_a_sweep_of_0_3_with_a_law_and_a_world_opens_unchanged(dlqg):
    shutil.copytree(RELEASE_0_3 / "sweep", "s")
    before = {path: path.read_bytes() for path in Path("s").rglob("*.*")}
    vary = ("--vary", "controller.params.gain=0.05,0.5")
    outcome = dlqg("sweep", "s/scenario.yaml", *vary, "--trials", "2", "--out", "s")
    assert outcome.code == 0 and "dlqg 0.3.0" in outcome.out and "furthest_m" in outcome.out
    with pytest.warns(UserWarning, match="other code"):
        found = sweep("s/scenario.yaml", {"controller.params.gain": [0.05, 0.5]}, trials=2, out="s")
    assert found["points"] == json.loads(before[Path("s/summary.json")])["points"]
    assert {path: path.read_bytes() for path in Path("s").rglob("*.*")} == before
