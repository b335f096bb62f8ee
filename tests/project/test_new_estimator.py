"""A new built-in estimator is one file and one row of the catalogue. This adds one to a copy of the code."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NEW_FILE = """
from dlqg_core.arrays import Pose
from dlqg_core.estimation.estimators.base import Estimate, PoseEstimator, round_covariance


class StandingEstimator(PoseEstimator):
    runs_on_encoders = True

    def __init__(self, scenario, initial):
        self._estimate = Estimate(Pose.of(initial.pose), round_covariance(initial.variance + 1), initial.variance)

    def step(self, seconds, travel, senses):
        return self._estimate
"""
NEW_IMPORT = "from dlqg_core.estimation.estimators.standing import StandingEstimator\n"
NEW_ROW = '    EstimatorKind("standing", StandingEstimator, takes=("encoders",)),\n'
USE = """
import json, subprocess, sys
from pathlib import Path

import numpy as np

import dlqg_lab
from dlqg_lab.hardware.recordings import open_recording
from dlqg_lab.hardware.replay import replay_recording
from dlqg_lab.testbed.merge import main_source

scenario = dlqg_lab.load("onboard_sensors", {"estimator.filter": "standing", "duration": 0.6})
(point,) = dlqg_lab.sweep(scenario, trials=1, jobs=1)["points"]
Path("upload").mkdir()
Path("upload/main.py").write_text(main_source(scenario), encoding="utf-8")
subprocess.run([sys.executable, "-E", "main.py", "--fast"], cwd="upload", check=True, capture_output=True)
run = dlqg_lab.open_run("upload")
replayed = replay_recording(open_recording(Path("upload")))
found = {
    "moved": np.sqrt(((run.poses - run.poses[0])[:, :2] ** 2).sum(axis=1).mean()),
    "sweep": point["localization_rmse_m"]["mean"],
    "upload": run.metrics["localization_rmse_m"],
    "replay": replayed.summary["filter"],
    "replay moved": np.ptp(replayed.estimate, axis=0).max(),
}
print(json.dumps(found))
"""


def test_one_file_and_one_row_give_an_estimator_for_sweeps_bundles_and_replays(tmp_path):
    code = tmp_path / "code"
    for package in ("dlqg_core", "robotarium_adapter", "experiments", "configs"):
        shutil.copytree(ROOT / package, code / package)
    estimators = code / "dlqg_core/estimation/estimators"
    (estimators / "standing.py").write_text(NEW_FILE)
    catalogue = (estimators / "catalogue.py").read_text()
    catalogue = catalogue.replace("from dlqg_core.scenario", NEW_IMPORT + "from dlqg_core.scenario")
    (estimators / "catalogue.py").write_text(catalogue.replace("KINDS = [\n", "KINDS = [\n" + NEW_ROW))

    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(code), str(code / "experiments")])}
    done = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert found["moved"] > 0.01  # and an estimate that stands still is off by just that
    assert [found["sweep"], found["upload"]] == pytest.approx([found["moved"]] * 2, rel=0.02)
    assert found["replay"] == "standing" and found["replay moved"] == 0
