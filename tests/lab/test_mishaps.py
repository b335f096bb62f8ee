"""Mishaps are rehearsed apart from the forecast, and a refusal outlasts the search for its remedy."""

import json
import runpy
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import dlqg_lab
from dlqg_core.scenario import TICK
from dlqg_lab import load
from dlqg_lab.sweeps import time_limit
from dlqg_lab.testbed import check, mishaps, remedies
from dlqg_lab.testbed.rehearsals import rehearse_seeds
from helpers import ROOT
from robotarium_adapter.placement import place
from robotarium_adapter.plants.builtin import BuiltinPlant

pytestmark = pytest.mark.mishaps

TO_GOAL = "    return 1.5 * (me.memory.setdefault('goal', me.position + [0.2, 0]) - me.position)\n"
LAWS = {
    "sound": "def law(me, neighbours, params):\n" + TO_GOAL,
    "lost_pose": "def law(me, neighbours, params):\n    ranges = [each.sighting[0] for each in neighbours]\n" + TO_GOAL,
}
BARE = {"robots": {"start": [[0, 0, 0]]}}
PAIR = {
    "duration": 2,
    "robots.start": [[-0.6, 0.3, 0], [-0.6, -0.3, 0]],
    "safety": True,
    "must_meet": False,
    "sensors": {"source": "onboard", "sightings": {"range": 4}},
    "controller.law": "mine.py",
}


@pytest.fixture(autouse=True)
def in_a_folder_and_untimed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(check, "tick_times", lambda _: np.zeros(1))


def verdict_of(scenario, rehearsals=20):
    return check.check_scenario(scenario, Path(), rehearsals, 1)


def driven(faults, seeds, ticks=150):
    """The tracked x (ticks, robots, trials) of two robots that are told to drive along it at 0.1 m/s."""
    scenario = load({"duration": ticks * TICK, "robots": {"start": [[-1, 0, 0], [-1, 0.5, 0]]}, "faults": faults})
    plant, tracked = BuiltinPlant(scenario, place(scenario, seeds).starts, seeds), []
    for _ in range(ticks):
        reading = plant.read()
        assert np.isfinite(reading.truth.rows()).all()
        tracked.append(reading.tracked.position[0].copy())
        plant.drive(np.full((2, 2, len(seeds)), 0.1))
    return np.array(tracked)


def test_a_lost_pose_hides_one_robot_for_as_long_as_asked_from_a_random_moment():
    lost = np.isnan(driven({"lost_pose": "330 ms"}, np.arange(40)))
    assert (np.sort(lost.sum(axis=0), axis=0).T == [0, 10]).all() and lost.any(axis=(0, 2)).all()
    first = lost.any(axis=1).argmax(axis=0)
    assert 0 < first.min() < 30 and first.max() > 110


def test_each_seed_meets_one_mishap():
    x = driven({"mishaps": True}, np.arange(12))
    pace = np.nanmedian(np.diff(x, axis=0), axis=0) / (0.1 * TICK)
    assert ((pace[:, 0::3] >= 0.6) & (pace[:, 0::3] <= 0.65)).all() and pace[:, 2::3] == pytest.approx(1)
    assert (np.diff(x, axis=0) == 0).any(axis=0).sum(axis=0).tolist() == [0, 1, 0] * 4
    assert np.isnan(x).any(axis=0).sum(axis=0).tolist() == [0, 0, 1] * 4


def test_a_trial_of_a_mishap_is_the_same_alone_as_in_their_batch():
    scenario = load("low_noise", {"duration": 2})
    for outcome in mishaps.rehearse_mishaps(scenario, 20):
        alone = rehearse_seeds(mishaps.with_mishaps(scenario), outcome.rehearsed.seeds[1:])
        assert alone.metrics["cost"][0] == pytest.approx(outcome.rehearsed.metrics["cost"][1], rel=1e-6)


def test_a_law_that_crashes_on_a_lost_pose_is_refused_by_its_line_and_its_mishap():
    Path("mine.py").write_text(LAWS["lost_pose"])
    verdict = verdict_of(load(BARE, PAIR), 10)
    (problem,) = verdict["problems"]
    assert problem["rule"] == "crash" and "mine.py, line 2" in problem["message"]
    assert "mishap lost_pose" in problem["message"]
    assert [each["rehearsals"] for each in verdict["mishaps"].values()] == [1, 1, 0]
    seed = int(problem["message"].partition("with seed ")[2].split(":")[0])
    with pytest.raises(dlqg_lab.DlqgError, match="line 2"):
        dlqg_lab.run(load("rehearsal.yaml", {"faults.mishaps": True, "seed": seed}), backend="builtin")


