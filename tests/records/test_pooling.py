"""report and calibrate over the episodes of a slot, and over several runs."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from dlqg_core.scenario import Faults
from dlqg_lab import calibrate, load
from dlqg_lab.hardware.pooling import pooled_robot
from dlqg_lab.records.opening import each_run, repeated_uploads, upload_in
from dlqg_lab.records.run import EpisodePlace
from dlqg_lab.reports.forecast import Forecast
from dlqg_lab.reports.pooled.comparison import PooledRuns
from dlqg_lab.reports.pooled.members import LAGGING_ROBOTS, SIMULATOR, Member, plant_of, why_left_out
from dlqg_lab.sweeps.grid import grid_of
from dlqg_lab.sweeps.presentation import AS_USUAL, Presentation
from dlqg_lab.sweeps.statistics import tally
from dlqg_lab.testbed.slot_rehearsals import rehearsed_log
from helpers import HOSTILE_NAME, simulate
from returned import saved

BAND = {"low": [0.001, 0.002], "median": [0.002, 0.003], "high": [0.004, 0.005]}
FORECAST = {
    "metrics": {"localization_rmse_m": {"low": 0, "median": 0.0005, "high": 0.001}},
    "course": {"t": [0, 1], "disagreement_m": BAND, "localization_rmse_m": BAND},
    "rehearsals": 7,
}
FAILING_LAW = """
def law(me, neighbours, params):
    if me.time >= params["until"]:
        raise ValueError("on purpose")
    return 0 * me.state
