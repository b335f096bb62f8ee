"""`dlqg replay` of a user's estimator, on each kind of recording."""

from pathlib import Path

import numpy as np
import pytest
from test_mrclam import summary, write_set

from dlqg_lab import load
from dlqg_lab.hardware.recordings import COUNTS, DISTANCES, TRUTH
from dlqg_lab.simulate import run_scenario
from helpers import recording

DEAD_RECKONING = """
import numpy as np


def estimate(me, neighbours, params):
    pose = me.memory.setdefault("pose", me.first_pose)
    forward, turn = me.travel
    pose += [forward * np.cos(pose[2] + turn / 2), forward * np.sin(pose[2] + turn / 2), turn]
    {}
    return pose, 1e-4 * np.eye(3)
"""


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    for name in ("replay_figure", "comparison_figure", "save_figures"):
        monkeypatch.setattr(f"dlqg_lab.reports.replay.{name}", lambda *_: None)


def own_filter(line="pass", folder=Path()):
    """The setting for dead reckoning that also runs this line."""
    (folder / "mine.py").write_text(DEAD_RECKONING.format(line))
    return f"estimator.filter={folder / 'mine.py'}"


def test_dead_reckoning_equals_filter_raw_on_a_real_set(tmp_path):
    own, raw = (
        summary(recording("mrclam7"), each, "duration=25")
        for each in (own_filter(folder=tmp_path), "estimator.filter=raw")
    )
    assert own["position_rmse_m"] == pytest.approx(raw["position_rmse_m"], rel=1e-3) and raw["position_rmse_m"] > 0.02


def test_only_the_robots_that_may_see_landmarks_are_given_any(dlqg, tmp_path):
    setting = own_filter("[print('sighted', me.id, each.landmark is not None) for each in me.sightings]")
    outcome = dlqg("replay", write_set(tmp_path / "set"), "--set", setting, "--landmarks-seen-by", 1, "--json")
    sighted = {tuple(line.split()[1:]) for line in outcome.err.splitlines() if line.startswith("sighted")}
    assert {robot for robot, landmark in sighted if landmark == "True"} == {"1"}
    assert {robot for robot, _ in sighted} == {"0", "1", "2"} and outcome.json["landmarks"] == 4


def test_its_messages_meet_the_network_and_are_counted(dlqg, tmp_path):
    line = "me.share = [1] if me.id < params['senders'] else None; [print('heard', each.age) for each in neighbours]"
    settings = [own_filter(line), "duration=1", "network.delay=0.2", "estimator.params.senders=2"]
    options = [write_set(tmp_path / "set"), *(f"--set={each}" for each in settings), "--json"]
    outcome = dlqg("replay", *options, "--vary", "estimator.params.senders=0,1,2")
    rows = outcome.json["points"][0]["rows"]
    assert [point["estimator_messages"] for point in outcome.json["points"]] == [0, 2 * rows, 4 * rows]
    assert outcome.err.count("heard 0.297") == outcome.err.count("heard") == 6 * (rows - 3)
    lossy = dlqg("replay", *options, "--set", "network.loss=0.6")
    assert lossy.json["estimator_messages"] == 4 * rows and 0 < lossy.err.count("heard") < 3 * (rows - 3)


def test_each_row_of_arrays_is_one_call_with_its_distances_and_landmarks(dlqg):
    Path("rec").mkdir()
    np.save(Path("rec", TRUTH), np.tile([0.5, 0.2, 0.0], (6, 1)))
    np.save(Path("rec", COUNTS), np.zeros((6, 2)))
    np.save(Path("rec", DISTANCES), np.outer(np.arange(1, 7) / 10, [1, -1, 1, 1, 1, 1, 1]))
    Path("parked.csv").write_text("x,y\n1.5,0.2\n")
    setting = own_filter("print('given', *me.distances[:2], *me.landmarks.ravel())")
    outcome = dlqg("replay", "rec", "--landmarks", "parked.csv", "--set", setting, "--json")
    assert [line for line in outcome.err.splitlines() if line.startswith("given")] == [
        f"given {row / 10} nan 1.5 0.2" for row in range(1, 7)
    ]
    assert outcome.json["position_rmse_m"] == 0 and outcome.json["wheelbase_m"] is None


