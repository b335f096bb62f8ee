import json
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import loadmat

from dlqg_lab import load, open_run
from dlqg_lab.figures.motion import LiveWindow
from dlqg_lab.simulate import run_scenario, vet
from helpers import ROOT

SHORT = ("--set", "duration=3")
CONTRACT_KEYS = {
    *("converged", "time_to_meet_s", "disagreement_m", "meeting_error_m", "localization_rmse_m"),
    *("max_wheel_speed_mps", "min_gap_m", "collisions", "cost", "messages", "duration_s", "backend"),
}


def test_a_runs_folder_holds_everything_and_repeats_byte_for_byte(dlqg, monkeypatch):
    first = dlqg("run", "swarm_10", *SHORT, "--seed", "5", "--json")
    folder = Path(first.json["out"])
    assert first.code == 0 and folder.parent == Path("runs") and first.json["backend"] == "rps"
    assert first.json.keys() >= CONTRACT_KEYS
    assert json.loads((folder / "summary.json").read_text()) | {"out": str(folder)} == first.json
    assert len(list(folder.glob("*.png"))) == len(list(folder.glob("*.pdf"))) == 6
    assert all(np.load(path, allow_pickle=False).size for path in folder.glob("*.npy"))

    table, run = np.genfromtxt(folder / "trajectory.csv", delimiter=",", names=True), open_run(folder)
    assert np.array_equal(loadmat(folder / "run.mat")["poses"], run.poses.transpose(1, 2, 0))
    assert ",".join(table.dtype.names) == "t,robot,x,y,heading,x_est,y_est,heading_est,wheel_left,wheel_right,dx,dy"
    assert list(table[17]) == pytest.approx(
        [0.033, 7, *run.poses[1, :, 7], *run.estimates[1, :, 7], *run.wheels[1, :, 7], *run.offsets[:, 7]], abs=1e-9
    )

    monkeypatch.setattr("dlqg_lab.reports.run_files.run_figures", lambda *_: {})
    dlqg("run", folder / "scenario.yaml", "--out", "again")
    assert Path("again/run.mat").read_bytes() == (folder / "run.mat").read_bytes()
    assert Path("again/trajectory.csv").read_bytes() == (folder / "trajectory.csv").read_bytes()
    dlqg("run", folder / "scenario.yaml", "--seed", "6", "--out", "again", "--force")
    assert open_run("again").scenario.seed == 6 and len(list(Path("again").glob("*.npy"))) == 2
    assert Path("again/trajectory.csv").read_bytes() != (folder / "trajectory.csv").read_bytes()


@pytest.mark.print_quality
def test_a_run_gives_its_team_size_leads_with_settled_and_names_the_cause(dlqg):
    split = ("--set", "network.graph={radius: 0.5}", "--set", "duration=1", "--backend", "builtin")
    heading, first, *rest = dlqg("run", "low_noise", *split, "--out", "r").out.splitlines()
    cause = json.loads(Path("r/summary.json").read_text())["cause"]
    assert heading == "low_noise on builtin: 4 robots" and first.split() == ["settled", "no"]
    assert cause["kind"] == "split" and f"Not settled. {cause['message']}" in rest


@pytest.mark.parametrize("command", ["run", "analyze", "sweep", "check", "bundle"])
def test_a_used_or_unwritable_folder_is_refused_before_the_run(dlqg, command):
    Path("used").mkdir()
    Path("used/thesis.txt").write_text("mine")
    used, unwritable = (dlqg(command, "low_noise", "--out", out) for out in ("used", "used/thesis.txt/below"))
    assert used.code == unwritable.code == 2 and "--force" in used.err and "cannot write" in unwritable.err
    assert [path.name for path in Path("used").iterdir()] == ["thesis.txt"]


def test_the_literal_scenario_says_that_bodies_overlap(dlqg):
    code, out, err = dlqg("run", "paper_low_noise", *SHORT)
    assert code == 0 and "overlap" in out and "simulation only" in err