"""


@pytest.fixture(autouse=True)
def no_figures_of_single_runs(monkeypatch):
    monkeypatch.setattr("dlqg_lab.reports.run_report.RunReport.draw", lambda *_: {})


@cache
def slot_log():
    points = grid_of("low_noise", {"noise.process": [0, 1e-3]}, ["duration=0.9"])
    return rehearsed_log(points, 3, forecasts=[FORECAST] * 2, faults=Faults())


def trial_rows(folder):
    with Path(folder, "trials.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def member(seed, cost, changes=(), source="log.txt", **more):
    scenario = replace(scenario_with(tuple(changes)), seed=seed)
    fields = {"episode": None, "made_by": None, "status": "completed", "left_out": None} | more
    return Member(source=Path(source), scenario=scenario, metrics={"cost": cost}, **fields)


@cache
def scenario_with(changes):
    return load("low_noise", {"duration": 0.2, **dict(changes)})


def pooled(*members):
    return PooledRuns(members, Presentation(columns=("cost",)))


def test_a_slots_statistics_are_scipys_and_reach_every_file(dlqg):
    log = saved(slot_log().splitlines())
    options = ("--labels", f"ours,{HOSTILE_NAME[16:42]}", "--columns", "localization_rmse_m,cost", "--video", "r/a.gif")
    outcome = dlqg("report", log, *options, "--out", "r", "--json")
    found, runs = outcome.json, list(each_run(log))
    assert [(each["values"], each["seed"]) for each in found["runs"]] == [
        (run.episode.values, run.scenario.seed) for run in runs
    ]
    levels = [point["values"]["noise.process"] for point in found["points"]]
    low, high = (
        [run.metrics["localization_rmse_m"] for run in runs if run.scenario.noise.process == level] for level in levels
    )
    first, second = found["points"]
    errors = second["localization_rmse_m"]
    assert [errors["mean"], errors["std"]] == pytest.approx([np.mean(high), np.std(high, ddof=1)])
    assert errors["ci95"] == pytest.approx(stats.ttest_1samp(high, 0).confidence_interval())
    paired = stats.ttest_rel(high, low).confidence_interval()
    assert second["difference"]["localization_rmse_m"]["ci95"] == pytest.approx(paired)
    assert first["forecast"] == FORECAST["metrics"] and first["trials"] == 3 and not found["warnings"]
    inside = [point["inside_forecast"]["localization_rmse_m"]["inside"] for point in (first, second)]
    assert inside == [sum(value <= 0.001 for value in values) for values in (low, high)] == [3, 0]
    assert [float(row["localization_rmse_m"]) for row in trial_rows("r")] == low + high
    table, page = Path("r/table.tex").read_text(), Path("r/report.html").read_text(encoding="utf-8")
    assert "\nours & simulated & 3 & " in table and " & forecast &  & 0.50 {[}0.00, 1.00{]} & " in table
    assert "3 of 6 runs fell inside" in page and "<script>" not in page and "measured" not in table
    with Image.open("r/a.gif") as video:
        assert video.convert("RGB").getpixel((0, 0)) == (255, 255, 255) and video.n_frames == 9
    assert len(list(Path("r").glob("*/trajectory.csv"))) == 6


def test_one_episode_is_reported_as_a_run(dlqg):
    found = dlqg("report", saved(slot_log().splitlines()), "--episode", "4", "--json").json
    run = list(each_run(Path("log.txt")))[3]
    assert (found["cost"], found["values"]) == (run.metrics["cost"], run.episode.values) and "points" not in found
    assert "holds no episode 7" in dlqg("report", "log.txt", "--episode", "7").err


def test_episodes_that_failed_or_were_cut_short_are_counted_and_not_pooled(dlqg):
    Path("mine.py").write_text(FAILING_LAW)
    points = grid_of("low_noise", {"controller.params.until": [9, 0.3, 0]}, ["duration=0.9", "controller.law=mine.py"])
    lines = rehearsed_log(points, 3, faults=Faults()).splitlines()
    whole = [run.episode for run in each_run(saved(lines)) if run.scenario.controller.params["until"] == 9]
    cut = next(number for number, line in enumerate(lines) if f"-{whole[-1].number}:t:" in line)
    outcome = dlqg("report", saved(lines[: cut + 1]), "--out", "r", "--json")
    sound, failing, stillborn = outcome.json["points"]
    assert [point["trials"] for point in (sound, failing, stillborn)] == [2, 0, 0] and failing["cost"]["mean"] is None
    assert "cut short" in sound["left_out"][0] and "stopped on an error after 0.4 s" in failing["left_out"][0]
    assert "no tick" in stillborn["left_out"][0] and "leave out 1 of the 3 runs" in outcome.err
    assert all(bool(row["cost"]) != bool(row["left_out"]) for row in trial_rows("r"))
    table = Path("r/table.tex").read_text()
    assert " & 2 of 3 & " in table and "% The statistics leave out" in table


def test_an_episode_that_began_far_from_its_starts_is_left_out():
    scenario = load("low_noise", {"duration": 0.2})
    late = replace(simulate(scenario), episode=EpisodePlace("slot", 1, 1, 1, 0, {}, drive_s=30, arrived=False))
    moved = replace(scenario.robots, start=tuple((x + 0.2, y, heading) for x, y, heading in scenario.robots.start))
    assert why_left_out(late) is None
    assert why_left_out(replace(late, scenario=replace(scenario, robots=moved))) == "a robot began 20 cm from its start"


def test_a_run_that_is_named_twice_counts_once(dlqg):
    outcome = dlqg("report", *(saved(slot_log().splitlines(), name) for name in "ab"), "--episode", "1", "--json")
    assert len(outcome.json["runs"]) == 1 and "b holds the very same run as a" in outcome.err


def test_of_two_copies_of_a_slot_the_one_that_goes_further_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = slot_log().splitlines()
    last = next(number for number, line in enumerate(lines) if "episode 6 of 6" in line)
    for end in (len(lines) // 2, last + 3, last + 5):
        copies = {0: upload_in(Path(saved(lines[:end], "early"))), 1: upload_in(Path(saved(lines, "whole")))}
        assert repeated_uploads(copies) == {0: "early holds the very same run as whole, so it counts only once."}


def test_runs_that_share_their_noise_are_warned_of():
    (warning,) = pooled(*(member(0, cost) for cost in range(5))).warnings
    assert warning.kind == "shared noise" and "5 of the 5 runs" in warning and "--repeats" in warning
    assert not pooled(*(member(seed, 1) for seed in range(5))).warnings
    noiseless = {"sensors.source": "onboard", "noise.process": 0}.items()
    assert not pooled(*(member(0, cost, noiseless) for cost in range(5))).warnings


@pytest.mark.parametrize(
    ("other", "key"),
    [
        ({"changes": [("network.loss", 0.5)]}, "network.loss"),
        ({"plant": SIMULATOR}, "plant"),
        ({"made_by": {"dlqg": "0.3.0", "code": "ab"}}, "dlqg"),
    ],
)
def test_unlike_runs_are_not_pooled(other, key):
    found = pooled(member(0, 1), member(1, 2, [("name", "renamed")]), member(1, 10, **other), member(0, 20, **other))
    assert [point["cost"]["mean"] for point in found.points] == [1.5, 15]
    assert list(found.points[1]["values"]) == [key] and key in found.warnings[0] and len(set(found.labels)) == 2
    assert found.points[1]["difference"]["cost"]["std"] == pytest.approx(np.std([20 - 1, 10 - 2], ddof=1))


def test_an_edited_law_makes_another_point_and_unshared_seeds_make_no_pairs():
    runs = [member(0, 1), member(1, 2)]
    for each in runs:
        law = replace(each.scenario.controller, law="mine.py", law_source=f"# {each.scenario.seed}")
        each.scenario = replace(each.scenario, controller=law)
    found = pooled(*runs)
    assert len(set(found.labels)) == 2 and found.points[1]["difference"]["cost"]["count"] == 0
    assert "no paired difference" in " ".join(found.sentences())


def test_a_run_that_never_settled_is_outside_its_forecast_and_shows_in_the_count():
    forecast = Forecast({"time_to_settle_s": {"low": 1, "median": 2, "high": 3}}, {}, 7, True, [])
    runs = [member(seed, 1, forecast=forecast) for seed in range(3)]
    for each, time in zip(runs, (1.5, 2.5, None), strict=True):
        each.metrics["time_to_settle_s"] = time
    ((_, measured, foreseen, inside),) = PooledRuns(runs, AS_USUAL._replace(columns=("time_to_settle_s",))).tables(6)
    assert measured[1:] == ["measured", "3", "2.00 ± 0.71 (2 of 3)"]
    assert (foreseen[-1], inside[-1]) == ("2.00 [1.00, 3.00]", "2 of 3")


def test_only_robots_that_lag_in_real_time_count_as_measured():
    floor = replace(simulate(scenario_with(())), backend="bundle", clock="real")
    slow, quickened = {"robot_kind": "slow"}, floor.rows.copy()
    quickened["wall_time"] /= 30
    assert plant_of(floor, slow) == LAGGING_ROBOTS != plant_of(floor, {"robot_kind": "instant"})
    for change in ({"clock": "hurried"}, {"clock": "plant"}, {"backend": "rps"}, {"rows": quickened}):
        assert plant_of(replace(floor, **change), slow) != LAGGING_ROBOTS


@pytest.mark.parametrize(("name", "sigma", "step"), [("cost", 2, 1e-9), ("time_to_settle_s", 0.012, 0.033)])
def test_the_interval_of_five_runs_holds_the_mean_as_often_as_it_claims(name, sigma, step):
    """1.96 standard errors would hold it 88 times in 100, and Student's alone 75 for a time in whole ticks."""
    slots, held = step * np.round(np.random.default_rng(0).normal(3.01, sigma, (2000, 5)) / step), 0
    for values in slots:
        tallies = {}
        tally(tallies, {name: values})
        low, high = tallies[name].result()["ci95"]
        held += low <= slots.mean() <= high
    assert 0.935 < held / len(slots) < (0.965 if name == "cost" else 1)


