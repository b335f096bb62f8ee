"""The linear theory against Monte Carlo of the real pipeline."""

import numpy as np
import pytest

from dlqg_core.theory.filter_theory import filter_error
from dlqg_core.theory.stability import gain_margin
from dlqg_core.theory.theorems import expected_cost
from dlqg_lab import load
from dlqg_lab.analysis import theory_of
from dlqg_lab.records.curves import error_curves
from helpers import GENTLE, QUIET, rms, simulate, team, trials

DIRECTED_RING = {"edges": [[0, 1], [1, 2], [2, 3], [3, 0]], "directed": True}
SCHEDULE = {"schedule": [{"edges": [[0, 1], [2, 3]]}, {"edges": [[1, 2]]}], "dwell": 0.3}


def test_the_filter_settles_at_the_closed_form_variance():
    q, r = 1e-5, 1 / (1 / 1e-3 + 1 / 1e-2)
    scenario = team(2, noise={"odometry": 1e-3, "imu": 1e-2, "process": q}, sensors__imu_latency=0)
    assert filter_error(scenario).variance[-1] == pytest.approx((np.sqrt(q * q + 4 * q * r) - q) / 2)


@pytest.mark.parametrize("graph", ["complete", "ring", "line"])
@pytest.mark.parametrize("name", ["paper_low_noise", "paper_high_noise"])
def test_predictions_match_2000_trials_and_the_bound_holds(name, graph):
    scenario = load(name, {"network.graph": graph})
    theory, measured = theory_of(scenario), trials(scenario, 2000)
    for metric in ("disagreement_m", "localization_rmse_m", "meeting_error_m"):
        assert theory.predicted()[metric] == pytest.approx(rms(measured[metric]), rel=0.05)
    assert 1 < theory.bound_m() / rms(measured["disagreement_m"]) < (2.5 if graph == "complete" else np.inf)


@pytest.mark.parametrize(
    "changes",
    [
        {"controller.law": "local", "noise.odometry": 1e-3, "noise.imu": 1e-2},
        {"controller.law": "global", "network.graph": "line"},
        {"controller.law": "global", "network.graph": "ring", "network.loss": 0.5},
        {"controller.law": "global", "network.graph": SCHEDULE},
        {"network.graph": DIRECTED_RING, "controller.q": [1, 4], "controller.r": [2, 1]},
        {"network.graph": SCHEDULE, "network.delay": 0.2},
        {"network.delay": 0.3, "controller.horizon": 4},
        {"network.graph": "star", "network.delay": 0.3, "network.protocol": "conserving"},
        {"sensors.odometry_latency": 0.5, "sensors.imu_latency": 0.2},
        {"target": {"position": [0.005, 0], "velocity": [0.01, 0], "known_to": [0, 1, 2, 3]}, "network.delay": 0.2},
        {
            "estimator.initial_variance": 1e-5,
            "noise.odometry": 1e-4,
            "estimator.initial_error": [[0.008, 0]] + [[0, 0]] * 3,
        },
        {"noise.odometry": 1e-4, "estimator.initial_error": [[0.01, 0]] + [[0, 0]] * 3},
    ],
    ids=str,
)
def test_cost_and_errors_are_predicted_from_a_gentle_start(changes):
    scenario = team(GENTLE, changes, duration=12)
    theory, measured = theory_of(scenario), trials(scenario, 600)
    assert theory.predicted()["cost"] == pytest.approx(measured["cost"].mean(), rel=0.03)
    for metric in ("disagreement_m", "localization_rmse_m", "meeting_error_m"):
        assert theory.predicted()[metric] == pytest.approx(rms(measured[metric]), rel=0.07)
    assert (theory.bound.curve >= theory.prediction.disagreement[:-1]).all()
    assert rms(measured["disagreement_m"]) < theory.bound_m() < 0.1
    if "estimator.initial_error" not in changes:  # the backward recursion and the forward one are independent
        assert expected_cost(theory.loop, theory.states) == pytest.approx(theory.predicted()["cost"])


@pytest.mark.parametrize("loss", [0, 0.4])
def test_global_is_the_cheapest_law(loss):
    laws = ("global", "scaled", "local")
    costs = [
        trials(team(GENTLE, controller__law=law, network__graph="line", duration=10), 200)["cost"].mean()
        for law in laws
    ]
    assert costs[0] < min(costs[1:])
    if loss:  # and the gain designed for loss beats its neighbours under that loss
        theory = theory_of(
            team(GENTLE, controller__law="global", network__graph="line", network__loss=loss, duration=10)
        )
        best, gains = expected_cost(theory.loop, theory.states), theory.loop.design.gains
        original = gains.copy()
        for scale in (0.97, 1.03):
            gains[:] = scale * original
            assert expected_cost(theory.loop, theory.states) > best
        gains[:] = original


@pytest.mark.parametrize(
    "network",
    [
        {"graph": "complete"},
        {"graph": "line"},
        {"graph": DIRECTED_RING},
        {"graph": SCHEDULE},
        {"graph": "complete", "delay": 0.3},
        {"graph": "ring", "delay": 0.5},
        {"graph": "line", "delay": 0.3},
        {"graph": "star", "delay": 0.3, "protocol": "conserving"},
    ],
    ids=str,
)
def test_measured_decay_matches_the_convergence_factor(network):
    scenario = team(GENTLE, QUIET, network=network, duration=40)
    factor, curve = theory_of(scenario).modes.slowest, error_curves(simulate(scenario))[0][::3][:-40]
    samples = np.flatnonzero((curve < 3e-4) & (curve > 1e-12))
    assert np.polyfit(samples, np.log(curve[samples]), 1)[0] == pytest.approx(np.log(factor), rel=0.03)


@pytest.mark.parametrize("network", [{}, {"graph": "ring"}, {"graph": DIRECTED_RING}, {"delay": 0.1}], ids=str)
def test_runs_settle_just_inside_the_stability_limit_and_not_just_outside(network):
    def at(gain):
        """Law as_printed reaches any gain, and these weights hold it steady for the whole run."""
        local = 0.099 * gain
        q = local**2 / (1 - 0.099 * local)
        return team(GENTLE, network=network, controller={"law": "as_printed", "q": q, "q_final": q + gain})

    limit = gain_margin(theory_of(at(1)).loop)
    for share, settles in ((0.95, True), (1.05, False)):
        scenario = at(share * limit)
        assert theory_of(scenario).modes.stable == settles
        assert (simulate(scenario).summary["disagreement_m"] < 0.003) == settles
