"""A slot as it runs on a simulator: each episode afresh, and none lost."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from dlqg_core.scenario import Faults
from dlqg_lab import DlqgError, load, open_run
from dlqg_lab.records.opening import each_run
from dlqg_lab.simulate import run_scenario
from dlqg_lab.sweeps.grid import grid_of
from dlqg_lab.testbed.merge import slot_source
from dlqg_lab.testbed.slot_plan import comparison_of
from dlqg_lab.testbed.slot_rehearsals import rehearsed_log
from helpers import needs_signals
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.recorder import Recorder
from robotarium_adapter.slot import drive_back
from robotarium_adapter.slot.episodes import episodes_of
from robotarium_adapter.slot.program import run_slot

PAIR = {"robots": {"start": [[-0.4, 0, 0], [0.4, 0, 180]]}, "standoff": 0.3, "safety": True, "duration": 0.7}
# Each keeps something in every place that could outlive an episode.
LAW = """
import numpy as np
CALLS = []
def law(me, neighbours, params):
    CALLS.append(me.id)
    me.memory["calls"] = me.memory.get("calls", 0) + 1
    me.log["kept"] = len(CALLS) + me.memory["calls"]
    me.log["drawn"] = np.random.rand()
    if me.time > params["until"]:
        raise ValueError("too late")
    return [0.05 + 0.001 * len(CALLS), 0.02 * me.random.normal()]
"""
WORLD = """
SEEN = []
def judge(world, params):
    SEEN.append(world.time)
    return {"seen": len(SEEN)}
def draw(axes, world, params):
    axes.plot([0], [0], gid="own")
"""
ESTIMATOR = """
import numpy as np
CALLS = []
def estimate(me, neighbours, params):
    CALLS.append(me.id)
    return me.first_pose + 1e-3 * len(CALLS), 1e-4 * np.eye(3)
"""


@pytest.fixture
def slot(tmp_path, monkeypatch, capsys):
    """Runs a comparison as its main.py would, in an empty folder, and returns where the log was saved."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["main.py", "--fast"])
    monkeypatch.setattr(RpsPlant, "axes", None)
    monkeypatch.setattr(drive_back, "REST_TICKS", drive_back.BRAKING_TICKS)  # a simulator's robots do not coast
    for name, text in {"law.py": LAW, "world.py": WORLD, "filter.py": ESTIMATOR}.items():
        Path(name).write_text(text)

    def run(changes, vary, repeats, ends_with=None):
        points = comparison_of(load(PAIR, changes), vary, repeats).points
        if ends_with:
            with pytest.raises(ends_with):
                run_slot(points, repeats)
        else:
            run_slot(points, repeats)
        Path("log.txt").write_text(capsys.readouterr().out)
        return Path("log.txt")

    return run


def own_code(until=9):
    return {"controller.law": "law.py", "controller.params.until": until, "world.file": "world.py"}


def alone(episode):
    """A single run from the poses at which the episode began."""
    x, y, heading = episode.poses[0]
    robots = replace(episode.scenario.robots, start=tuple(zip(x, y, np.degrees(heading), strict=True)))
    return run_scenario(replace(episode.scenario, robots=robots), "rps")


def test_points_take_turns_and_share_a_seed_within_a_repeat():
    points = comparison_of("swarm_10", {"network.loss": [0, 0.3]}, 3, ["seed=7"]).points
    episodes = episodes_of(points, 3)
    assert [each.scenario.network.loss for each in episodes] == [0, 0.3] * 3
    assert [each.scenario.seed for each in episodes] == [7, 7, 1007, 1007, 2007, 2007]
    assert {each.scenario.robots.seed for each in episodes} == {7}  # so all have the starts that were checked
    again = episodes_of(comparison_of("swarm_10", {}, 100, ["seed=8"]).points, 100)
    assert not {each.scenario.seed for each in again} & {each.scenario.seed for each in episodes}


def test_an_episode_is_a_single_run_from_the_same_poses_and_seed(slot, rps):
    log = slot(own_code(), {"estimator.filter": ["filter.py", "ekf"]}, 2)
    episodes = list(each_run(Path()))
    assert [(each.episode.repeat, each.episode.values["estimator.filter"]) for each in episodes] == [
        (1, "filter.py"),
        (1, "ekf"),
        (2, "filter.py"),
        (2, "ekf"),
    ]
    for episode in episodes[1:3]:
        single = alone(episode)
        assert episode.poses == pytest.approx(single.poses, abs=1e-9)
        assert episode.estimates == pytest.approx(single.estimates, abs=1e-9)
        assert episode.metrics["cost"] == pytest.approx(single.metrics["cost"])
        assert all((episode.logs[name] == single.logs[name]).all() for name in ("kept", "drawn"))
        assert episode.signals["seen"][0] == 1
        assert np.abs(episode.poses[0] - episodes[0].poses[0])[:2].max() < 0.02
        assert np.abs(episode.poses[-1] - episode.poses[0])[:2].max() > 0.03
    drawn = [each.logs["drawn"][0, 0] for each in episodes]  # from numpy's global generator
    assert drawn[0] == drawn[1] != drawn[2] == drawn[3]
    assert open_run(log, episode=3).poses == pytest.approx(episodes[2].poses, abs=1e-6)
    assert open_run(log).episode.number == 1
    with pytest.raises(DlqgError, match=r"holds no episode 5\. It has episodes 1 to 4"):
        open_run(log, episode=5)


