"""Obstacles: their shapes, the safety filter among them, and what check says of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist, pdist

from dlqg_core.errors import DlqgError
from dlqg_lab import load
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.testbed.rehearsal_rules import safety_failures
from dlqg_lab.testbed.rehearsals import rehearsal_of, rehearse_seeds
from dlqg_lab.testbed.rules import rule_failures
from helpers import QUIET, simulate, team, trials
from robotarium_adapter.obstacles import Obstacles
from robotarium_adapter.placement import place
from robotarium_adapter.record.overlay import Overlay
from robotarium_adapter.safety.obstacle_guard import free_arcs

DISC, WALL = {"at": [0, 0], "radius": 0.15}, {"from": [0, -0.6], "to": [0, 0.6]}
COORDINATES = st.floats(-2, 2)


def crossing(obstacles, *groups, y=0.0, **changes):
    """One robot, whose way to its target is straight through x = 0."""
    common = {"world.obstacles": obstacles, "target.position": [0.4, y], "safety": True, "duration": 4}
    return team([[-0.35, y, 0]], common, *groups, **changes)


@given(st.tuples(*[COORDINATES] * 4, st.floats(0, 1)), COORDINATES, COORDINATES)
def test_a_distance_is_that_to_the_nearest_of_many_points_along_the_shape(row, x, y):
    nearest = cdist([[x, y]], np.linspace(row[:2], row[2:4], 4001)).min()
    assert Obstacles.of([row]).distances(np.array([x, y]))[0] == pytest.approx(nearest - row[4], abs=1e-3)


def test_a_rim_is_free_up_to_where_it_is_closed_and_a_closed_stretch_is_left_by_its_nearer_end():
    closed = np.isin(np.arange(12), [3, 4, 5, 6])
    anticlockwise, clockwise = free_arcs(closed) / (np.pi / 6)
    assert anticlockwise[[0, 3, 6, 7]] == pytest.approx([3, 0, 9, 8])
    assert clockwise[[0, 3, 6, 7]] == pytest.approx([6, 9, 0, 1])
    assert free_arcs(~np.ones(12, dtype=bool)) == pytest.approx(2 * np.pi)


def test_the_clearance_is_from_the_testbeds_body_and_is_null_without_obstacles():
    run = simulate(crossing([{"at": [0, 0.3], "radius": 0.1}], QUIET, safety=False))
    assert run.summary["min_clearance_m"] == pytest.approx(0.3 - 0.1 - 0.135 / 2, abs=1e-4)
    assert simulate(crossing([], duration=0.1)).summary["min_clearance_m"] is None


def test_a_wall_that_is_passed_during_a_stall_counts_in_a_batch_and_in_a_record():
    late = {"faults.stall": 0.5, "faults.stall_period": 0.6, "safety": False, "duration": 1.3, "seed": 1}
    run = simulate(crossing([{"from": [-0.2, -1], "to": [-0.2, 1]}], QUIET, late))
    at_ticks = np.abs(run.poses[:, 0, 0] - 0.025 + 0.2).min() - 0.135 / 2
    assert run.summary["min_clearance_m"] < at_ticks - 0.003
    assert trials(run.scenario, 2)["min_clearance_m"][1] == pytest.approx(run.summary["min_clearance_m"])


@pytest.mark.parametrize(
    ("obstacles", "y"),
    [([DISC], 0), ([{"at": [0, 0.72], "radius": 0.15}], 0.76)],
    ids=["exactly head on", "leaning towards a gap too narrow"],
)
def test_a_robot_finds_its_way_round_a_disc(obstacles, y):
    found = trials(crossing(obstacles, QUIET, y=y, duration=12, controller__keep_average=False, controller__q=4))
    assert found["meeting_error_m"] < 0.02 and found["min_clearance_m"] > 0.035


def test_slow_robots_that_stall_keep_off_a_wall_and_without_the_filter_check_says_that_they_do_not():
    def failures(safety):
        scenario = crossing([WALL], safety=safety, faults__stall=0.6, faults__stall_period=1.1, duration=3)
        return list(safety_failures(rehearse_seeds(rehearsal_of(scenario), np.arange(40))))

    (failure,) = failures(False)
    assert failure.rule == "clearance" and "in 40 of 40" in failure.message and failure.remedies == (("safety=true",),)
    assert failures(True) == []


def test_a_robot_that_a_wall_holds_up_is_said_to_be_blocked_by_it():
    cause = simulate(crossing([WALL])).summary["cause"]
    assert cause["kind"] == "obstacle" and "robot 0 is held up by the wall from (0.00, -0.60) m" in cause["message"]


def test_a_fast_robot_does_not_run_into_one_that_cannot_flee_as_fast(tmp_path):
    (tmp_path / "race.py").write_text("def law(me, neighbours, params): return [0.2, 0]")
    scenario = team([[-1.4, 0], [-1.2, 0]], QUIET, safety=True, controller__law=str(tmp_path / "race.py"), duration=3)
    found = trials(load(scenario, {"robots.wheel_speed_limit": 0.2, "faults.top_speed": [0.14, 0.2]}), 60)
    assert found["min_gap_m"].min() > 0.17


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"robots.start": [[-0.1, 0]]}, "Robot 0 starts inside an obstacle, the disc at (0.00, 0.00) m"),
        ({"robots.start": [[-0.24, 0]]}, "starts with its body only 0.048 m from"),
        ({"target.position": [0.1, 0]}, "Robot 0 is to end at (0.10, 0.00) m, inside an obstacle"),
        ({"target": {"path": [[-0.4, 0], [0, 0.2]], "speed": 0.2}}, "only 0.050 m from an obstacle"),
        ({"target": None, "robots.start": [[-1, 0], [1, 0]], "standoff": [[-0.2, 0], [0.2, 0]]}, "is to end at"),
    ],
)
def test_a_start_or_a_goal_in_an_obstacle_is_refused_with_a_remedy_that_cures_it(changes, words):
    scenario = load(crossing([DISC]), changes)
    (failure,) = rule_failures(scenario)
    assert failure.rule == "obstacle" and words in failure.message
    assert rule_failures(load_scenario(scenario, settings=failure.remedies[0])) == []


def test_a_target_may_pass_through_an_obstacle():
    assert rule_failures(crossing([DISC], target={"path": [[-0.3, 0], [0, 0], [0.35, 0]], "speed": 0.1})) == []


def test_random_starts_keep_clear_and_apart_and_are_the_same_alone_as_in_a_batch():
    world = {"obstacles": [{"at": [0.3, 0], "radius": 0.5}, WALL], "landmarks": [[-1, 0]]}
    scenario = team(8, world=world, sensors={"source": "onboard", "distance": True})
    axles = place(scenario, np.arange(50)).starts.ahead(-0.05).position
    assert min(pdist([*each.T, [-1, 0]]).min() for each in axles.transpose(2, 0, 1)) >= 0.4 - 1e-9
    assert np.hypot(axles[0] - 0.3, axles[1]).min() > 0.5 + 0.135 / 2 + 0.07
    assert place(scenario, np.array([37])).starts.ahead(-0.05).position[..., 0] == pytest.approx(axles[..., 37])
    with pytest.raises(DlqgError, match="leave no room for 8 random starts"):
        place(team(8, world__obstacles=[{"at": [0, 0], "radius": 1.4}]), np.arange(1))


def test_obstacles_are_written_back_as_they_were_read_and_drawn_to_scale(tmp_path):
    scenario = crossing([{"at": ["50 cm", 0.2], "Radius": "10 cm"}, WALL])
    assert load(write_scenario(scenario, tmp_path / "again.yaml", "")) == scenario
    Overlay(axes := Figure().subplots(), scenario, 16)
    assert axes.patches[0].get_path().get_extents().extents == pytest.approx([0.4, 0.1, 0.6, 0.3])
    assert [[0, -0.6], [0, 0.6]] in [line.get_xydata().tolist() for line in axes.lines]


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        ({"centre": [0, 0], "radius": 0.1}, "Did you mean at?"),
        ({"at": [0, 0], "to": [1, 1]}, "neither a disc nor a wall"),
        ({"at": [0, 0], "radius": 0}, "radius: 0 is out of range"),
        ({"at": [0, 0], "radius": 20}, "If these are centimetres"),
        ({"from": [0], "to": [1, 1]}, "from: it is not a point"),
        ([0, 0, 0.2], "a list is not an obstacle"),
    ],
)
def test_a_mistaken_obstacle_is_named(obstacle, words):
    with pytest.raises(DlqgError, match=r"world\.obstacles\[1\]") as caught:
        crossing([WALL, obstacle])
    assert words in str(caught.value)
