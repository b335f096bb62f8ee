import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from helpers import team
from robotarium_adapter.placement import place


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
