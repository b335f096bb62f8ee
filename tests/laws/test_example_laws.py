"""The laws that come with dlqg do what they say."""

import zipfile

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

from dlqg_lab import check, load
from dlqg_lab.scenarios.file_text import unrepeatable_warnings
from dlqg_lab.scenarios.own_laws import LAW_TEMPLATE
from dlqg_lab.scenarios.warnings import scenario_warnings
from dlqg_lab.sweeps.batch import needs_small_batches
from dlqg_lab.testbed.rules import rule_failures
from dlqg_lab.testbed.text_warnings import text_warnings
from helpers import GENTLE, QUIET, ROOT, rig, simulate, team, trials
from robotarium_adapter.loop import frames

LAWS = ROOT / "experiments" / "laws"
TWO_GROUPS = [[-1.1, 0.2], [-1.1, -0.2], [-0.8, 0], [-0.39, 0], [0.39, 0], [0.8, 0], [1.1, 0.2], [1.1, -0.2]]


def distances(scenario, count):
    """Between each pair of control points: (ticks, robots, robots, trials)."""
    points = np.array([frame.truth.position for frame in frames(*rig(scenario, count))])
    return np.linalg.norm(points[:, :, None] - points[:, :, :, None], axis=1)


def test_the_connectivity_example_meets_where_the_papers_law_splits():
    kept, split = (
        distances(team(TWO_GROUPS, network__graph={"radius": 0.8}, duration=duration, controller__law=law), 10)
        for law, duration in [(str(LAWS / "stay_connected.py"), 20), ("scaled", 5)]
    )
    assert kept[-1].max() < 0.01 and split[-1, 3, 4].min() > 1
    assert kept[np.logical_or.accumulate(kept < 0.795)].max() <= 0.8


def test_it_keeps_every_link_from_random_starts_and_in_formation():
    changes = {"controller.law": str(LAWS / "stay_connected.py"), "controller.params.radius": 1.1}
    apart = distances(team(7, changes, network__graph={"radius": 1.1}, standoff=0.25, duration=8), 30)
    assert apart[np.logical_or.accumulate(apart < 1.095)].max() <= 1.1 and apart[-1].mean() < 0.6 * apart[0].mean()


@pytest.mark.parametrize(("ki", "left"), [(0.16, 0), (0, 0.005 / (0.8 * 4))])
def test_the_integral_example_removes_what_a_constant_bias_leaves(tmp_path, ki, left):
    biased = (LAWS / "pi_consensus.py").read_text(encoding="utf-8").rstrip() + " + 0.005 * (me.id == 0)\n"
    (tmp_path / "biased.py").write_text(biased, encoding="utf-8")
    run = simulate(
        team(GENTLE, QUIET, controller__law=str(tmp_path / "biased.py"), controller__params={"ki": ki}, duration=10)
    )
    assert np.ptp(run.poses[-1, 0]) == pytest.approx(left, abs=3e-5)


@pytest.mark.parametrize(("name", "duration"), [("consensus", 6), ("pi_consensus", 12), ("stay_connected", 14)])
def test_each_example_is_ready_for_the_testbed_even_if_cut_short(name, duration):
    with pytest.warns(UserWarning, match="too few to trust"):
        verdict = check(load(name, {"duration": duration}), rehearsals=4, jobs=1)
    assert verdict["ok"] and len(verdict["warnings"]) == 1


@pytest.mark.parametrize("name", ["consensus", "pi_consensus", "stay_connected"])
def test_each_example_is_the_same_plain_on_a_bad_link(tmp_path, name):
    source = (LAWS / f"{name}.py").read_text(encoding="utf-8")
    (tmp_path / "plain.py").write_text(source.replace("BATCHED = True", "BATCHED = False"), encoding="utf-8")
    changes = {"network.delay": 0.1, "network.loss": 0.5, "duration": 1, "safety": False}
    batched, plain = (load(name, changes | law) for law in ({}, {"controller.law": str(tmp_path / "plain.py")}))
    assert np.abs(distances(batched, 3) - distances(plain, 3)).max() < 1e-12 and needs_small_batches(
        plain
    ) != needs_small_batches(batched)


@pytest.mark.parametrize(
    ("name", "shorter", "spoilt"),
    [
        ("coverage", {"duration": 10.5}, {"network.loss": 1}),  # robots that hear nobody all want the same place
        ("obstacle_formation", {"duration": 25, "target.speed": 0.12}, {"controller.params.pursuit": 0}),
        ("resilient_consensus", {"duration": 7}, {"controller.params.trim": 0}),
    ],
)
def test_each_example_with_a_world_reaches_its_aim_unless_its_law_is_spoilt(name, shorter, spoilt):
    scenario = load(name, shorter | {"sample_period": 0.2})
    assert trials(scenario)["succeeded"].all() and not trials(load(scenario, spoilt))["succeeded"].any()
    assert not rule_failures(load(name)) and not scenario_warnings(load(name))


def test_the_wheel_holds_each_example_with_its_scenario(tmp_path):
    with zipfile.ZipFile(next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))) as wheel:
        held = {name for name in wheel.namelist() if name.startswith("dlqg_lab/laws/")}
    assert held == {f"dlqg_lab/laws/{path.name}" for path in LAWS.glob("*.*")} and len(held) == 15


def test_the_template_follows_a_target_and_breaks_no_rule(tmp_path):
    (tmp_path / "new.py").write_text(LAW_TEMPLATE, encoding="utf-8")
    scenario = load("moving_target", {"controller.law": str(tmp_path / "new.py"), "duration": 20})
    assert simulate(scenario).summary["settled"]
    assert not [*text_warnings(scenario), *unrepeatable_warnings(scenario)]
