import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlqg_core.control.target import target_at, target_course, target_velocity_at
from dlqg_core.scenario import PathTarget
from helpers import QUIET, simulate, team

CORNER = ((0, 0), (0.4, 0), (0.4, 0), (0.4, 0.3))  # a 3-4-5 triangle when looped, with a waypoint given twice
WAYPOINTS = st.lists(st.tuples(*[st.integers(-3, 3).map(lambda each: each / 4)] * 2), min_size=1, max_size=5)


def test_an_open_path_waits_at_its_end_and_a_loop_goes_round():
    seconds = np.array([0, 2, 5, 9.5, 14])
    expected = [[0, 0], [0.2, 0], [0.4, 0.1], [0.4, 0.3], [0.4, 0.3]]
    assert pytest.approx(np.array(expected)) == target_at(PathTarget(CORNER, 0.1), seconds).T
    expected[3:] = [0.2, 0.15], [0.2, 0]
    assert pytest.approx(np.array(expected)) == target_at(PathTarget(CORNER, 0.1, loop=True), seconds).T


@given(WAYPOINTS, st.booleans())
def test_the_velocity_adds_up_to_the_position_and_the_course_bounds_it(path, loop):
    target, seconds = PathTarget(tuple(path), 0.1, loop), np.arange(3001) / 100
    places = target_at(target, seconds)
    travelled = np.cumsum(target_velocity_at(target, seconds[1:] - 0.005), axis=1) / 100
    assert np.abs(places[:, :1] + travelled - places[:, 1:]).max() < 0.01
    corners = target_course(target, 30)[1]
    for extreme in (np.min, np.max):
        assert extreme(corners, axis=1) == pytest.approx(extreme(places, axis=1), abs=1e-3)


def test_a_team_follows_a_path_and_a_robot_that_hears_nobody_does_not():
    graph, target = {"edges": [[0, 1], [1, 2]]}, {"path": CORNER, "speed": 0.05}
    run = simulate(
        team([[0, 0], [-0.1, 0], [0, 0.1], [1, -0.5]], QUIET, network__graph=graph, target=target, duration=18)
    )
    errors = run.poses[:, :2, :3] - target_at(run.scenario.target, run.time).T[..., None]
    assert np.abs(errors[run.time > 6]).max() < 0.005
    assert np.abs(run.poses[:, :2, 3] - [1, -0.5]).max() < 1e-9