def test_calibrate_pools_a_slots_episodes_and_lists_each_slots_robots(dlqg):
    for name, repeats, delay in (("a", 2, 0.099), ("b", 1, 0.198)):
        faults = Faults(command_delay=delay, motor_lag=0.1)
        saved(rehearsed_log(grid_of("low_noise", {}, ["duration=2.5"]), repeats, faults=faults).splitlines(), name)
    saved(Path("b").read_text().splitlines(), "copy")
    found = calibrate(["a", "b", "copy"], out="r")
    assert "copy holds the very same run as b" in found["notes"][0]
    assert [(run["recording"], run["episode"]) for run in found["runs"]] == [("a", 1), ("a", 2), ("b", 1)]
    late = [robot["command_delay_s"] + robot["motor_lag_s"] for robot in found["robots"]]
    assert late == pytest.approx([0.199] * 4 + [0.298] * 4, abs=0.01)
    assert load("r/hardware.yaml", {"robots.count": 2}).faults.command_delay == (0.099, 0.198)


def test_one_bad_fit_does_not_move_a_robots_figures():
    def fit(delay, lag, top=None):
        figures = {"command_delay_s": delay, "motor_lag_s": lag, "top_speed_mps": top}
        return figures | {"delay_plus_lag_sigma_s": 0.001, "dead_spells_s": []}

    robot = pooled_robot([fit(0.132, 0.2), fit(0.165, 0.167), fit(0.165, 0.6, top=0.1), fit(None, None)])
    assert (robot["command_delay_s"], robot["motor_lag_s"], robot["top_speed_mps"]) == (0.165, 0.167, None)
