"""Verdicts where a world, or the stop rule, ends a run or only seems to name an aim."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dlqg_core.aim import aim_of
from dlqg_lab import DlqgError, load, plot
from dlqg_lab.scenarios.warnings import scenario_warnings
from dlqg_lab.testbed.bundle import description
from dlqg_lab.testbed.check import check_scenario
from dlqg_lab.testbed.rules import rule_failures
from helpers import QUIET, simulate, trials

MEETING = {"standoff": 0.3, "safety": True, "duration": 6}


@pytest.mark.parametrize(
    ("source", "aim"),
    [
        ("def judge(world, params): return {'success': True}", "success"),
        ("def judge(world, params):\n    found = {}\n    found['success'] = True\n    return found", "success"),
        ("def draw(axes, world, params): axes.plot(0, 0, label='success', color={'success': 'g'}['success'])", "meet"),
        ("def judge(world, params): return {'gap': params.get('success', 1)}", "meet"),
        ("def judge(world, params):\n    world.memory['success'] = 1\n    return {}", "meet"),
    ],
)
def test_only_a_key_that_judge_may_return_makes_the_aim(worldly, source, aim):
    assert aim_of(worldly(source)) == aim


@pytest.mark.parametrize(
    ("source", "changes", "blamed"),
    [
        (None, {"start": [[0, 0, 0]], "stop_when_met": True}, "stop_when_met"),
        ("def judge(world, params): return {'success': True, 'done': True}", {}, "world's done"),
        ("def judge(world, params): return {'done': True}", {}, "world's done"),
    ],
)
def test_a_run_that_ends_as_it_begins_is_refused_whatever_its_aim(worldly, tmp_path, source, changes, blamed):
    (problem,) = check_scenario(worldly(source, True, **MEETING | changes), tmp_path, 5, 1)["problems"]
    assert problem["rule"] == "stop rule" and blamed in problem["message"]


def test_a_run_that_is_ended_short_of_its_aim_blames_what_ended_it(worldly):
    cause = simulate(worldly("def judge(world, params): return {'done': world.time > 1}", **MEETING)).summary["cause"]
    assert cause["kind"] == "stopped" and "The world's done ended the run at 1.1 s, before" in cause["message"]
    late = worldly("def judge(world, params): return {'success': world.time > 5}", **MEETING)
    assert simulate(late).summary["cause"] is None
    cause = simulate(load(late, {"stop_when_met": True})).summary["cause"]
    assert cause["kind"] == "stopped" and "stop_when_met" in cause["message"]


def test_a_run_of_one_tick_has_a_cause():
    assert simulate(load("low_noise", {"duration": 0.033})).summary["cause"]["kind"] == "slow"


def test_a_judge_that_was_wrapped_is_called_as_wrapped(worldly):
    source = """
    def judge(world, params):
        return {"x": world.poses[0, 0]}
    def doubled(inner):
        return lambda world, params: {"x": 2 * inner(world, params)["x"]}
    judge = doubled(judge)
    """
    scenario = worldly(source)
    assert trials(scenario, 2)["signals.x"][0] == pytest.approx(2 * simulate(scenario).poses[-3, 0, 0])


@pytest.mark.parametrize(("answer", "said"), [("{'x_m[0]': 1}", "Rename one"), ("{'big': 1e300}", "Keep a signal")])
def test_a_signal_that_no_table_could_hold_is_refused(worldly, answer, said):
    with pytest.raises(DlqgError, match=said):
        trials(worldly(f"def judge(world, params): return {answer}", True), 2)
    assert np.isfinite(trials(worldly("def judge(world, params): return {'y[0]': 1e40}", True))["signals.y[0]"]).all()


def test_a_run_that_never_reached_its_end_has_not_succeeded(worldly):
    run = simulate(worldly("def judge(world, params): return {'success': True}"))
    assert run.summary["succeeded"] is True
    for status in ("failed", "interrupted", "unfinished", "incomplete"):
        assert replace(run, status=status).summary["succeeded"] is None


def test_a_robot_that_ends_against_a_wall_is_named(worldly):
    wall = {"world.obstacles": [{"from": [-1.2, 0.25], "to": [0, 0.25]}], "safety": True, "duration": 6}
    run = simulate(worldly("def judge(world, params): return {'success': False}", True, **wall))
    assert "Robot 0 spent the last quarter against the wall" in run.summary["cause"]["message"]


@pytest.mark.parametrize("network", [{"network.loss": 1}, {"network.graph": {"radius": 0.1}}])
def test_only_a_team_that_steers_by_messages_is_refused_for_its_network(worldly, network):
    central = worldly(None, "def team_law(team, params): return -team.states", **MEETING, **network)
    alone = worldly(None, start=[[0, 0, 0]], target={"position": [0.2, 0]}, **network)
    assert not list(rule_failures(central)) and not list(rule_failures(alone))
    assert list(rule_failures(worldly(None, **MEETING, **network)))


@pytest.mark.parametrize(("gap", "ready"), [(0.11, True), (0.05, False)])
def test_a_goal_before_a_wall_is_refused_only_if_no_facing_reaches_it(worldly, tmp_path, gap, ready):
    wall = {"world.obstacles": [{"from": [0.3 + gap, -0.5], "to": [0.3 + gap, 0.5]}], "target.position": [0.3, 0]}
    scenario = worldly(None, start=[[0, 0, 0]], safety=True, duration=8, **wall)
    assert check_scenario(scenario, tmp_path, 10, 1)["ok"] == ready


def test_a_law_of_release_0_2_may_use_the_name_output(worldly):
    law = "OUTPUT = {!r}\ndef law(me, neighbours, params): return 0.1, 0"
    assert simulate(worldly(None, law.format("results.csv"))).poses[-1, 0, 1] > 0.65
    with pytest.raises(DlqgError, match="OUTPUT is 'Twist'"):
        simulate(worldly(None, law.format("Twist")))


def test_a_long_wait_of_the_team_filter_is_warned_of():
    poor = {"network.loss": 0.7, "sensors.fix_period": 0.5}
    assert any("takes a fix at once" in each for each in scenario_warnings(load("no_tracker", poor)))
    assert not scenario_warnings(load("no_tracker", {"network.graph": "ring"}))


@pytest.mark.parametrize("answer", ["{'x': 1, 'success': False}", "{'success': False}", "{'x': 1}", "{}"])
def test_a_run_has_its_figures_however_little_the_world_says(worldly, answer):
    figures = plot(simulate(worldly(f"def judge(world, params): return {answer}")))
    assert ("signals" in figures) == (answer != "{}")


def test_a_port_claims_no_noise_no_messages_and_no_nees(worldly):
    scenario = worldly(None, "def team_law(team, params): return -team.states", **QUIET, faults__rehearsal=True)
    summary = simulate(scenario).summary
    assert summary["messages"] == 0 and summary["localization_nees"] is None
    assert "with no noise added" in description(scenario)


def test_a_remedy_is_tried_in_the_folder_of_its_refusal_and_nothing_else_is_replaced(dlqg):
    def check(*settings):
        return dlqg("check", "low_noise", "--rehearsals", 100, "--jobs", 1, "--out", "o", "--set", *settings).code

    assert check("duration=1000") == 1
    Path("o/notes.txt").write_text("mine")
    assert check("duration=4") == 2
    Path("o/notes.txt").unlink()
    assert (check("duration=4"), check("duration=4")) == (0, 2)


def test_the_copy_of_a_users_file_in_a_refusal_makes_way_unless_it_was_edited(dlqg):
    def check():
        return dlqg("check", "low_noise", "--set", "world.file=w.py", "--set", "duration=1000", "--out", "o").code

    Path("w.py").write_text("def judge(world, params):\n    return {}\n")
    assert (check(), check()) == (1, 1)
    Path("o/w.py").write_text("# my edit\n")
    assert check() == 2 and Path("o/w.py").read_text() == "# my edit\n"
