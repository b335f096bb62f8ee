"""The built-in laws on weighted links and paths, against linear algebra done here."""

import itertools

import control
import numpy as np
import pytest
from scipy.linalg import null_space

from dlqg_core.control.agreement import SmallestInput
from dlqg_core.control.design import design_of
from dlqg_core.control.laws.catalogue import BUILT_IN, BuiltIn
from dlqg_core.control.laws.consensus import Consensus
from dlqg_core.control.riccati import loss_curvature
from dlqg_core.control.target import target_at
from helpers import GENTLE, LOPSIDED, QUIET, simulate, team

H = 0.099
DIRECTED = np.array([[0, 2.0, 0, 0], [0, 0, 0.5, 0], [1.5, 0, 0, 0.3], [0.7, 0, 0, 0]])
TWO_WAY = DIRECTED + DIRECTED.T
START = np.array(GENTLE)[:, :2].T


def laplacian(adjacency):
    return np.diag(adjacency.sum(axis=1)) - adjacency


def weighted(adjacency, **changes):
    return team(GENTLE, QUIET, network__graph={"adjacency": adjacency.tolist()}, **changes)


@pytest.mark.parametrize("law", ["scaled", "local", "global"])
def test_motion_and_cost_are_those_of_the_weighted_laplacian(law):
    scenario = weighted(DIRECTED, controller__law=law, duration=2)
    run, gains, matrix = simulate(scenario), design_of(scenario).gains[:, 0], laplacian(DIRECTED)
    states, effort = START, 0
    for gain in gains:
        inputs = -states @ gain.T if law == "global" else np.linalg.lstsq(matrix, -gain * matrix @ states.T)[0].T
        last, states, effort = states, states + H * inputs @ matrix.T, effort + np.sum(inputs**2)
    assert run.poses[3 * (len(gains) - 1), :2] == pytest.approx(last, abs=2e-5)
    assert run.rows["effort"].sum() == pytest.approx(effort, rel=0.01)


def test_a_directed_team_meets_at_the_average_of_the_left_null_vector():
    shares = null_space(laplacian(DIRECTED).T)[:, 0]
    starts = np.array(LOPSIDED[:4])
    scenario = team(starts.tolist(), QUIET, network__graph={"adjacency": DIRECTED.tolist()}, duration=25)
    meeting = shares @ starts[:, :2] / shares.sum()
    assert np.abs(simulate(scenario).poses[-1, :2].T - meeting).max() < 1e-3
    assert np.abs(meeting - starts[:, :2].mean(axis=0)).max() > 0.1


@pytest.mark.parametrize("weight", [0.05, 1, 30])
def test_scaled_is_theorem_1_on_a_complete_graph_of_any_weight(weight):
    gain = design_of(weighted(weight * (1 - np.eye(4)), duration=200)).gains[0, 0]
    assert gain == pytest.approx(control.dlqr(1, H * 4 * weight, 1, 1)[0].item())


def test_scaled_allows_for_the_heaviest_phase_of_a_schedule():
    graph = {"schedule": [{"radius": 1}, {"adjacency": (30 * (1 - np.eye(4))).tolist()}]}
    gain = design_of(team(4, network__graph=graph)).gains[0, 0]
    assert gain == pytest.approx(control.dlqr(1, H * 120, 1, 1)[0].item())


def test_the_expectation_over_lost_weighted_links_matches_enumeration():
    root, eye, loss = np.random.default_rng(0).normal(size=(4, 4)), np.eye(4), 0.3
    cost_to_go, whole = root @ root.T, laplacian(DIRECTED)
    parts = np.array([DIRECTED[i, j] * np.outer(eye[i], eye[i] - eye[j]) for i, j in np.argwhere(DIRECTED)])
    expected = 0
    for kept in itertools.product([0, 1], repeat=len(parts)):
        matrix = np.tensordot(kept, parts, 1)
        expected += np.prod(np.where(kept, 1 - loss, loss)) * matrix.T @ cost_to_go @ matrix
    mean = (1 - loss) * whole
    assert mean.T @ cost_to_go @ mean + loss_curvature(whole, cost_to_go, loss) == pytest.approx(expected)


def test_a_late_message_keeps_the_weight_that_its_link_had():
    graph = {"schedule": [{"edges": [[0, 1, weight]]} for weight in (1, 3)], "dwell": 2 * H}
    scenario = team(GENTLE[:2], QUIET, network__graph=graph, network__delay=2 * H, duration=1)
    moves, gain = np.diff(simulate(scenario).poses[::3, 0, 0]), design_of(scenario).gains[0, 0]
    assert moves[:3] == pytest.approx([0, 0, H * gain * 1 * (GENTLE[1][0] - GENTLE[0][0])], rel=0.01)


@pytest.mark.parametrize(("protocol", "kept"), [("conserving", True), ("broadcast", False)])
def test_conserving_keeps_the_average_on_weighted_links(protocol, kept):
    scenario = weighted(TWO_WAY, network__delay=0.3, network__loss=0.3, network__protocol=protocol, duration=20)
    assert (np.abs(simulate(scenario).poses[-1, :2].T - START.mean(axis=1)).max() < 2e-5) == kept


def test_each_trials_cost_is_booked_on_its_own_graph_as_robots_move():
    design, rng = design_of(team(5, network__graph={"radius": 0.6})), np.random.default_rng(1)
    smallest, positions = SmallestInput(design), rng.uniform(size=(2, 5, 6))
    for sample in range(8):
        positions, velocity = positions + rng.normal(0, 0.05, positions.shape), rng.normal(size=positions.shape)
        for trial, inputs in enumerate(smallest(sample, velocity, positions).T):
            points = positions[..., trial].T
            near = 1.0 * (np.linalg.norm(points[:, None] - points, axis=2) <= 0.6)
            assert inputs == pytest.approx(np.linalg.lstsq(laplacian(near), velocity[..., trial].T, 1e-9)[0])


def test_a_team_follows_a_path_round_its_corners_despite_delay():
    path = {"path": [[0, 0], [0.103, 0], [0.103, 0.1]], "speed": 0.03, "loop": True}
    scenario = team(GENTLE, QUIET, target=path, network__graph="ring", network__delay=0.3, duration=20)
    run = simulate(scenario)
    errors = run.poses[::3, :2] - target_at(scenario.target, run.time[::3]).T[..., None]
    assert np.abs(errors[-80:]).max() < 3e-4


def test_a_built_in_law_is_one_entry_of_the_catalogue(monkeypatch):
    def gentle_gains(scenario, topology, weights):
        return np.full(scenario.samples, 0.25)

    monkeypatch.setitem(BUILT_IN, "gentle", BuiltIn(gentle_gains, Consensus))
    run = simulate(team(GENTLE, QUIET, controller__law="gentle", duration=1.1))
    assert np.ptp(run.poses[30, 0]) == pytest.approx(np.ptp(START[0]) * (1 - H * 0.25 * 4) ** 10, rel=0.01)
