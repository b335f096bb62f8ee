import ast
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dlqg_core.estimation.tracker_watch import MOST_OPENING_READS
from dlqg_lab import load, open_run
from dlqg_lab.records.opening import log_run
from dlqg_lab.testbed import parts
from dlqg_lab.testbed.bundle import bundle_scenario, description, instructions
from dlqg_lab.testbed.forecast import forecast_of
from dlqg_lab.testbed.fresh_process import watch_alone
from dlqg_lab.testbed.merge import main_source
from dlqg_lab.testbed.rehearsals import rehearsal_of, rehearse
from dlqg_lab.testbed.standalone import trial_run
from helpers import HOSTILE_NAME, KILL, needs_signals, simulate, with_double

QUICK = ("--set", "duration=5", "--jobs", "1", "--rehearsals", "100")


def start(folder, scenario, **variables):
    """Run a real bundle as the testbed would, on the stand-in for 2.1."""
    (folder / "main.py").write_text(main_source(scenario), encoding="utf-8")
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "main.py"], cwd=folder, env=with_double(**variables), **options)


def test_bundle_writes_the_same_bytes_and_fills_in_the_form(dlqg, rps):
    assert [dlqg("bundle", "low_noise", *QUICK, "--out", out).code for out in "ab"] == [0, 0]
    for name in ("main.py", "SUBMIT.md"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()
    form = Path("a/SUBMIT.md").read_text(encoding="utf-8")
    assert "**Estimated duration:** 210 seconds" in form and "**Number of robots:** 4" in form
    assert ("2.x interface" in form) == (rps == "2.1") == ("drive to the start took" in form)
    assert "Download the log first" in form and "log alone gave the whole run back" in form


def test_the_forecast_is_in_the_form_and_comes_home_in_the_log_whatever_the_number_of_jobs(tmp_path):
    scenario = load("low_noise", {"duration": 4})
    verdict = bundle_scenario(scenario, tmp_path, 110, 1)
    forecast = verdict["forecast"]
    low, _, high = (f"{1000 * value:.3g} mm" for value in forecast["localization_rmse_m"].values())
    assert re.search(rf"\| localization error \| {low} \| .* \| {high} \|", (tmp_path / "SUBMIT.md").read_text())
    source = (tmp_path / "main.py").read_text(encoding="utf-8")
    assert watch_alone(source, tmp_path).error is None
    assert log_run(tmp_path / "log.txt").forecast["metrics"] == forecast
    on_two_cores = forecast_of(rehearse(rehearsal_of(scenario), 110, jobs=2)) | {"mishaps": verdict["mishaps"]}
    assert main_source(scenario, on_two_cores, description(scenario)) == source


def test_check_forced_over_a_bundle_leaves_nothing_to_upload(dlqg):
    assert dlqg("bundle", "low_noise", *QUICK, "--out", "b").code == 0
    Path("b/mine.txt").write_text("kept")
    command = ("check", "low_noise", *QUICK, "--set", "duration=1", "--out", "b")
    assert dlqg(*command).code == 2 and Path("b/main.py").exists()
    assert dlqg(*command, "--set", "network.loss=1", "--force").code == 1
    assert {path.name for path in Path("b").glob("[!.]*")} == {
        "check.json",
        "rehearsals.csv",
        "rehearsal.yaml",
        "mine.txt",
    }


def test_a_users_text_stays_text_in_the_form(tmp_path):
    scenario = load("low_noise", {"duration": 1, "name": HOSTILE_NAME, "must_meet": False})
    result = bundle_scenario(scenario, tmp_path, 2, 1) | {"warnings": [HOSTILE_NAME]}
    outside_fences = re.sub(r"(?ms)^(`{3,})text$.*?^\1$", "", form := instructions(scenario, result))
    assert form.count("<script>") == 2 and "<script>" not in outside_fences


def test_a_failed_check_writes_no_upload_unless_forced(dlqg):
    assert dlqg("bundle", "paper_low_noise", *QUICK, "--out", "b").code == 1 and not Path("b/main.py").exists()
    Path("b/dlqg_ticks.npy").touch()
    forced = dlqg("bundle", "paper_low_noise", *QUICK, "--out", "b", "--force", "--json")
    assert Path("b/dlqg_ticks.npy").exists()  # only its name is that of a record
    assert forced.code == 1 and forced.json["written"] and Path("b/main.py").exists()
    assert "forced" in Path("b/SUBMIT.md").read_text(encoding="utf-8")
    assert forced.json["problems"][-1]["rule"] == "simulator"
    assert "despite problems" in dlqg("bundle", "paper_low_noise", "--out", "b").err


def test_it_imports_only_what_the_testbed_has():
    tree = ast.parse(main_source(load("onboard_sensors")), feature_version=(3, 10))
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names}
    outside = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names
    assert outside == {"numpy", "scipy", "matplotlib", "cvxopt", "rps"}
    assert not any(module.startswith("rps.utilities") for module in modules)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("import numpy as np", "import numpy as np, dlqg_core", "dlqg_core"),
        ("lookahead=0.05,", "lookahead=0.06,", "strayed"),
        ("self._estimates.set_offsets(", "self._estimates.set_nothing(", "set_nothing"),  # the projection is tried too
        ("recorder.copy_to(LogCopy())", "pass", "The log that main.py printed"),
    ],
)
def test_the_trial_run_catches_a_file_that_is_not_standalone_or_differs_or_prints_no_copy(old, new, words):
    scenario = load("low_noise", {"duration": 2})
    (failure,) = trial_run(main_source(scenario).replace(old, new), scenario).failures
    assert words in failure.message


