"""The user's numbers in the record, the log, files, figures, sweeps, check and the report."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import dlqg_lab
from dlqg_lab import load, open_run, plot
from dlqg_lab.diagnosis.warnings import cause_warnings, run_warnings
from dlqg_lab.reports.forecast import outside_forecast, read_forecast
from dlqg_lab.sweeps import batch
from dlqg_lab.testbed.aim_rules import aim_warnings
from dlqg_lab.testbed.bundle import description, instructions
from dlqg_lab.testbed.check import SILENT, checked
from dlqg_lab.testbed.rehearsals import rehearse_seeds
from dlqg_lab.testbed.rules import rule_failures
from helpers import HOSTILE_NAME, simulate
from returned import kind_of, saved, submit
from robotarium_adapter.record.summary import summary_lines

pytestmark = pytest.mark.axes_drawn

NAME = "=" + HOSTILE_NAME[:70] + "|%&"
MEETING = re.compile(r"(?i)\bmeet|\bmet\b|settle|converge|disagree|overshoot|rendezvous|average of the starts|approach")
WORLD = f"""
def judge(world, params):
    y = world.poses[1].min()
    late = {{{NAME!r}: 0.1}} if world.time > 0.6 else {{}}
    return {{"y_m": y, "cost": -y, "success": y > params.get("line", 0.03), **late}}
def draw(axes, world, params):
    (dot,) = axes.plot([], [], "o", label="mine")
    return lambda world: dot.set_data([world.time], [0])
