"""The Python API gives what the commands give, and a program for version 0.1 still runs."""

import json
import runpy
from pathlib import Path

import pytest

import dlqg_lab
from dlqg_lab import DlqgError, load
from dlqg_lab.output.files import write_text
from dlqg_lab.output.folders import result_folder
from dlqg_lab.simulate import run_scenario

BRIEF = {"duration": 6, "tolerance": 0.03}
FEW = pytest.mark.filterwarnings("ignore:.*too few to trust")


def test_a_program_from_the_manual_of_0_1_runs_unchanged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(Path(__file__).with_name("program_0_1.txt")))
    assert len(names["result"]["points"]) == 3 and Path("positions.pdf").exists() and Path("delay.pdf").exists()


def test_analyze_gives_what_the_command_prints_and_writes_nothing_unasked(dlqg):
    with pytest.warns(UserWarning, match="unstable") as caught:
        analysis = dlqg_lab.analyze(load("paper_low_noise", {"controller.law": "as_printed", "duration": 1}))
    assert caught[0].filename == __file__ and not any(Path().iterdir())
    printed = dlqg("analyze", "paper_low_noise", "--set", "controller.law=as_printed", "--set", "duration=1", "--json")
    assert printed.json == analysis | {"out": printed.json["out"]}


@FEW
@pytest.mark.trial
def test_check_gives_its_verdict_and_keeps_files_only_with_out(tmp_path, monkeypatch, law_file):
    path = law_file("return 0, 0", "import pandas")
    monkeypatch.chdir(tmp_path)
    refused = dlqg_lab.check(load("low_noise", {"controller.law": path}))
    assert not refused["ok"] and list(tmp_path.iterdir()) == [Path(path)]
    verdict = dlqg_lab.check(load("low_noise", BRIEF), rehearsals=4, jobs=1, out="kept")
    assert verdict["ok"] and verdict["rehearsals"] == 4 and verdict == json.loads(Path("kept/check.json").read_text())
    with pytest.raises(DlqgError, match="already holds files"):
        dlqg_lab.check("low_noise", out="kept")


@FEW
@pytest.mark.trial
def test_bundle_writes_main_py_only_if_ready_or_forced(tmp_path, law_file):
    unfit = load("low_noise", {"controller.law": law_file("return 0, 0", "import pandas")})
    assert not dlqg_lab.bundle(unfit, tmp_path / "b")["written"] and not (tmp_path / "b" / "main.py").exists()
    result = dlqg_lab.bundle(unfit, tmp_path / "b", force=True)
    assert result["written"] and not result["ok"] and "import pandas" in (tmp_path / "b" / "main.py").read_text("utf-8")


def test_calibrate_finds_the_faults_that_a_run_was_given(tmp_path):
    faults = {"faults.command_delay": 0.198, "faults.motor_lag": 0.15, "duration": 5}
    run_scenario(load("low_noise", faults), "builtin", tmp_path)
    found = dlqg_lab.calibrate(tmp_path, out=tmp_path / "fit")
    assert (found["command_delay_s"], found["motor_lag_s"]) == pytest.approx((0.198, 0.15), abs=0.03)
    assert load(tmp_path / "fit" / "hardware.yaml", {"robots.count": 2}).faults.motor_lag is not None


def test_save_keeps_the_law_beside_the_scenario(tmp_path):
    dlqg_lab.save("consensus", tmp_path / "mine.yaml")
    assert load(tmp_path / "mine.yaml") == load("consensus") and (tmp_path / "consensus.py").exists()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda out: dlqg_lab.check("low_noise", rehearsals=0, out=out, force=True), "rehearsals is 0"),
        (lambda out: dlqg_lab.check("low_noise", jobs="2", out=out, force=True), "integers"),
        (lambda out: dlqg_lab.bundle("low_noise", out, rehearsals=1e2, force=True), "rehearsals is 100.0"),
        (lambda out: dlqg_lab.bundle("low_noise", None), "out must be a path"),
        (lambda out: dlqg_lab.analyze(3, out=out, force=True), "not a scenario"),
        (lambda out: dlqg_lab.calibrate({}), "recording must be a path"),
        (lambda out: dlqg_lab.calibrate(out / "absent.npz", out=out, force=True), "does not exist"),
    ],
)
def test_a_wrong_argument_is_named_and_the_earlier_result_is_kept(tmp_path, call, words):
    with result_folder(tmp_path, "") as result:
        write_text(result.draft / "check.json", '{"ok": true}')
    with pytest.raises(DlqgError, match=words):
        call(tmp_path)
    assert (tmp_path / "check.json").exists()
