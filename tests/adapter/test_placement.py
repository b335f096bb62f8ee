import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from helpers import team
from robotarium_adapter.placement import FORMATION_AREA, meeting_point, place


@pytest.mark.parametrize("size", [2, 3, 4, 7, 10, 13, 20, 29, 40, 41, 300])
def test_random_starts_are_reachable(size):
    axles = place(team(size), np.arange(30)).starts.ahead(-0.05).position
    assert axles.shape == (2, size, 30) and np.ptp(axles, axis=2).min() > 0.3
    assert min(pdist(each).min() for each in axles.T) >= 0.35
    assert (np.abs(axles).T <= [1.45, 0.85]).all() == (size <= 40)


def test_robots_seed_pins_the_starts():
    pinned = place(team(5, robots__seed=7, standoff=0.3), np.arange(3))
    alone = place(team(5, standoff=0.3), np.array([7]))
    assert (pinned.starts.position == alone.starts.position).all() and (pinned.offsets == alone.offsets).all()


@pytest.mark.parametrize("size", [2, 4, 10, 20])
def test_an_automatic_standoff_is_spaced_centred_and_inside_the_arena(size):
    starts, offsets = place(team(size, standoff=0.3), np.arange(20))
    assert [pdist(each).min() for each in offsets.T] == pytest.approx([0.3] * 20)
    assert np.abs(offsets.mean(axis=1)).max() < 1e-12
    assert (np.abs(offsets + starts.position.mean(axis=1, keepdims=True)).T < [1.47, 0.87]).all()


def test_near_a_wall_the_formation_flattens_to_fit():
    start = [[x, 0.75] for x in np.linspace(-1.2, 1.2, 7)]
    offsets = place(team(start, standoff=0.3), np.arange(1)).offsets
    assert offsets[1].max() <= 0.1 + 1e-9 and pdist(offsets[..., 0].T).min() == pytest.approx(0.3)


def test_places_are_shared_out_by_least_squared_distance():
    placement = place(team(6, standoff=0.3), np.arange(1))
    starts, offsets = placement.starts.position[..., 0], placement.offsets[..., 0]
    best = min(((starts - offsets[:, order]) ** 2).sum() for order in itertools.permutations(range(6)))
    assert ((starts - offsets) ** 2).sum() == pytest.approx(best)


SHAPES = ["hexagon", "circle", "line", "grid", "wedge"]


def offsets_of(size, shape, **changes):
    return place(team(size, standoff={"shape": shape, "spacing": 0.3}, **changes), np.arange(1)).offsets[..., 0]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_spaced_centred_and_fits_up_to_twelve_robots(shape):
    for size in (*range(2, 13), 45):
        offsets = offsets_of(size, shape, target={"position": [0, 0]})
        assert pdist(offsets.T).min() == pytest.approx(0.3) and np.abs(offsets.mean(axis=1)).max() < 1e-12
        assert (np.abs(offsets.T) <= FORMATION_AREA + 1e-9).all() or size > 12


def test_shapes_are_what_they_are_called():
    def distances(size, shape):
        return np.sort(pdist(offsets_of(size, shape).T)) / 0.3

    assert np.linalg.norm(offsets_of(6, "circle"), axis=0) == pytest.approx([0.3] * 6)
    assert distances(4, "line") == pytest.approx([1, 1, 1, 2, 2, 3])
    assert distances(4, "grid") == pytest.approx([1] * 4 + [2**0.5] * 2)
    assert distances(5, "wedge") == pytest.approx([1] * 5 + [3**0.5] * 2 + [2] * 3)
    assert (offsets_of(7, "hexagon") == place(team(7, standoff=0.3), np.arange(1)).offsets[..., 0]).all()


def test_a_wedge_points_the_way_that_its_target_sets_out():
    x, y = offsets_of(5, "wedge", target={"path": [[0, 0.2], [0, -0.2]]})
    assert x[y.argmin()] == pytest.approx(0) and np.sum(y < y.min() + 0.1) == 1


@pytest.mark.parametrize("shape", ["line", "hexagon"])
def test_a_formation_is_turned_to_fit_all_along_a_path(shape):
    path = np.array([[0, 0], [1.25, 0]])
    fitted, at_rest = (offsets_of(5, shape, target={"path": each}) for each in (path, path[:1]))
    assert (np.abs(fitted.T + path[1]) <= FORMATION_AREA).all() and at_rest[0].max() + 1.25 > FORMATION_AREA[0]


@pytest.mark.parametrize("shape", ["line", "wedge", "hexagon"])
def test_a_formation_fits_round_its_leader(shape):
    chain = {"edges": [[robot, robot + 1] for robot in range(5)], "directed": True}
    scenario = team(6, standoff={"shape": shape}, network__graph=chain)
    starts, offsets = place(scenario, np.arange(40))
    ends = meeting_point(scenario, starts.position - offsets)[:, None] + offsets
    assert ends[:, 0] == pytest.approx(starts.position[:, 0])
    assert (np.abs(ends.T) <= FORMATION_AREA + 1e-9).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_a_trial_is_placed_alike_alone_and_in_a_batch(shape):
    scenario = team(11, standoff={"shape": shape, "spacing": 0.45})
    together = place(scenario, np.arange(6)).offsets
    assert all((place(scenario, np.array([seed])).offsets[..., 0] == together[..., seed]).all() for seed in range(6))
