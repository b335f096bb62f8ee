"""Scenarios at the edge of the theory: `analyze` agrees with a sweep, or says why it does not."""

from pathlib import Path

import numpy as np
import pytest

from dlqg_lab import load
from dlqg_lab.analysis import theory_of
from dlqg_lab.reports.analysis import analyze_scenario
from helpers import GENTLE, LOPSIDED, QUIET, rig, rms, simulate, team, trials
from robotarium_adapter.loop import frames

TWO_GROUPS = [[-1.1, 0.2], [-1.1, -0.2], [-0.8, 0], [-0.39, 0], [0.39, 0], [0.8, 0], [1.1, 0.2], [1.1, -0.2]]
WEIGHTED = {"edges": [[0, 1, 0.3], [1, 2, 2.5], [2, 3], [0, 2, 0.6]]}
WEIGHTED_ONE_WAY = {"adjacency": [[0, 0, 0, 0.4], [2, 0, 0, 0], [0.5, 1, 0, 0], [0, 0, 3, 0]]}


def warnings_of(scenario):
    return " ".join(analyze_scenario(scenario)["warnings"])


def assert_agreement(scenario, count=400, within=0.1):
    found, measured = analyze_scenario(scenario), trials(scenario, count)
    expected = {key: measured[key].mean() if key == "cost" else rms(measured[key]) for key in found["predicted"]}
    assert found["predicted"] == pytest.approx(expected, rel=within)
    return found


def test_last_gains_past_the_limit_are_not_called_stable(dlqg):
    settings = ["--set", "controller.law=local", "--set", "controller.q_final=1000", "--set", "duration=20"]
    outcome = dlqg("analyze", "swarm_20", *settings)
    assert "The last gains pass the stability limit" in outcome.err and "but not at the last gains" in outcome.out
    assert not theory_of(load("swarm_20", {"controller.q_final": 1000, "duration": 20})).ends_unstable


def test_zero_mean_noise_moves_robots_nowhere_on_average():
    scenario = team([[0, 0, 0]] * 4, controller={"q": 0, "q_final": 0}, noise__process=1e-5, duration=10)
    backwards = [frame.truth.position[0].mean() for frame in frames(*rig(scenario, 400))]
    # A control point that swings by d falls back by d² / (2 lookahead): 10 mm here, if it were left in.
    assert abs(backwards[-1]) < 3 * np.sqrt(101 * 1e-5 / 1600) < 0.0025


def test_a_disturbance_beyond_the_wheels_is_named():
    said = warnings_of(load("paper_low_noise", {"noise.process": 1e-3, "controller.r": 100}))
    assert "Noise drives the wheels to their limit" in said and "centroid's walk" in said


def test_the_costs_last_term_is_taken_at_the_last_sample():
    assert_agreement(team(GENTLE, controller__law="local", controller__q_final=1000, duration=6))


def test_a_meeting_point_that_clipping_moves_is_not_predicted():
    kept, lost = (analyze_scenario(team(LOPSIDED, controller__keep_average=each)) for each in (True, False))
    assert (lost["predicted"]["meeting_error_m"], lost["meeting_point"]) == (None, None)
    assert any("keep_average: false" in warning for warning in lost["warnings"])
    assert kept["meeting_point"] == pytest.approx(np.mean(LOPSIDED, axis=0)[:2])


def test_a_noisy_heading_is_named_behind_a_fast_target_and_not_a_slow_one():
    def following(speed):
        target = {"position": [0, 0], "velocity": [speed, 0]}
        return team(GENTLE, noise={"odometry": 1e-3, "imu": 1e-2}, controller__law="global", target=target, duration=10)

    assert "noisy heading" in warnings_of(following(0.13))
    assert assert_agreement(following(0.005))["warnings"] == []


@pytest.mark.parametrize(("radius", "splits"), [(0.8, True), (3, False)])
def test_it_warns_of_a_graph_that_can_split(radius, splits):
    scenario = team(TWO_GROUPS, network__graph={"radius": radius}, duration=12)
    found = analyze_scenario(scenario)
    assert found["can_split"] == ("The graph can split" in " ".join(found["warnings"])) == splits
    assert simulate(scenario).summary["converged"] != splits