@pytest.mark.parametrize(
    ("changes", "words", "converges"),
    [
        ({"network.graph": {"edges": [[0, 1], [2, 3]]}}, "cannot agree", False),
        ({"network.graph": {"edges": [[0, 1], [2, 1], [2, 3]], "directed": True}}, "cannot agree", False),
        ({"network.graph": {"radius": 0.2}}, "cannot agree", False),
        ({"network.loss": 1}, "cannot agree", False),
        ({"controller.law": "as_printed"}, "unstable", False),
        ({"robots.count": 22}, "unstable", False),
        ({"robots.count": 16, "network.delay": 0.3}, "unstable", False),
        ({"controller.q": 0, "controller.q_final": 0}, "gain is 0", False),
        ({"sample_period": 0.066}, "10 Hz Bluetooth", True),
        ({"controller.law": "global", "network.delay": 1}, "ignores", True),
        ({"standoff": [[1, 0]] * 4}, "average to zero", True),
    ],
    ids=str,
)
def test_warnings_come_before_the_run(changes, words, converges):
    scenario = load("paper_low_noise", changes | {"duration": 15})
    (warning,) = vet(scenario, "builtin")
    summary = run_scenario(scenario).summary
    assert words in warning and summary["converged"] == converges and summary["disagreement_m"] is not None


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "configs").glob("*.yaml")))
def test_shipped_scenarios_need_no_warning(name):
    assert vet(load(name), "rps") == [] and load(name).name == name


def test_the_live_window_follows_the_run_on_either_simulator(rps):
    scenario = load("low_noise", {"duration": 1.1, "network.graph": "line"})
    window = LiveWindow(scenario)
    run = run_scenario(scenario, "rps", watch=window)
    (axes,) = window._figure.axes
    bodies, _, trails, true, estimates = axes.collections
    assert np.array(true.get_offsets()) == pytest.approx(run.poses[30, :2].T)
    assert np.array(estimates.get_offsets()) == pytest.approx(run.estimates[30, :2].T)
    assert np.linalg.norm(bodies.get_offsets() - run.poses[30, :2].T, axis=1) == pytest.approx([0.025] * 4)
    assert len(trails.get_segments()[0]) == 11 and np.isnan(axes.lines[0].get_xdata()).sum() == 3
    window.close()


def test_show_without_a_display_says_so_and_a_gif_is_written(dlqg):
    code, _, err = dlqg("run", "low_noise", "--set", "duration=1", "--show", "--video", "clips/run.gif")
    with Image.open("clips/run.gif") as gif:
        assert code == 0 and "no display" in err and gif.n_frames == 10
    assert dlqg("run", "low_noise", "--video", "clips/run.gif").code == 2


def test_an_mp4_needs_ffmpeg(dlqg):
    code, _, err = dlqg("run", "low_noise", "--set", "duration=1", "--video", "run.mp4")
    if shutil.which("ffmpeg"):
        assert code == 0 and b"ftyp" in Path("run.mp4").read_bytes()[:16]
    else:
        assert code == 2 and "ffmpeg" in err


def test_ctrl_c_is_clean_and_keeps_the_record(tmp_path):
    command = [sys.executable, "-m", "dlqg_lab", "run", "low_noise", "--set", "duration=5000", "--out", tmp_path]
    process, record = subprocess.Popen(command, stderr=subprocess.PIPE, text=True), tmp_path / "dlqg_ticks.npy"
    while process.poll() is None and not (record.exists() and record.stat().st_size > 20_000):
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    err = process.communicate()[1]
    assert process.returncode == 130 and "Traceback" not in err and "dlqg report" in err
    assert open_run(tmp_path).status == "interrupted"


@pytest.mark.parametrize("level", ["low", "high"])
def test_the_experiment_scripts_run_their_scenarios(tmp_path, monkeypatch, level):
    script = ROOT / "experiments" / f"{level}_noise.py"
    monkeypatch.setattr(sys, "argv", [str(script), *SHORT, "--out", str(tmp_path)])
    monkeypatch.setattr("dlqg_lab.reports.run_files.run_figures", lambda *_: {})
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(script), run_name="__main__")
    assert not ended.value.code
    assert load(tmp_path / "scenario.yaml") == load(f"{level}_noise", {"duration": 3})
