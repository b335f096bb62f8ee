"""A sweep judges each trial as a single run would: trial by trial, or all at once if the world says BATCHED."""

import re
from dataclasses import replace

import numpy as np
import pytest

from dlqg_core.errors import LawError
from helpers import simulate, trials

BATCHED = "BATCHED = True\n"
TRIALS = 6


# In these, S stands for a switch and N for an integer. Python and numpy disagree on the arithmetic of several.
FORMS = {
    "S": ["bool(x[{robot}] > {edge})", "x[{robot}] < {edge}", "N >= 2", "(S) & (S)", "(S) or not (S)"],
    "N": ["bool(S) + bool(S)", "bool(S) + bool(S) - N", "int(S) * 3 // 2", "(N if S else 2)", "sum([S, S, N])"],
}


def drawn(random, text, depth):
    """Each S and N in `text` is replaced by one of its forms, and at the last depth by the first of them."""

    def expanded(found):
        form = random.choice(FORMS[found[0]] if depth > 0 and random.random() < 0.5 else FORMS[found[0]][:1])
        return drawn(random, form.format(robot=random.integers(4), edge=round(random.uniform(-1, 1), 2)), depth - 1)

    return re.sub("[SN]", expanded, text)


def assert_sweep_equals_single_runs(scenario):
    swept = trials(scenario, TRIALS)
    for seed in range(TRIALS):
        alone = simulate(replace(scenario, seed=seed)).metrics
        assert swept["succeeded"][seed] == alone["succeeded"], scenario.world.source
        for name, signal in alone["signals"].items():
            assert swept[f"signals.{name}"][seed] == pytest.approx(signal["final"]), scenario.world.source


def test_a_sweep_of_any_small_judge_equals_single_runs(worldly):
    random = np.random.default_rng(0)
    for _ in range(30):
        judge = "def judge(world, params):\n    x = world.poses[0]\n    return dict(n=N, success=S)"
        judge = drawn(random, judge, depth=random.integers(1, 4))
        assert_sweep_equals_single_runs(worldly(judge, start=4, duration=0.2))


REMEMBERING = """
def judge(world, params):
    world.memory["sum"] = world.memory.get("sum", 0) + world.random.normal()
    error = np.linalg.norm(world.estimates[:2] - world.axles[:2], axis=0).max(axis=0)
    east = world.poses[0, 0] > 0
    logged = world.logs[1].get("x_m", 0)
    return {"sum": world.memory["sum"], "error": error, "logged": logged, "success": east, "done": east}
"""
SENSING = "def sense(world, robot, params):\n    return world.poses[:2, robot] + world.random.normal(size=2)\n"
FOLLOWING = "def law(me, neighbours, params):\n    me.log['x_m'] = me.sensed[0]\n    return 0.05 * me.sensed"


def test_a_batched_judge_gives_what_it_would_trial_by_trial(worldly):
    plain, batched = (trials(worldly(top + REMEMBERING, law=True, start=3), TRIALS) for top in ("", BATCHED))
    assert 0 < plain["succeeded"].sum() < TRIALS
    assert all(batched[name] == pytest.approx(plain[name], nan_ok=True) for name in plain)


def test_beside_a_batched_judge_sense_is_called_for_each_trial(worldly):
    assert_sweep_equals_single_runs(worldly(BATCHED + REMEMBERING + SENSING, law=FOLLOWING, start=3, duration=0.4))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("world.poses[0].sum()", "another 'a' in a batch of trials than alone"),
        ("np.random.normal(size=world.poses.shape[-1])", "another 'a' in a batch of trials than alone"),
        ("1 if world.poses[0, 0] > 0 else 0", "With BATCHED, arrays have a last axis of trials"),
        ("world.poses[0]", r"shape \(3, 6\) for 'a'. With BATCHED, give one number for each trial"),
        ("1 / (np.arange(world.poses.shape[-1]) - 4)", "with seed 4: judge returned infinity for 'a'"),
        ("world.random.normal(size=2)", "world.random.normal has size"),
    ],
)
def test_a_faulty_batched_judge_is_refused_at_its_line(worldly, value, words):
    with pytest.raises(LawError, match=rf"my_world.py, line 4, judge at 0 s.*{words}"):
        trials(worldly(f"{BATCHED}def judge(world, params):\n    return {{'a': {value}}}", start=3), TRIALS)


def test_batched_must_be_a_switch(worldly):
    with pytest.raises(LawError, match="line 2: BATCHED is 'yes'"):
        simulate(worldly("BATCHED = 'yes'"))
