"""Laws that run without an error, and still do not do what their author meant."""

import pytest

from dlqg_core.errors import LawError
from dlqg_lab import load
from dlqg_lab.diagnosis.causes import why_unsettled
from dlqg_lab.scenarios.warnings import scenario_warnings
from helpers import LOPSIDED, simulate, team, trials

BATCHED = "import numpy as np; BATCHED = True"
PULL = "v = sum((params['gain'] * o.weight * (o.state - me.state) for o in neighbours), 0 * me.state)\n"
PURSUIT = "if me.target is not None:\n    v += me.target_velocity + me.target - me.state\n"


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("return v / max(1, np.linalg.norm(v))", "return v / np.maximum(1, np.linalg.norm(v, axis=0))"),
        ("return v if (me.state[0] > 0.3).any() else 2 * v", "return np.where(me.state[0] > 0.3, v, 2 * v)"),
        ("me.share = np.abs(v).mean(); return v", "me.share = np.abs(v).mean(axis=0); return v"),
        ("return v + np.random.normal(size=v.shape)", "return v + me.random.normal(size=v.shape)"),
    ],
    ids=["a norm", "a branch", "what is shared", "chance"],
)
def test_a_batched_law_that_mixes_its_trials_is_refused(law_file, wrong, right):
    def batch(ending):
        changes = {"robots.count": 4, "controller.params.gain": 1, "duration": 3}
        return trials(load("low_noise", changes | {"controller.law": law_file(PULL + ending, BATCHED)}), 8)

    with pytest.raises(LawError, match=r"line 2, robot \d at .* differently in a batch of trials than alone.*axis=0"):
        batch(wrong)
    assert len(batch(right)["cost"]) == 8


@pytest.mark.parametrize(
    ("body", "changes", "kind", "words"),
    [
        (PULL + "return -v", {}, "law", "drives the team apart"),
        (PULL + "return v", {"target": {"position": [0.7, 0]}}, "law", "has to pursue me.target"),
        (PULL + "return v / 50", {}, "slow", "too slow"),
        (PULL + PURSUIT + "return v / 10", {"target": {"position": [0.7, 0]}}, "slow", "too slow"),
    ],
    ids=["a wrong sign", "no pursuit", "slow", "slow pursuit"],
)
def test_a_wayward_law_is_told_from_a_slow_one(law_file, body, changes, kind, words):
    own = {"controller.law": law_file(body), "controller.params.gain": 1, "duration": 6}
    cause = why_unsettled(simulate(load("low_noise", own | changes)))
    assert cause.kind == kind and words in cause.message


def test_a_parameter_that_the_law_never_names_earns_a_warning(law_file):
    def warnings(name):
        return scenario_warnings(
            load("low_noise", {"controller.law": law_file(PULL + "return v"), "controller.params": {name: 1}})
        )

    assert warnings("gian") == ["controller.params.gian may have no effect: the law never names it. Did you mean gain?"]
    assert warnings("gain") == []


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return sum(o.state for o in neighbours)", "hearing no neighbours: law returned a single number"),
        ("return params.gain", r'write params\["gain"\]'),
        ("return sum((o.position for o in neighbours), me.state)", "It has age, id, shared, sighting, state, weight"),
    ],
)
def test_a_common_slip_is_explained(law_file, body, words):
    with pytest.raises(LawError, match=words):
        trials(team(LOPSIDED, controller__law=law_file(body), network__delay=0.2, duration=1), 1)
