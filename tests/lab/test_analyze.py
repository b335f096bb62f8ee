from pathlib import Path

import control
import pytest

from dlqg_lab.analysis import limits_of_theory, theory_of
from helpers import GENTLE, LOPSIDED, team


def test_the_papers_scenario_has_its_closed_form_figures(dlqg):
    found, gain = (
        dlqg("analyze", "paper_low_noise", "--out", "a", "--json").json,
        control.dlqr(1, 0.099, 1, 1)[0].item(),
    )
    assert (found["sample_period_s"], found["stable"], found["spectrum"]) == (0.099, True, [0, 4, 4, 4])
    assert [found["gain"], found["convergence_factor"]] == pytest.approx([gain, 1 - 0.396 * gain])
    assert found["gain_limit"] == pytest.approx(2 / 0.396, rel=1e-5)
    costs = found["cost_by_law"]
    assert found["minimum_cost"] == pytest.approx(costs["scaled"]) and costs["as_printed"] is None
    assert found["predicted"]["cost"] == pytest.approx(costs["local"]) and costs["local"] > costs["global"]
    assert found["bound_m"] > found["predicted"]["disagreement_m"]
    assert {path.name for path in Path("a").glob("[!.]*")} == {
        "analysis.json",
        "prediction.csv",
        "prediction.png",
        "prediction.pdf",
    }


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (["controller.law=global"], {"gain": None, "stable": True}),
        (["controller.law=as_printed"], {"stable": False, "bound_m": None}),
        (
            ["network.graph={edges: [[0, 1]]}"],
            {"stable": False, "can_agree": False, "convergence_factor": pytest.approx(1)},
        ),
        (["network.graph={edges: []}"], {"stable": False, "gain_limit": None}),
        (["controller.q=0"], {"bound_m": None, "stable": True}),
        (["network.graph={radius: 1}"], {"stable": True, "minimum_cost": None}),
        (["network.graph={radius: 0.3}"], {"stable": False, "convergence_factor": None, "bound_m": None}),
        (["network.loss=1"], {"stable": False, "convergence_factor": None, "bound_m": None}),
        (["target={position: [0, 0], velocity: [0, 0.19]}"], {"bound_m": None, "minimum_cost": None}),
        (["sensors.source=onboard"], {"stable": True, "bound_m": None}),
        (["duration=0.04", "network.delay=1"], {"stable": True}),
        (["robots.count=300", "duration=90", "arena=false", "network.graph=ring"], {"stable": True, "bound_m": None}),
    ],
    ids=str,
)
def test_every_scenario_gets_an_answer_in_words_and_json(dlqg, settings, expected):
    options = [word for setting in ("duration=3", *settings) for word in ("--set", setting)]
    assert "convergence factor" in dlqg("analyze", "paper_low_noise", *options, "--out", "a").out
    found = dlqg("analyze", "paper_low_noise", *options, "--json").json
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("start", "changes", "words"),
    [
        (GENTLE, {}, ""),
        (GENTLE, {"network.delay": 0.3}, ""),
        (GENTLE, {"network.loss": 0.3, "controller.law": "global"}, ""),
        (GENTLE, {"network.loss": 0.3}, ""),
        (GENTLE, {"network.loss": 0.3, "target.position": [0, 0]}, "link loss"),
        (GENTLE, {"network.loss": 0.9}, "time out"),
        (GENTLE, {"safety": True}, "safety filter"),
        (LOPSIDED, {}, "saturate"),
        (LOPSIDED, {"noise.odometry": 1e-3, "noise.imu": 1e-2}, "noisy heading"),
    ],
)
def test_it_warns_exactly_when_a_scenario_is_outside_the_theory(start, changes, words):
    said = " ".join(limits_of_theory(theory_of(team(start, changes))))
    assert words in said and bool(said) == bool(words)