@pytest.mark.parametrize("name", ["onboard_sensors", "high_noise"])
def test_a_records_own_file_is_never_run_and_a_named_one_gives_its_estimates_again(dlqg, name):
    own_filter("me.time or print('ran the recorded file')")
    Path("run").mkdir()
    run = run_scenario(load(name, {"estimator.filter": "mine.py", "duration": 1}), "builtin", Path("run"))
    dlqg("--version")  # to be rid of what the run printed
    unnamed = dlqg("replay", "run", "--json")
    assert unnamed.json["filter"] == "ekf" and "is never run" in unnamed.err and "ran the" not in unnamed.err
    named = dlqg("replay", "run", "--set", own_filter("me.time or print('ran the named file')"), "--json")
    assert "ran the named" in named.err and "ran the recorded" not in named.err
    assert named.json["localization_nees"] == pytest.approx(run.metrics["localization_nees"], rel=1e-6)
    Path("mine.py").unlink()
    missing = dlqg("replay", "run", "--set", "estimator.filter=mine.py")
    assert missing.code == 2 and "ran the" not in missing.err


@pytest.mark.parametrize(("line", "words"), [("me.time < 0.5 or me.id < 1 or 1 / 0", "robot 1"), ("1 / 0", "robot 0")])
def test_a_faulty_filter_gets_one_message_and_the_other_results_are_kept(dlqg, tmp_path, line, words):
    varied = own_filter(line).replace("=", "=raw,")
    outcome = dlqg("replay", write_set(tmp_path / "set"), "--set", "duration=1", "--vary", varied, "--out", "o")
    (error,) = [each for each in outcome.err.splitlines() if each.startswith("error")]
    assert outcome.code == 2 and "mine.py, line 9" in error and words in error
    assert (
        Path("o/table.tex").read_text().count("failed") >= 1 and len(Path("o/point_0/estimate.csv").read_text()) > 500
    )


def test_a_file_that_cannot_be_loaded_is_refused_before_any_replay(dlqg, tmp_path):
    Path("mine.py").write_text("1 / 0\n" + DEAD_RECKONING.format("pass"))
    outcome = dlqg("replay", write_set(tmp_path / "set"), "--vary", "estimator.filter=raw,mine.py")
    assert outcome.code == 2 and "mine.py, line 1" in outcome.err and "Replaying" not in outcome.err


def test_what_it_logs_is_written(dlqg, tmp_path):
    setting = own_filter("me.id and me.log.update({'=t': me.time, 'row': me.id})")
    dlqg("replay", write_set(tmp_path / "set"), "--set", setting, "--set", "duration=0.1", "--out", "o")
    header, *lines = Path("o/signals.csv").read_text().splitlines()
    assert header == "row,robot,'=t,log.row" and lines == [
        "0,1,0.0,1.0",
        "0,2,0.0,2.0",
        "1,1,0.099,1.0",
        "1,2,0.099,2.0",
    ]


def test_a_setting_that_changes_no_replay_is_named(dlqg, tmp_path):
    def warnings(*options):
        err = dlqg("replay", tmp_path / "set", "--set", "duration=0.2", *options, "--force", "--out", "o").err
        return [line.split()[1] for line in err.splitlines() if "no effect" in line]

    write_set(tmp_path / "set")
    both = "--vary", own_filter("params.get('gate')").replace("=", "=ekf,")
    assert warnings(*both, "--set=estimator.params.gate=1", "--set=network.loss=0.5") == []
    assert warnings(*both, "--set=estimator.params.gait=1") == ["estimator.params.gait"]
    idle = "--set=estimator.filter=ekf", "--set=estimator.params.gate=1", "--vary=network.loss=0,0.5"
    assert warnings(*idle) == ["estimator.params", "network.loss"]