def test_two_modules_may_not_define_the_same_name(tmp_path, monkeypatch):
    (tmp_path / "clashing.py").write_text('"""A module."""\nfrom dlqg_core.arrays import Pose\ndef wrap(): ...\n')
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RuntimeError, match="both define wrap"):
        parts.pieces_from("clashing")


def test_on_the_floor_it_starts_from_the_measured_pose_projects_and_closes(tmp_path):
    scenario = load("low_noise", {"duration": 5, "name": HOSTILE_NAME})
    for _ in range(2):  # the verifier runs it first, perhaps in the same folder
        log = start(tmp_path, scenario).communicate()[0]
    run = open_run(tmp_path)
    assert log.rstrip().endswith("projected artists: 3\nNo errors or warnings") and "converged           yes" in log
    assert run.status == "completed" and run.scenario == scenario and len(list(tmp_path.glob("*.npy"))) == 4
    assert np.abs(run.poses[0] - simulate(scenario).poses[0])[:2].max() > 0.01
    assert run.estimates[0] == pytest.approx(run.poses[0], abs=1e-9)


@needs_signals
@pytest.mark.parametrize(
    ("fault", "sent", "status"),
    [
        ("crash", None, "failed"),
        ("exit", None, "failed"),
        ("interrupt", None, "interrupted"),
        ("stall", signal.SIGINT, "interrupted"),
        ("stall", signal.SIGTERM, "interrupted"),
        ("stall", KILL, "unfinished"),
    ],
)
def test_a_run_that_is_cut_short_stops_the_robots_and_report_opens_it(dlqg, tmp_path, fault, sent, status):
    process = start(tmp_path, load("swarm_10", {"duration": 4}), DOUBLE_FAULT=f"{fault}:100")
    if sent:
        next(line for line in process.stdout if "stalled" in line)
        process.send_signal(sent)
    log = process.communicate()[0]
    assert process.returncode != 0
    if status == "unfinished":
        assert len(np.load("dlqg_ticks.npy")) >= 97 - 15
    else:  # two of the simulator's ticks went to confirming the first pose
        assert len(np.load("dlqg_ticks.npy")) == 97 and float(Path("last_command.txt").read_text()) == 0
        assert "smallest gap" in log and "No errors or warnings" in log and ("radio died" in log) == (fault == "crash")
    outcome = dlqg("report", ".", "--out", "report", "--json")
    assert outcome.code == 0 and outcome.json["status"] == status
    assert outcome.json["duration_s"] == outcome.json["predicted"]["duration_s"] < 3.3
    assert "partial run" in Path("report/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("tick", [0, 21])
@pytest.mark.parametrize("name", ["low_noise", "onboard_sensors"])
def test_a_nan_pose_does_not_poison_the_run(tmp_path, name, tick):
    process = start(tmp_path, load(name, {"duration": 6}), DOUBLE_FAULT=f"nan:{tick}")
    log, run = process.communicate()[0], open_run(tmp_path)
    assert process.returncode == 0 and "Traceback" not in log and "Warning" not in log
    lost = np.isnan(run.rows["pose"][:, 0])
    assert np.isfinite(run.estimates).all() and not run.wheels.swapaxes(1, 2)[lost].any()
    waited = 0 if tick else MOST_OPENING_READS - 1  # for a first pose, before the run begins
    assert run.summary["poses_missing"] == lost.sum() == max(20 - waited, 0)
    assert run.summary["converged"] and run.summary["disagreement_m"] < 0.005