@pytest.mark.parametrize(
    "changes",
    [
        {"network.graph": WEIGHTED},
        {"network.graph": WEIGHTED, "network.protocol": "conserving", "network.delay": 0.2},
        {"network.graph": WEIGHTED_ONE_WAY},
        {"network.graph": WEIGHTED_ONE_WAY, "controller.law": "global"},
        {"estimator.filter": "raw"},
        {"estimator.filter": "none"},
    ],
    ids=str,
)
def test_weights_and_baselines_are_predicted(changes):
    assert assert_agreement(team(GENTLE, changes, duration=6))["warnings"] == []


@pytest.mark.parametrize(
    "network",
    [
        {"graph": WEIGHTED_ONE_WAY},
        {"graph": "line", "delay": 0.3},
        {"graph": WEIGHTED, "protocol": "conserving"},
        {"graph": {"schedule": ["star", "line"], "dwell": 0.3}, "protocol": "conserving", "delay": 0.2},
    ],
    ids=str,
)
def test_lost_messages_are_predicted_where_they_outweigh_the_noise(network):
    lossless = team(GENTLE, network=network, noise__process=1e-11, duration=3)
    found = assert_agreement(load(lossless, {"network.loss": 0.6}), count=1000)
    assert found["warnings"] == [] and found["bound_m"] > found["predicted"]["disagreement_m"]
    assert found["predicted"] != pytest.approx(theory_of(lossless).predicted(), rel=0.25)


def test_the_meeting_point_is_weighted_by_the_left_null_vector():
    hears = np.array(WEIGHTED_ONE_WAY["adjacency"])
    shares = np.linalg.svd(np.diag(hears.sum(axis=1)) - hears)[0][:, -1]
    found = analyze_scenario(team(GENTLE, QUIET, network__graph=WEIGHTED_ONE_WAY))
    assert found["meeting_point"] == pytest.approx(shares @ np.array(GENTLE)[:, :2] / shares.sum(), abs=1e-7)


def test_a_late_raw_pose_has_no_prediction():
    found = analyze_scenario(team(GENTLE, estimator__filter="raw", sensors__odometry_latency=0.3))
    assert set(found["predicted"].values()) == {None} and "dlqg sweep" in found["warnings"][0]


@pytest.mark.parametrize(("q", "stable"), [(0.1, True), (30, False)])
def test_it_says_whether_uncompensated_lag_unsettles_the_loop(q, stable):
    late = {"command_delay": 0.165, "motor_lag": 0.185}
    changes = {"controller": {"q": q, "q_final": q, "compensate_lag": False}, "noise.odometry": 1e-9, "duration": 12}
    found = analyze_scenario(team(GENTLE, changes))
    assert found["stable"] and found["lag"]["stable_uncompensated"] == stable
    assert ("lag makes this loop unstable" in " ".join(found["warnings"])) != stable
    assert simulate(team(GENTLE, changes, faults=late, tolerance=0.004)).summary["settled"] == stable


def test_a_users_law_has_no_theory_and_is_not_run(dlqg):
    Path("mine.py").write_text("open('ran', 'w').close()\n\ndef law(me, neighbours, params):\n    return [0, 0]\n")
    command = ("analyze", "paper_low_noise", "--set", "controller.law=mine.py")
    found, words = dlqg(*command, "--json").json, dlqg(*command, "--out", "a")
    assert (found["predicted"], found["stable"], found["bound_m"], words.code) == (None, None, None, 0)
    assert "no theory for your own law" in words.err and "dlqg sweep" in words.err
    assert "disagreement" not in words.out and not Path("ran").exists()


def test_force_leaves_no_figure_of_an_earlier_result(dlqg):
    command = ("analyze", "paper_low_noise", "--set", "duration=2", "--out", "a")
    assert "instant robots" in dlqg(*command).out and Path("a/prediction.png").exists()
    assert dlqg(*command, "--set", "controller.law=as_printed", "--force", "--json").json["stable"] is False
    assert [path.name for path in Path("a").glob("[!.]*")] == ["analysis.json"]
