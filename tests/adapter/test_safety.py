import cvxopt.solvers
import numpy as np
import pytest
from scipy.optimize import minimize

from dlqg_core.arrays import Pose, direction, length
from dlqg_core.scenario import TICK
from dlqg_lab import load
from helpers import QUIET, simulate, team, trials
from robotarium_adapter.placement import place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.safety import active_set
from robotarium_adapter.safety.barrier import BARRIER_RATE, SAFE_GAP, WALL_GAP, barrier_limits, nearest_safe
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.safety.headway import Headway
from robotarium_adapter.unicycle import limit_wheels, twist, wheels_for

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


def pursuing(goals_of, start, seconds, seeds=(0,), **changes):
    """The control points (ticks, 2, robots, trials) of robots that head for `goals_of` them behind the filter alone."""
    scenario = team(start, safety=True, robots__wheel_speed_limit=0.2, **changes)
    seeds = np.array(seeds)
    starts = place(scenario, seeds).starts
    plant, safety, path = BuiltinPlant(scenario, starts, seeds), SafetyFilter(scenario, starts, True), []
    for tick in range(round(seconds / TICK)):
        axles = plant.read().tracked
        points = axles.ahead(0.05)
        wish = goals_of(points.position, tick * TICK) - points.position
        plant.drive(safety(limit_wheels(wheels_for(wish, points.facing, 0.05), 0.2), axles, length(wish)))
        path.append(points.position)
    return np.array(path), safety


def places(*points):
    return lambda *_: np.array(points, dtype=float).T[..., None]


@pytest.mark.parametrize("limit", [0.154, 0.2])
def test_slow_robots_keep_their_gap_head_on_though_a_stall_hid_their_lag(limit):
    faults = {"command_delay": 0.23, "motor_lag": 0.22, "stall": 0.31}
    start, swapped = [[-0.4, 0, 0], [0.4, 0, 180]], [[0.4, 0], [-0.4, 0]]
    scenario = team(start, QUIET, standoff=swapped, safety=True, duration=4, robots__wheel_speed_limit=limit)
    assert trials(load(scenario, {"faults": faults}), 100)["min_gap_m"].min() > 0.16


def test_a_team_that_gathers_at_one_point_comes_to_rest_and_sets_out_again_for_new_goals():
    start = [[-0.3, 0.25, 0], [0.3, 0.22, 180], [0.25, -0.25, 180], [-0.27, -0.2, 0]]
    beyond = -2 * np.array(start)[:, :2].T[..., None]

    def goals(points, time):
        return points.mean(axis=1, keepdims=True) if time < 18 else beyond

    path, _ = pursuing(goals, start, 32)
    assert length(np.diff(path[round(13 / TICK) : round(18 / TICK)], axis=0).swapaxes(0, 1)).sum() < 0.02
    assert length(path[-1] - beyond).max() < 0.03


def test_robots_that_circle_each_other_on_the_way_to_different_goals_do_not_give_up():
    for second_goal, rests in ((0.3, False), (0.0, True)):
        goals = np.array([[0, second_goal], [0, 0]])[..., None]
        headway = Headway(np.zeros((2, 2, 1)), most_detours=12)
        for step, angle in enumerate(np.linspace(0, 2, 31)):
            outwards = direction(np.array([[angle], [angle + np.pi]]))
            headway.follow(goals + 0.2 * outwards, -outwards)
            trying = headway.worth_a_detour(np.full((2, 1), step % 10 == 0))
        assert headway.resting.tolist() == [[rests]] * 2 and trying.tolist() == [[not rests]] * 2


@pytest.mark.parametrize("fixed", [[], [1]])
def test_a_fixed_robot_stays_in_place_and_the_other_goes_round_it(fixed):
    def goals(points, _):
        return np.stack([np.array([[0.5], [0]]), points[:, 1]], axis=1)

    path, safety = pursuing(goals, [[-0.5, 0, 0], [0, 0, 0]], 12, robots__fixed=fixed)
    moved = length(path[-1, :, 1] - path[0, :, 1])[0]
    assert length(path[-1, :, 0, 0] - [0.5, 0]) < 0.03 and (moved == 0 if fixed else moved > 0.3)
    assert safety.pushed[:, 0] == pytest.approx([0, moved], abs=0.05)


def test_a_fixed_robot_keeps_its_course_and_stops_only_for_one_that_cannot_make_way():
    start, goals = [[-0.5, 0, 0], [0, 0.03, 90]], places([0.5, 0], [0, 0.03])
    for fixed, ends_at in (([0], 0.5), ([0, 1], -0.16)):
        path, safety = pursuing(goals, start, 12, robots__fixed=fixed)
        assert np.abs(path[:, 1, 0]).max() < 1e-9 and path[-1, 0, 0, 0] == pytest.approx(ends_at, abs=0.02)
        assert not safety.failures.any()


def test_the_safety_share_counts_the_ticks_on_which_a_robot_did_not_get_its_laws_command(tmp_path):
    law = "OUTPUT = 'twist'\ndef law(me, neighbours, params):\n    return [0.1 * (me.id == 0), 0]\n"
    (tmp_path / "ram.py").write_text(law)
    ram = team([[-0.4, 0, 0], [0, 0, 0]], QUIET, safety=True, duration=4, controller__law=str(tmp_path / "ram.py"))
    run = simulate(ram)
    changed = (np.abs(run.wheels - [0.1, 0]) > 0.001).any(axis=1)
    assert 0.3 < run.summary["safety_share"] == pytest.approx(changed.mean(axis=0).max())
    assert trials(ram, 2)["safety_share"] == pytest.approx([run.summary["safety_share"]] * 2)
    assert any("robot 1" in note and "robots.fixed" in note for note in run.notes)
    assert simulate(load(ram, {"safety": False})).summary["safety_share"] == 0
    assert "pushed" not in str(simulate(load(ram, {"robots.fixed": [1]})).notes)


def test_robots_whose_places_lie_across_each_others_paths_get_through():
    crossing = {"robots.count": 4, "robots.seed": 0, "faults.rehearsal": True, "duration": 24}
    measured = trials(load("low_noise", crossing), 10)
    assert measured["converged"].all() and measured["min_gap_m"].min() > 0.16


@pytest.mark.parametrize("size", [4, 10, 20])
def test_random_starts_under_faults_are_safe_and_meet(size):
    measured = trials(team(size, standoff=0.3, safety=True, tolerance=0.02, faults__rehearsal=True, duration=20), 25)
    assert measured["min_gap_m"].min() >= 0.16 and not measured["ticks_outside_arena"].any()
    assert measured["settled"].all() and measured["max_wheel_speed_mps"].max() <= 0.154


def test_a_follower_stays_clear_of_a_robot_that_stops_dead():
    """With this seed, one robot is backing away from the other at full speed when it stops responding."""
    head_on = {"robots.start": [[-0.5, 0, 0], [0.5, 0, 180]], "standoff": [[0.5, 0], [-0.5, 0]], "seed": 793}
    faults = {"faults.rehearsal": True, "faults.mishaps": True, "robots.wheel_speed_limit": 0.2}
    assert simulate(load("low_noise", head_on | faults)).summary["min_gap_m"] > 0.16