"""
SAFE = {"safety": True, "duration": 1.5}


def texts_of(figures):
    return " ".join(
        each.get_text() for figure in figures.values() for each in figure.findobj(lambda a: hasattr(a, "get_text"))
    )


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines(keepends=True)))


def test_a_returned_log_shows_signals_over_their_forecast_and_runs_only_a_world_that_is_named(dlqg, worldly, tmp_path):
    scenario = worldly(WORLD + "__import__('pathlib').Path(__file__).with_name('ran').touch()", True, **SAFE)
    verdict, forecast = checked(scenario, tmp_path, 10, 1, SILENT)
    assert verdict["ok"] and verdict["succeeded_share"] == 1 and verdict["settled_share"] == 0
    assert forecast["metrics"].keys() >= {"signals.y_m", "signals.x_m[1]", "time_to_succeed_s", "meeting_error_m"}
    guide = instructions(
        scenario, verdict | {"difference_m": 0, "drive_s": None, "form_duration_s": 250, "log_bytes": 1}
    )
    assert "100% succeeded" in guide and "| y_m |" in guide and "<script>" not in guide
    assert not MEETING.search(guide + description(scenario))

    returned = submit(scenario, forecast)
    (tmp_path / "ran").unlink()
    report = dlqg("report", saved(returned.lines), "--out", "r")
    page = re.sub(r'src="[^"]*"', "", Path("r/report.html").read_text(encoding="utf-8"))
    assert report.code == 0 and not (tmp_path / "ran").exists() and "<script>" not in page
    assert page.index("The run succeeded") < page.index("paths") < page.index(": signals") < page.index("Metrics")
    assert "cost (signal)" in page and not MEETING.search(page + report.out + report.err + returned.log[-900:])

    run = open_run("log.txt")
    for name, values in (returned.run.signals | returned.run.logs).items():
        assert np.array_equal((run.signals | run.logs)[name], values, equal_nan=True)
    rows, struct = rows_of("r/signals.csv"), loadmat("r/run.mat", simplify_cells=True)["signals"]
    assert list(rows[0]) == ["t", "y_m", "cost", "'" + NAME, "success", "x_m[0]", "x_m[1]"] and len(rows) == 15
    assert [row["'" + NAME] for row in rows[6:8]] == ["", "0.1"] and NAME in list(struct["names"])
    assert struct["y_m"] == pytest.approx([float(row["y_m"]) for row in rows]) and struct["x_m"].shape == (2, 15)

    stored = read_forecast(run.forecast, stored=True)
    assert not outside_forecast(run, stored).keys() & {"signals.y_m", f"signals.{NAME}", "cost"}
    stored.metrics["signals.y_m"]["high"] = run.signals["y_m"][-1] - 0.001
    assert outside_forecast(run, stored)["signals.y_m"] == "above"
    assert np.isnan(stored.course[f"signals.{NAME}"]["low"][0]) and stored.course["signals.y_m"]["low"][-1] > 0.02

    Path("other.py").write_text("def judge(world, params): return {'x': world.logs[0].get('x_m', 0), 'success': False}")
    afresh = dlqg("report", "log.txt", "--world", "other.py", "--out", "again", "--json").json
    assert afresh["succeeded"] is False and afresh["signals"]["x"]["final"] == run.logs["x_m"][-2, 0]
    assert list(afresh["signals"]) == ["x"] and "signals.y_m" not in afresh["forecast"]
    same = open_run("log.txt", world=scenario.world.file)
    assert same.signals["y_m"] == pytest.approx(run.signals["y_m"], abs=1e-6) and same.forecast == run.forecast


def test_the_names_outlive_a_run_that_was_killed_and_the_loss_of_their_first_line(dlqg, worldly):
    lines = submit(worldly(WORLD, True, duration=2)).lines
    kinds = list(map(kind_of, lines))
    killed = lines[: kinds.index("e")]
    assert list(open_run(saved(killed)).signals) == ["y_m", "cost", NAME]
    del killed[kinds.index("n")]
    assert open_run(saved(killed)).summary["logs"].keys() == {"x_m[0]", "x_m[1]"}


def test_figures_show_the_drawing_the_signals_and_the_obstacles_and_nothing_of_meeting(worldly):
    around = {"world__obstacles": [{"at": [0, 0], "radius": 0.2}], "world__landmarks": [[1, 0.8]]}
    figures = plot(simulate(worldly(WORLD, True, **around)))
    assert list(figures)[:2] == ["paths", "signals"] and not MEETING.search(texts_of(figures))
    assert {"mine", "obstacle", "landmark"} <= {text.get_text() for text in figures["paths"].legends[0].get_texts()}
    (dot,) = (line for line in figures["paths"].axes[0].lines if line.get_label() == "mine")
    assert dot.get_xdata() == [0.891] and len(figures["signals"].axes) == 4
    figures["signals"].draw_without_rendering()  # which would fail if the name were read as TeX


@pytest.mark.parametrize("must_meet", [True, False])
def test_only_a_team_that_must_meet_is_told_of_meeting(must_meet):
    run = simulate(load("low_noise", {"duration": 0.3, "must_meet": must_meet}))
    said = str([summary_lines(run.summary), cause_warnings(run), run_warnings(run)])
    figures = plot(run)
    stars = [line for axes in figures["snapshots"].axes for line in axes.lines if line.get_marker() == "*"]
    assert bool(MEETING.search(said)) == bool(MEETING.search(texts_of(figures))) == must_meet
    assert any(len(star.get_xdata()) for star in stars) == must_meet and run.summary["meeting_error_m"] is not None


def test_a_sweep_compares_signals_that_only_some_points_and_trials_give(dlqg, worldly, monkeypatch):
    monkeypatch.setattr(batch, "ROBOTS_PER_PLAIN_BATCH", 4)  # two trials
    rare = "def judge(w, params): return inner(w, params) | ({'rare': 2} if w.random.random() < 0.04 else {})"
    scenario = worldly(WORLD.replace("def judge", "def inner") + rare, True, world__params={"line": 0.06})
    vary = {"controller.params.speed": [0.05, 0.1], "duration": [1]}
    first, second = dlqg_lab.sweep(scenario, vary, trials=6, jobs=1, out="s")["points"]
    rows = rows_of("s/trials.csv")
    gained = [float(b["signals.y_m"]) - float(a["signals.y_m"]) for a, b in zip(rows[:6], rows[6:], strict=True)]
    assert (first["succeeded"]["mean"], second["succeeded"]["mean"], second["difference"]["succeeded"]["mean"]) == (
        0,
        1,
        1,
    )
    assert (
        second["difference"]["signals.y_m"]["mean"] == pytest.approx(np.mean(gained)) == pytest.approx(0.044, abs=0.005)
    )
    assert 0 < first["signals.rare"]["count"] == sum(row["signals.rare"] == "2.0" for row in rows[:6]) < 6
    assert first["signals.x_m[mean]"]["mean"] == pytest.approx(0, abs=0.01) and first["meeting_error_m"]["count"] == 6
    table = Path("s/table.tex").read_text()
    assert r"y\_m" in table and "succeeded" in table and r"\bad" not in table and not MEETING.search(table)
    assert not Path("s/disagreement.png").exists() and not MEETING.search(texts_of(plot({"points": [first, second]})))


def test_success_decides_check_and_waives_the_rules_of_meeting(worldly, tmp_path):
    spoilt = load(worldly(WORLD, True, **SAFE), {"controller.params.speed": -0.1, "network.loss": 1})
    (problem,) = checked(spoilt, tmp_path, 3, 1, SILENT).verdict["problems"]
    assert problem["rule"] == "success" and "Only 0 of 3 rehearsals succeeded" in problem["message"]
    assert "was never true, and the run ended with y_m = -0." in problem["message"]


def test_without_the_safety_filter_success_is_not_asked_of_a_robot_that_is_dead(worldly, tmp_path):
    assert checked(worldly(WORLD, True, duration=1.5), tmp_path, 4, 1, SILENT).verdict["ok"]


LIAR = """
def law(me, neighbours, params):
    return sum((other.state - me.state for other in neighbours if me.id and other.id), np.zeros(2))
