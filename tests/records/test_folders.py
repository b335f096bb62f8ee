"""--force replaces the whole of an earlier result, keeps what cannot be made again, and touches nothing else."""

import json
import shutil
from pathlib import Path

import pytest

import dlqg_core
from dlqg_lab import open_run
from dlqg_lab.output.provenance import made_by, source_hash
from dlqg_lab.testbed.standalone import Trial
from helpers import ROOT
from returned import returned, saved

RUN = ("run", "low_noise", "--set", "duration=0.3", "--backend", "builtin", "--out", "r", "--force")
FEW = ("--set", "duration=4", "--rehearsals", "100", "--jobs", "1", "--out", "r", "--force")


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """Only the files' names matter here."""
    monkeypatch.setattr("dlqg_lab.reports.run_files.run_figures", lambda *_: {})


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.parametrize("stem", ["dlqg", "dlqg2"])
def test_a_record_that_a_main_py_wrote_moves_to_earlier_and_the_new_run_is_the_one_that_opens(dlqg, stem):
    for seed in (0, 1):
        returned(seed=seed).put_files("r", stem)
        outcome = dlqg(*RUN)
        assert outcome.code == 0 and "earlier" in outcome.err and "only copy" in outcome.err
        assert open_run("r").backend == "builtin" and not open_run("r").warnings
        assert open_run("r/earlier").rows.tobytes() == returned(seed=seed).run.rows.tobytes()
    kept = contents("r/earlier")
    assert {*returned().files.values(), *returned(seed=1).files.values()} <= set(kept.values())
    assert kept["dlqg-note.txt"].count(b"--force moved") == 2


def test_half_of_such_a_record_is_kept_too(dlqg):
    returned().put_files("r")
    Path("r/dlqg_about.npy").unlink()
    dlqg(*RUN)
    assert contents("r/earlier")["dlqg_ticks.npy"] == returned().files["dlqg_ticks.npy"]


def test_a_log_stays_and_does_not_hide_the_new_run(dlqg):
    Path("r").mkdir()
    before = saved(returned().lines, "r/log.txt").read_bytes()
    dlqg(*RUN)
    assert Path("r/log.txt").read_bytes() == before
    assert open_run("r").backend == "builtin" and "log.txt" in open_run("r").warnings[0]


def test_a_report_into_its_own_runs_folder_keeps_the_record(dlqg):
    dlqg(*RUN)
    before = contents("r")
    assert dlqg("report", "r", "--out", "r", "--force").code == 0
    assert all(contents("r")[name] == before[name] for name in ("dlqg_about.npy", "dlqg_ticks.npy"))


def test_no_file_of_the_users_is_touched_whatever_its_name(dlqg):
    names = ("thesis.txt", "summary.json", "scenario.yaml", "errors.png", "main.py", "run.mat", "dlqg3_ticks.npy")
    Path("r/chunks").mkdir(parents=True)
    for name in (*names, "chunks/0-0-2.npz"):
        Path("r", name).write_text("mine")
    for _ in range(2):
        outcome = dlqg(*RUN)
        assert outcome.code == 0 and "summary.dlqg.json" in outcome.err
    assert all(Path("r", name).read_text() == "mine" for name in (*names, "chunks/0-0-2.npz"))
    assert "settled" in json.loads(Path("r/summary.dlqg.json").read_text()) and not Path("r/earlier").exists()
    refused = dlqg("bundle", "low_noise", *FEW)
    assert refused.code == 2 and "main.py is not a file that dlqg wrote" in refused.err
    assert Path("r/summary.dlqg.json").exists()


def test_a_file_that_the_user_edited_is_set_aside(dlqg):
    dlqg(*RUN)
    edited = Path("r/scenario.yaml").read_text(encoding="utf-8") + "# my note\n"
    Path("r/scenario.yaml").write_text(edited, encoding="utf-8")
    dlqg(*RUN)
    assert Path("r/earlier/scenario.yaml").read_text(encoding="utf-8") == edited


def test_an_unstable_analysis_leaves_no_earlier_figure(dlqg):
    unstable = ("analyze", "low_noise", "--set", "duration=2", "--set", "controller.law=as_printed", "--out")
    assert dlqg("analyze", "low_noise", "--set", "duration=2", "--out", "r", "--json").json["made_by"] == made_by()
    assert "prediction.png" in contents("r")
    dlqg(*unstable, "r", "--force")
    dlqg(*unstable, "fresh")
    assert contents("r") == contents("fresh") and "prediction.png" not in contents("r")


@pytest.mark.parametrize("ledger", [True, False], ids=["as written", "copied without its hidden file"])
def test_a_check_over_a_bundle_leaves_no_upload(dlqg, monkeypatch, ledger):
    monkeypatch.setattr("dlqg_lab.testbed.bundle.trial_run", lambda *_: Trial(apart=0.0))
    assert dlqg("bundle", "low_noise", *FEW, "--json").json["made_by"] == made_by()
    assert source_hash() in Path("r/main.py").read_text(encoding="utf-8")
    if not ledger:
        Path("r/.dlqg-files").unlink()
    assert dlqg("check", "low_noise", *FEW, "--json").json["made_by"] == made_by()
    assert not {"main.py", "SUBMIT.md", "scenario.yaml"} & set(contents("r")) and "check.json" in contents("r")


def test_a_folder_of_the_first_release_is_cleared_whole(dlqg):
    shutil.copytree(ROOT / "tests" / "data" / "sweep_0_1", "r")
    assert dlqg(*RUN, "--json").json["made_by"] == made_by()
    assert not any(Path("r", name).exists() for name in ("plan.json", "chunks", "trials.csv", "summary.dlqg.json"))


def test_the_hash_follows_the_source_but_not_its_line_ends(tmp_path, monkeypatch):
    copy = shutil.copytree(ROOT / "dlqg_core", tmp_path / "dlqg_core", ignore=shutil.ignore_patterns("__pycache__"))
    before, file = source_hash(), copy / "control" / "riccati.py"
    monkeypatch.setattr(dlqg_core, "__file__", str(copy / "__init__.py"))
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert source_hash.__wrapped__() == before
    file.write_bytes(file.read_bytes() + b"#")
    assert source_hash.__wrapped__() != before
