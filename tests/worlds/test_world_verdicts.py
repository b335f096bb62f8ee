"""Verdicts where a world, or the stop rule, ends a run or only seems to name an aim."""

import numpy as np
import pytest

from dlqg_core.aim import aim_of
from dlqg_lab import DlqgError, load
from dlqg_lab.testbed.check import check_scenario
from helpers import simulate, trials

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