def test_a_sound_law_is_ready_and_its_mishaps_reach_the_console_the_form_and_the_page(dlqg, monkeypatch):
    monkeypatch.setattr(check, "rehearsals_for", lambda *_: 10)
    Path("mine.py").write_text(LAWS["sound"])
    dlqg_lab.save(load(BARE, PAIR), "pair.yaml")
    outcome = dlqg("bundle", "pair.yaml", "--rehearsals", 100, "--out", "up")
    found = json.loads(Path("up/check.json").read_text())["mishaps"]
    assert outcome.code == 0 and list(found) == ["short_pace", "dead_robot", "lost_pose"]
    assert all(each["aim_share"] is None and 0.4 < each["min_gap_m"] < 0.8 for each in found.values())
    gap = f"{100 * found['lost_pose']['min_gap_m']:.1f} cm"
    assert f"lost pose 1 - {gap}" in " ".join(outcome.out.split())
    assert f"| lost pose | 1 | - | {gap} |" in Path("up/SUBMIT.md").read_text()
    monkeypatch.setattr("sys.argv", ["main.py", "--fast"])
    runpy.run_path("up/main.py", run_name="__main__")
    assert dlqg("report", ".", "--out", "page").code == 0 and "lost pose" in Path("page/report.html").read_text()


def test_a_convoy_that_runs_into_its_dead_leader_is_refused_and_the_filter_cures_it():
    Path("mine.py").write_text("def law(me, neighbours, params):\n    return [0.12, 0]\n")
    convoy = {"duration": 4, "robots.start": [[-1, 0, 0], [-0.6, 0, 0]], "must_meet": False}
    verdict = verdict_of(load(BARE, convoy | {"controller.law": "mine.py"}), 30)
    (problem,) = verdict["problems"]
    assert problem["rule"] == "gap" and "dead_robot" in problem["message"] and verdict["remedy"] == ["safety=true"]
    assert verdict["mishaps"]["dead_robot"]["min_gap_m"] < 0.16 < verdict["min_gap_m"]


def test_a_lost_pose_puts_a_robot_out_of_radio_range_as_it_does_on_the_floor():
    Path("mine.py").write_text("def law(me, neighbours, params):\n    me.log['heard'] = len(neighbours)\n" + TO_GOAL)
    ranged = load(BARE, PAIR | {"network.graph": {"radius": 2}, "network.timeout": 0.1})
    heard = [dlqg_lab.run(load(ranged, {"faults.lost_pose": each}), backend="builtin").logs["heard"] for each in (0, 1)]
    assert heard[0].all() and not heard[1].all()


def test_a_standing_robot_that_the_filter_pushes_gets_a_warning_with_a_tried_setting():
    Path("mine.py").write_text("def law(me, neighbours, params):\n    return [0.1 * (me.id == 0), 0]\n")
    pushing = load(BARE, PAIR | {"robots.start": [[-0.4, 0, 0], [0, 0, 0]], "duration": 4})
    assert any("--set 'robots.fixed=[1]'" in each for each in verdict_of(pushing, 3)["warnings"])


def test_a_missed_aim_only_warns_with_its_share_and_a_remedy_that_holds():
    scenario = load("low_noise", {"duration": 5})
    verdict = verdict_of(scenario)
    (warning,) = (each for each in verdict["warnings"] if "dead_robot" in each)
    assert verdict["ok"] and verdict["settled_share"] == 1 and verdict["mishaps"]["dead_robot"]["aim_share"] < 1
    assert f"of 2 rehearsals settled ({verdict['mishaps']['dead_robot']['aim_share']:.0%})" in warning
    key, _, seconds = warning.partition("--set ")[2].partition("=")
    afresh = mishaps.rehearse_mishaps(replace(scenario, duration=float(seconds), seed=500), 50)
    assert key == "duration" and [each.figures()["aim_share"] for each in afresh] == [1, 1, 1]


def test_an_interrupted_search_leaves_the_refusal_which_is_in_place_before_it_begins(dlqg, monkeypatch):
    def interrupt(*_):
        assert not json.loads(Path("out/check.json").read_text())["ok"]
        raise KeyboardInterrupt

    monkeypatch.setattr(remedies.Search, "cure", interrupt)
    for command in ("check", "bundle"):
        outcome = dlqg(command, "low_noise", "--set", "duration=1", "--out", "out")
        assert outcome.code == 130 and "refusal is kept" in outcome.err and "not checked" not in outcome.err
        assert json.loads(Path("out/check.json").read_text())["problems"][0]["rule"] == "convergence"
        assert {path.name for path in Path("out").glob("[!.]*")} == {"check.json", "rehearsal.yaml", "rehearsals.csv"}


def test_the_search_stops_at_its_limit_even_inside_a_rehearsal(monkeypatch):
    clock = count()  # a second passes whenever it is read
    monkeypatch.setattr(time_limit, "monotonic", lambda: next(clock))
    findings = check.examine(load("low_noise", {"duration": 1}), 5, 1)
    began = next(clock)
    monkeypatch.setattr(remedies, "SEARCH_SECONDS", 20)
    remedies.seek_remedies(findings, 5)
    assert findings.remedy is None and "limit of 20 s" in findings.verdict()["problems"][0]["message"]
    assert next(clock) - began < 30
    monkeypatch.setattr(remedies, "SEARCH_SECONDS", 20_000)
    remedies.seek_remedies(findings, 5)
    assert findings.remedy


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("configs/*.yaml"), *ROOT.glob("experiments/*/*.yaml")]), ids=lambda path: path.stem
)
def test_no_shipped_scenario_crashes_or_loses_its_estimates_in_a_mishap(path):
    for outcome in mishaps.rehearse_mishaps(load(path, {"duration": 1.2}), 10):
        assert outcome.crash is None and np.isfinite(outcome.rehearsed.metrics["localization_rmse_m"]).all()