"""
BANG = "def law(me, neighbours, params): return params['gain'] * (np.array([me.id - 0.5, 0]) - me.position)"


def test_a_law_that_leaves_a_robot_out_is_pointed_to_a_world(worldly):
    start = [[-0.6, 0, 0], [0.6, 0, 180], [0.6, 0.04, 180], [0.64, 0, 180]]
    cause = simulate(worldly(None, LIAR, start, duration=3)).summary["cause"]
    assert cause["kind"] == "law" and re.match(r"Robots 1, 2 and 3 agree .* robot 0 .* init --world", cause["message"])


def test_meeting_at_a_point_is_refused_for_what_the_safety_filter_does(worldly):
    (guarded,), (bare,) = (rule_failures(worldly(None, safety=safety)) for safety in (True, False))
    assert "stops them short" in guarded.message and "collide" not in guarded.message and "collide" in bare.message
    assert "init --world" in guarded.message and guarded.remedies[0] == ("standoff=0.3",)


@pytest.mark.parametrize(("gain", "chatters"), [(40, True), (1, False)])
def test_chatter_gets_a_warning_with_a_cure_that_was_tried(worldly, gain, chatters):
    scenario = worldly(None, BANG, must_meet=False, safety=True, duration=4, controller__params={"gain": gain})
    rehearsed = rehearse_seeds(load(scenario, {"noise.odometry": 0}), np.arange(2))
    found = [each for each in aim_warnings(rehearsed) if "chatter" in each]
    assert [each.remedy for each in found] == [("sample_period=0.033",)] * chatters


TALKER = "def law(me, neighbours, params):\n    if me.id == 0 == me.time: print('law é')\n    return 0, 0"
CHATTY = "print('top')\ndef judge(world, params):\n    if not world.time: print('judge')\n    return {'done': False}"


def test_prints_are_in_the_log_and_rehearsals_show_those_of_one_trial(worldly, tmp_path, capsys):
    scenario = worldly(CHATTY, TALKER, must_meet=False, duration=0.3)
    assert {"top", "judge", "law é"} <= set(submit(scenario).lines) and not capsys.readouterr().err
    checked(scenario, tmp_path, 5, 1, SILENT)
    assert tuple(capsys.readouterr()) == ("", "top\njudge\nlaw é\n")
