"""A simple judge is called once for a whole batch, and nobody can tell."""

import numpy as np
import pytest

from dlqg_core.arrays import Pose
from dlqg_core.errors import LawError
from dlqg_lab.sweeps.batched_world import BatchedWorld, has_pure_judge
from robotarium_adapter.user_world.hosted import UserWorld

JUDGE = (
    "GOALS = np.arange(6.0).reshape(2, 3)\ndef judge(world, params):\n    p = world.poses[:2]\n    return {{'a': {}}}"
)
TOGETHER = [
    "np.linalg.norm(p[:, 0] - p[:, 1])",
    "np.linalg.norm(p - p.mean(axis=1, keepdims=True), axis=0).max()",
    "float(np.linalg.norm((p - GOALS).T, axis=-1).min())",
    "bool(np.all(np.abs(world.estimates - world.poses)[..., [0, 2]] < 2.5))",
    "np.hypot(*(p[:, :, None] - p[:, None])).sum() / len(p)",
    "np.where(p[0] > 0, np.clip(p[1], -0.5, 0.5), GOALS[0]).std()",
    "(p[0] > 0).sum() + np.count_nonzero(p > 1) + np.ptp(world.axles, axis=1)[0] + np.median(p)",
    "p[:, 0] @ p[:, 1] + p[[0, 1], [2, 1]].mean() + world.time",
    "params.get('absent', 2)",
]
ONE_BY_ONE = [
    "p[0, 0] if p[0, 1] > 0 else 0",
    "p[0, 0] > 0 and p[0, 1] > 0",
    "(GOALS.T @ p).sum()",
    "np.linalg.norm(p[0], 1)",
    "np.array([p[0, 0], p[1, 1]]).sum()",
    "p[0][p[0] > 0].sum()",
    "p.sum(axis=(0, 1))",
    "p[0, :1]",
    "len(f'{p[0, 0]}')",
    "len(world.logs) + p[0, 0]",
]


def signals_of(kind, scenario, trials=3):
    """Three trials of three robots, so that mistaking one axis for the other raises no error by luck."""
    world, random, found = kind(scenario, np.arange(trials)), np.random.default_rng(0), []
    for sample in range(4):
        world.observe(sample, *(Pose.of(random.normal(size=(3, 3, trials))) for _ in range(2)), {})
        found.append(world.signals["a"])
    return np.array(found), world


@pytest.mark.parametrize("expression", TOGETHER + ONE_BY_ONE)
def test_it_gives_what_each_trial_would_alone(worldly, expression):
    scenario = worldly(JUDGE.format(expression))
    batched, world = signals_of(BatchedWorld, scenario)
    assert has_pure_judge(scenario) and (world.judge_of_all is not None) == (expression in TOGETHER)
    assert batched == pytest.approx(signals_of(UserWorld, scenario)[0], rel=1e-12)


@pytest.mark.parametrize("expression", ["p[0, 0, 0] if world.time else 0", "np.sqrt(p[0, 2] if world.time else 1)"])
def test_a_fault_is_reported_as_for_one_trial(worldly, expression):
    faults = set()
    for kind in (BatchedWorld, UserWorld):
        with pytest.raises(LawError) as fault:
            signals_of(kind, worldly(JUDGE.format(expression)))
        faults.add(str(fault.value))
    assert len(faults) == 1


@pytest.mark.parametrize(
    "line", ["global n", "A.append(1)", "A.add(1)", "A[0] = 1", "p += 1", "print(1)", "np.random.normal()", "helper()"]
)
def test_a_judge_that_may_keep_or_touch_anything_goes_trial_by_trial(worldly, line):
    assert not has_pure_judge(worldly(f"def judge(world, params):\n    {line}\n    return {{}}"))
