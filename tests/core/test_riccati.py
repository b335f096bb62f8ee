import itertools

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from dlqg_core.control.design import design_of
from dlqg_core.control.riccati import Weights, loss_curvature, lq_gains, team_gains
from helpers import team

WEIGHT = st.floats(0.2, 20)


@given(st.floats(0.05, 2), WEIGHT, WEIGHT, WEIGHT)
def test_a_long_horizon_matches_python_control(b, q, r, q_final):
    assert lq_gains(b, Weights(q, r, q_final), 3000)[0] == pytest.approx(control.dlqr(1, b, q, r)[0].item(), rel=1e-7)


@given(st.floats(0.05, 2), WEIGHT, WEIGHT, WEIGHT, st.integers(1, 8))
def test_a_short_horizon_matches_least_squares(b, q, r, q_final, horizon):
    effect = b * np.tril(np.ones((horizon, horizon)))  # of each u on each later x
    weights = np.diag([q] * (horizon - 1) + [q_final])
    best = -np.linalg.solve(effect.T @ weights @ effect + r * np.eye(horizon), effect.T @ weights @ np.ones(horizon))
    states = np.concatenate([[1], 1 + effect @ best])[:-1]
    assert -lq_gains(b, Weights(q, r, q_final), horizon) * states == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("graph", ["ring", "line", {"edges": [[0, 1], [1, 2], [2, 3], [3, 1]], "directed": True}])
def test_theorem_1_matches_python_control(graph):
    design = design_of(team(4, controller__law="global", controller__q=2, controller__r=0.5, network__graph=graph))
    basis, laplacian = null_space(np.ones((1, 4))), design.topology.laplacian(design.topology.members[0])
    gain = control.dlqr(np.eye(3), 0.099 * basis.T @ laplacian, 2 * np.eye(3), 0.5 * np.eye(4))[0]
    assert design.gains[0, 0] == pytest.approx(gain @ basis.T, abs=1e-8)


def test_the_expectation_over_lost_links_matches_enumeration():
    links, loss = [(0, 1), (1, 0), (1, 2), (2, 0)], 0.3
    root = np.random.default_rng(0).normal(size=(3, 3))
    cost_to_go, eye = root @ root.T, np.eye(3)
    parts = np.array([np.outer(eye[to], eye[to] - eye[sender]) for sender, to in links])
    expected = np.zeros((3, 3))
    for kept in itertools.product([0, 1], repeat=4):
        laplacian = np.tensordot(kept, parts, 1)
        expected += np.prod(np.where(kept, 1 - loss, loss)) * laplacian.T @ cost_to_go @ laplacian
    whole = parts.sum(axis=0)
    assert (1 - loss) ** 2 * whole.T @ cost_to_go @ whole + loss_curvature(whole, cost_to_go, loss) == pytest.approx(
        expected
    )


def test_extreme_weights_give_finite_team_gains():
    laplacian = 3 * np.eye(3) - 1
    assert np.abs(team_gains(lambda _: laplacian, 0.1, 0, Weights(1e12, 1e-12, 1e12), 50)).max() < 10


def test_each_axis_has_its_own_weights():
    gains = design_of(team(4, controller__law="local", controller__q=[1, 9])).gains[0]
    assert gains == pytest.approx([control.dlqr(1, 0.099, q, 1)[0].item() for q in (1, 9)])


@pytest.mark.parametrize("law", ["local", "global"])
def test_a_short_horizon_recedes_until_the_end_is_in_view(law):
    short, whole = (design_of(team(4, controller__law=law, controller__horizon=each)).gains for each in (5, None))
    assert short[-5:] == pytest.approx(whole[-5:])
    assert short[:-4] == pytest.approx(np.broadcast_to(whole[-5], short[:-4].shape))