def test_a_law_that_fails_ends_its_episode_only(slot, rps):
    episodes = list(each_run(slot(own_code(), {"controller.params.until": [0.3, 9]}, 2)))
    assert [each.status for each in episodes] == ["failed", "completed"] * 2
    assert "law.py, line 10" in episodes[0].notes[0] and "too late" in episodes[0].notes[0]


def test_the_floor_names_the_episode_and_keeps_nothing_of_the_one_before(slot, monkeypatch):
    axes, shown, finish = Figure().add_subplot(), [], Recorder.finish

    def look_then_finish(*arguments):
        shown.append(([text.get_text() for text in axes.texts], len(axes.get_children())))
        finish(*arguments)

    monkeypatch.setattr(RpsPlant, "axes", axes)
    monkeypatch.setattr(Recorder, "finish", look_then_finish)
    slot(own_code() | {"duration": 0.1}, {"network.loss": [0, 0.5]}, 1)
    assert [texts for texts, _ in shown] == [["Episode 1 of 2: network.loss=0"], ["Episode 2 of 2: network.loss=0.5"]]
    assert shown[0][1] == shown[1][1] and [line.get_gid() for line in axes.lines].count("own") == 1


@needs_signals
def test_a_signal_that_comes_while_an_episode_is_saved_still_ends_the_slot(slot, monkeypatch):
    finish = Recorder.finish

    def signal_then_finish(*arguments):
        os.kill(os.getpid(), signal.SIGTERM)
        finish(*arguments)

    monkeypatch.setattr(Recorder, "finish", signal_then_finish)
    skipped = []
    episodes = list(each_run(slot({}, {}, 3, ends_with=SystemExit), skipped=skipped.append))
    assert [each.status for each in episodes] == ["completed"]
    assert skipped == ["log.txt lacks episodes 2 to 3 of 3: the slot was cut short."]


def test_without_the_safety_filter_an_episode_is_not_run_away_from_its_starts(slot, monkeypatch):
    monkeypatch.setattr(drive_back, "drive_timeout", lambda robots, longest_route: 0 * longest_route)
    skipped = []
    episodes = list(each_run(slot({}, {"safety": [True, False]}, 2), skipped=skipped.append))
    assert [(each.episode.number, each.episode.arrived) for each in episodes] == [(1, True), (3, False)]
    assert "timed out" in episodes[1].notes[-1] and "without the safety filter" in skipped[0]


def test_a_log_that_ends_anywhere_keeps_every_finished_episode(tmp_path):
    whole, path = rehearsed_log(grid_of(load(PAIR), {}), 3, faults=Faults()), tmp_path / "log.txt"
    first_end = whole.index("completed")
    for cut in np.random.default_rng(0).integers(first_end, len(whole), 25):
        path.write_text(whole[:cut])
        finished = [run.episode.number for run in each_run(path) if run.status == "completed"]
        assert finished[: whole[:cut].count("completed")] == [1, 2, 3][: whole[:cut].count("completed")]


def test_the_verifiers_slot_and_the_floors_are_two_runs(tmp_path):
    path, points = tmp_path / "log.txt", grid_of(load(PAIR, {"duration": 0.1}), {})
    path.write_text(rehearsed_log(points, 2, faults=Faults()) + rehearsed_log(points, 1, faults=Faults()))
    assert [len(list(each_run(path, number))) for number in (1, 2, None)] == [2, 1, 1]


def test_main_py_holds_what_any_point_needs_and_each_file_once(slot):
    unsafe = load(PAIR, {"safety": False, "controller.params.until": 9, "controller.law": "law.py"})
    source = slot_source(comparison_of(unsafe, {"sensors.source": ["emulated", "onboard"]}, 1).points, 1)
    assert source.count("CALLS = []") == 1 and "class SafetyFilter" in source and "class OnboardFilter" in source
    assert "class OnboardFilter" not in slot_source(comparison_of(unsafe, {}, 1).points, 1)
