"""However a main.py is ended, its log holds the run. These run the real file, printing into a pipe."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from dlqg_core.scenario import TICK
from dlqg_lab import DlqgError, load, open_run
from dlqg_lab.simulate import run_scenario
from dlqg_lab.testbed.merge import main_source
from helpers import with_double
from returned import submit
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.saving import SavedCopy
from robotarium_adapter.submission import run_submission


def ended_by(fault, tmp_path):
    """The process, and the path of its log, which is kept apart from its files."""
    floor, log = tmp_path / "floor", tmp_path / "log.txt"
    floor.mkdir()
    (floor / "main.py").write_text(main_source(load("low_noise")), encoding="utf-8")
    environment = with_double(DOUBLE_FAULT=fault, PYTHONUNBUFFERED="")
    done = subprocess.run([sys.executable, "main.py"], cwd=floor, env=environment, capture_output=True)
    log.write_bytes(done.stdout)
    return done, log


def test_when_every_call_exits_the_ticks_the_reason_and_the_summary_reach_the_log_and_the_files(tmp_path):
    done, log = ended_by("collision:20", tmp_path)
    summary = done.stdout.decode().rpartition("\ndlqg: ")[2]
    assert b"Traceback" not in done.stdout + done.stderr
    assert "failed" in summary and "smallest gap " in summary and "The testbed ended the run after 0.6 s" in summary
    for run in (open_run(log), open_run(tmp_path / "floor")):
        assert len(run.rows) == 19 - 2  # two steps confirm the first pose
        assert run.status == "failed" and "SystemExit" in run.notes[0]
        x, y, heading = run.poses[-1]
        gap = 100 * pdist(np.transpose([x - 0.025 * np.cos(heading), y - 0.025 * np.sin(heading)])).min()
        assert gap - 1.1 < float(run.notes[1].split("gap was ")[1].split()[0]) < gap  # a tick later, still closing


def test_a_hard_kill_loses_at_most_half_a_second(tmp_path):
    done, log = ended_by("kill:90", tmp_path)  # one tick short of a full line
    run = open_run(log)
    assert done.returncode == 9 and run.status == "unfinished" and 0 < (89 - len(run.rows)) * TICK <= 0.5


def test_a_run_ended_on_the_way_to_its_start_says_so_in_its_log(tmp_path, monkeypatch, capsys):
    def out_of_time(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(RpsPlant, "__init__", out_of_time)
    with pytest.raises(SystemExit, match="130"):
        run_submission(load("low_noise"))
    Path("log.txt").write_text(capsys.readouterr().out)
    with pytest.raises(DlqgError, match=r"no ticks.*interrupted before its first tick"):
        open_run("log.txt")


def test_a_full_disk_does_not_end_the_run_or_its_log(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(SavedCopy, "_save_rows", full)
    monkeypatch.setattr("returned.open_run", lambda _: None)
    (tmp_path / "log.txt").write_text(submit(load("low_noise", {"duration": 1})).log)
    run = open_run(tmp_path / "log.txt")
    assert run.status == "completed" and len(run.rows) == 30 and "files could not be written" in run.notes[-1]


@pytest.mark.parametrize("rps", ["2.1"], indirect=True)
def test_errors_that_a_simulator_counts_per_robot_are_counted(rps, monkeypatch):
    from rps.robotarium import Robotarium

    def step(self, step=Robotarium.step):
        step(self)  # then as simulator commit 8f00bdc keeps them
        self._errors = {"collision": {0: 7, 3: 9}, "collision_string": "iteration(s) where...", "actuator": 2}

    monkeypatch.setattr(Robotarium, "step", step)
    run = run_scenario(load("paper_low_noise", {"duration": 0.2}), "rps")
    assert run.summary["simulator_errors"] == {"collision": 9, "actuator": 2}
