import cvxopt.solvers
import numpy as np
import pytest
from scipy.optimize import minimize

from dlqg_core.arrays import Pose
from dlqg_lab import load
from helpers import QUIET, simulate, team, trials
from robotarium_adapter.safety import active_set
from robotarium_adapter.safety.barrier import BARRIER_RATE, SAFE_GAP, WALL_GAP, barrier_limits, nearest_safe
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.unicycle import twist

HEAD_ON = Pose.of(np.array([[-0.13, 0.13], [0, 0], [0, np.pi]])[..., None])
FULL_AHEAD = np.full((2, 2, 1), 0.15)


def filtered(wheels, axle):
    safety = SafetyFilter(team(len(axle.heading), safety=True), HEAD_ON.ahead(0.05))
    return safety(wheels, axle, np.ones_like(axle.heading)), safety


def gaps(axle):
    """Every margin that the filter guards, from the geometry alone."""
    points = axle.ahead(0.025).position[..., 0]
    first, second = np.triu_indices(points.shape[1], 1)
    walls = np.array([[1.6], [1.0]]) - WALL_GAP - np.abs(points)
    return np.concatenate([np.hypot(*(points[:, first] - points[:, second])) - SAFE_GAP, walls.ravel()])


@pytest.mark.parametrize("seed", range(8))
def test_the_qp_finds_the_nearest_safe_command(seed):
    random = np.random.default_rng(seed)
    corner = np.array([[0.93, 1.18, 1.43] * 2, [0.58] * 3 + [0.83] * 3])
    axle = Pose.of(np.concatenate([corner, random.uniform(-3, 3, (1, 6))])[..., None])
    wanted, priority = random.uniform(0.05, 0.154, (2, 6)), random.uniform(0.1, 1, 6)

    def spare(wheels):
        rate = (gaps(axle.driven(*twist(wheels.reshape(2, 6, 1), 1e-6))) - gaps(axle)) / 1e-6
        return rate + BARRIER_RATE * gaps(axle)

    def change(wheels):
        return (priority * (wheels.reshape(2, 6) - wanted) ** 2).sum()

    assert spare(wanted).min() < 0
    limits = barrier_limits(axle, 0.154, True)
    batched, unsolved = active_set.nearest_safe_batch(wanted[..., None], priority[:, None], limits, 0.154)
    oracle = minimize(
        change, np.zeros(12), bounds=[(-0.154, 0.154)] * 12, constraints={"type": "ineq", "fun": spare}, tol=1e-9
    )
    assert not unsolved.any()
    for ours in (batched[..., 0], nearest_safe(wanted, priority, limits, 0.154)):
        assert spare(ours).min() > -2e-5 and np.abs(ours).max() <= 0.154
        assert change(ours) == pytest.approx(oracle.fun, rel=0.02, abs=5e-6)


def test_crowds_solved_together_are_solved_as_each_is_alone():
    random = np.random.default_rng(0)
    grid = 0.22 * np.mgrid[:4, :3].reshape(2, 12, 1) + random.uniform(-0.01, 0.01, (2, 12, 40))
    axle = Pose.of(np.concatenate([grid, random.uniform(-3, 3, (1, 12, 40))])).ahead(-0.025)
    wanted, priority = random.uniform(-0.154, 0.154, (2, 12, 40)), random.uniform(0.03, 0.5, (12, 40))
    limits = barrier_limits(axle, 0.154, True)
    together, unsolved = active_set.nearest_safe_batch(wanted, priority, limits, 0.154)
    assert unsolved.mean() < 0.2 and limits.spare(together)[~unsolved[limits.trial]].min() > -2e-5
    for trial in np.flatnonzero(~unsolved):
        alone = nearest_safe(wanted[..., trial], priority[:, trial], limits.select(limits.trial == trial), 0.154)
        changes = [
            (priority[:, trial] * (each - wanted[..., trial]) ** 2).sum() for each in (together[..., trial], alone)
        ]
        assert changes[0] == pytest.approx(changes[1], rel=0.01, abs=5e-6)


def test_a_safe_command_passes_without_a_solve(monkeypatch):
    monkeypatch.setattr(cvxopt.solvers, "qp", None)
    assert np.array_equal(filtered(-FULL_AHEAD, HEAD_ON)[0], -FULL_AHEAD)


def raises(*_, **__):
    raise ArithmeticError


@pytest.mark.parametrize(
    "solver",
    [
        raises,
        lambda *_, **__: {"status": "unknown", "x": [0.1] * 4},
        lambda *_, **__: {"status": "optimal", "x": [1.0] * 4},
        lambda *_, **__: {"status": "optimal", "x": [np.nan] * 4},
    ],
    ids=["raises", "gives up", "lies", "returns NaN"],
)
def test_if_the_solver_fails_the_robots_stop(monkeypatch, solver):
    monkeypatch.setattr(active_set, "MOST_ROUNDS", 0)
    monkeypatch.setattr(cvxopt.solvers, "qp", solver)
    wheels, safety = filtered(FULL_AHEAD, HEAD_ON)
    assert not wheels.any() and safety.failures.tolist() == [1]


def test_a_robot_that_is_not_tracked_stands_still_and_is_avoided():
    rows = HEAD_ON.rows()
    rows[:, 1] = np.nan
    wheels, _ = filtered(FULL_AHEAD, Pose.of(rows))
    assert not wheels[:, 1].any() and 0 < wheels[:, 0].mean() <= BARRIER_RATE * (0.21 - SAFE_GAP) + 1e-4


def test_robots_that_start_too_close_back_apart():
    run = simulate(team([[0, 0, 0], [0.05, 0, 180]], safety=True, duration=10))
    assert gaps(Pose.of(run.poses[-1][..., None]).ahead(-0.05))[0] > -0.005


def test_walls_hold_against_a_target_outside():
    measured = trials(
        team(3, target={"position": [2.5, 1.5]}, standoff=0.3, safety=True, faults__rehearsal=True, duration=25), 2
    )
    assert not measured["ticks_outside_arena"].any() and measured["min_gap_m"].min() > 0.16


@pytest.mark.parametrize(
    "start",
    [
        [[-0.6, 0, 0], [0.6, 0, 180]],
        [[-0.6, 0.88, 0], [0.6, 0.88, 180]],
        [[-0.6, 0, 0], [0.6, 0, 180], [0, 0.6, -90], [0, -0.6, 90]],
    ],
    ids=["head on", "along a wall", "crossroads"],
)
def test_a_perfectly_symmetric_swap_gets_out_of_deadlock(start):
    positions = np.array(start)[:, :2]
    run = simulate(team(start, QUIET, standoff=positions.mean(axis=0) - positions, safety=True))
    assert run.summary["converged"] and run.summary["min_gap_m"] > 0.185 and run.summary["meeting_error_m"] < 1e-4
    assert any("deadlock" in note for note in run.notes)


def test_robots_whose_places_lie_across_each_others_paths_get_through():
    crossing = {"robots.count": 4, "robots.seed": 0, "faults.rehearsal": True, "duration": 24}
    measured = trials(load("low_noise", crossing), 10)
    assert measured["converged"].all() and measured["min_gap_m"].min() > 0.16


@pytest.mark.parametrize("size", [4, 10, 20])
def test_random_starts_under_faults_are_safe_and_meet(size):
    measured = trials(team(size, standoff=0.3, safety=True, tolerance=0.02, faults__rehearsal=True, duration=20), 25)
    assert measured["min_gap_m"].min() >= 0.16 and not measured["ticks_outside_arena"].any()
    assert measured["settled"].all() and measured["max_wheel_speed_mps"].max() <= 0.154
