"""Each row of the departures in docs/paper.md: what goes wrong as printed, and that it does not here."""

import numpy as np
import pytest

from dlqg_core.control.design import design_of
from dlqg_core.control.riccati import Weights, centring, lq_gains, team_gains
from dlqg_core.theory.stability import diverges
from dlqg_core.theory.theorems import costs_to_go, expected_cost
from dlqg_lab import load
from dlqg_lab.analysis import theory_of
from helpers import GENTLE, LOPSIDED, QUIET, rms, simulate, team, trials

UNIT = Weights(1, 1, 1)
RING = 2 * np.eye(4) - np.roll(np.eye(4), 1, 0) - np.roll(np.eye(4), -1, 0)


def test_the_printed_filter_counts_motion_twice():
    estimate = variance = 0.0
    for sample in range(1, 31):
        predicted, variance = estimate + 0.01, variance + 1e-7
        gain = variance / (variance + 9e-4)
        estimate, variance = predicted + 0.01 + gain * (0.01 * sample - predicted), (1 - gain) * variance
    assert estimate - 0.3 == pytest.approx(0.29, abs=0.005)
    assert simulate(load("paper_high_noise", {"duration": 3})).summary["localization_rmse_m"] < 0.005


def test_algorithm_1_as_printed_diverges():
    gain = lq_gains(0.1, UNIT, 300)[0]
    assert (gain, 1 - 4 * gain, 1 - 0.4 * gain) == pytest.approx((0.951, -2.80, 0.62), abs=0.005)
    assert theory_of(team(GENTLE, controller__law="as_printed")).modes.slowest == pytest.approx(2.81, abs=0.005)
    assert trials(team(GENTLE, controller__law="as_printed", duration=10))["disagreement_m"] > 0.008


def test_the_local_gain_diverges_from_22_robots_and_the_scaled_gain_never():
    def unstable(size, law):
        return diverges(team(size, controller__law=law), np.zeros((2, size)))

    assert (unstable(21, "local"), unstable(22, "local"), unstable(40, "scaled")) == (False, True, False)
    assert theory_of(team(22, duration=5)).modes.stable


def test_scaled_is_theorem_1_on_a_complete_graph():
    assert lq_gains(0.4, UNIT, 300)[0] == pytest.approx(0.8198, abs=5e-5)
    scaled, central = (simulate(team(GENTLE, controller__law=law, duration=3)) for law in ("scaled", "global"))
    assert scaled.poses == pytest.approx(central.poses, abs=1e-10)
    assert scaled.summary["cost"] == pytest.approx(central.summary["cost"])


def test_theorem_1_needs_a_robot_that_cannot_be_heard():
    assert abs((RING @ team_gains(lambda _: RING, 0.1, 0, UNIT, 300)[0])[0, 2]) == pytest.approx(0.085, abs=0.001)


def test_the_cost_charges_for_the_input_before_the_laplacian():
    scenario = team(GENTLE, QUIET, network__graph="ring", controller__law="local", duration=5, controller__r=3)
    run, gains = simulate(scenario), design_of(scenario).gains[:, :, None]
    apart = run.poses[:, :2] @ centring(4)
    expected = ((1 + 3 * gains**2) * apart[::3] ** 2).sum() + (apart[-1] ** 2).sum()
    assert run.summary["cost"] == pytest.approx(expected, rel=1e-3)


def test_the_centroid_is_uncontrollable_and_walks():
    cost_to_go, b = np.eye(4), 0.1 * RING
    for _ in range(50):  # the recursion as printed, with Q = I
        gain = np.linalg.solve(np.eye(4) + b.T @ cost_to_go @ b, b.T @ cost_to_go)
        cost_to_go = np.eye(4) + cost_to_go - cost_to_go @ b @ gain
    assert np.linalg.eigvalsh(cost_to_go)[-1] == pytest.approx(51)
    walk = rms(trials(team(GENTLE, duration=10), 1000)["meeting_error_m"])
    assert walk == pytest.approx(np.sqrt(2 * 101 * 1e-7 / 4), rel=0.05)
    assert rms(trials(team(GENTLE, duration=10, target={"position": [0, 0]}), 200)["meeting_error_m"]) < walk / 2


def test_the_bound_needs_its_newest_noise_term():
    theory = theory_of(team([[0, 0]] * 4, noise={"odometry": 0, "imu": 0}, controller__q=100, controller__q_final=100))
    x = theory.bound.constants[0]
    from_one = x.mu / x.kappa_low * (1 - x.decay) / x.decay
    truth = 4 * theory.prediction.disagreement[-2] ** 2 / 2
    assert from_one < truth <= from_one + x.mu / x.kappa_low


def test_the_printed_minimum_counts_later_costs_again():
    scenario = team(GENTLE, QUIET, controller__law="global", duration=5)
    theory, run = theory_of(scenario), simulate(scenario)
    states = run.poses[::3, :2]
    to_go = [(sample, matrix) for sample, _, matrix in costs_to_go(theory.loop, 0) if sample < len(states)]
    printed = sum(np.trace(states[sample] @ matrix @ states[sample].T) for sample, matrix in to_go)
    assert expected_cost(theory.loop, theory.states) == pytest.approx(run.summary["cost"], rel=0.005)
    assert printed > 1.5 * run.summary["cost"]


def test_on_a_directed_edge_the_hearer_moves():
    run = simulate(team([[0, 0], [0.3, 0]], QUIET, network__graph={"edges": [[0, 1]], "directed": True}, duration=15))
    assert run.poses[-1, :2] == pytest.approx(np.zeros((2, 2)), abs=1e-4)


def test_real_encoders_drift_and_emulated_poses_do_not():
    circuit = {"position": [-1.2, 0], "velocity": [0.08, 0], "known_to": [0, 1, 2, 3]}
    errors = [
        rms(trials(team(4, target=circuit, sensors__source=each), 10)["localization_rmse_m"])
        for each in ("emulated", "onboard")
    ]
    assert errors[1] > 5 * errors[0]


def test_clipping_moves_the_meeting_point_unless_the_average_is_kept():
    kept, clipped = (trials(team(LOPSIDED, QUIET, controller__keep_average=each)) for each in (True, False))
    assert kept["meeting_error_m"] < 1e-6 and clipped["meeting_error_m"] > 0.25


def test_the_testbed_form_follows_the_literal_one_without_touching():
    literal, legal = (simulate(load(name)) for name in ("paper_low_noise", "low_noise"))
    assert legal.poses[:, :2] - legal.offsets == pytest.approx(literal.poses[:, :2], abs=0.002)
    assert literal.summary["collisions"] > 0 and legal.summary["collisions"] == 0
