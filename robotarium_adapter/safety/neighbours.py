"""Which robots are near each other, at a cost that grows with the team and not with its square."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, length

SMALL_TEAM = 32  # up to here, trying every pair beats building a tree


class Pairs(NamedTuple):
    """Flat lists, with one entry for each close pair of each trial."""

    first: Ints
    second: Ints
    trial: Ints
    distance: Array


@cache
def all_pairs(robots: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(robots, 1)
    return first.astype(np.int64), second.astype(np.int64)


def squared_distances(points: Array) -> Array:
    """Every pair's squared distance (pairs, trials), for points (2, robots, trials)."""
    first, second = all_pairs(points.shape[1])
    apart = points.take(first, axis=1)
    apart -= points.take(second, axis=1)
    apart *= apart
    return apart[0] + apart[1]


def trees(points: Array) -> list[Any]:
    from scipy.spatial import KDTree

    return [KDTree(team, balanced_tree=False, compact_nodes=False) for team in points.transpose(2, 1, 0)]


def pairs_within(points: Array, radius: float) -> Pairs:
    if points.shape[1] <= SMALL_TEAM:
        squares = squared_distances(points)
        pair, trial = np.nonzero(squares <= radius**2)
        first, second = all_pairs(points.shape[1])
        return Pairs(first[pair], second[pair], trial, np.sqrt(squares[pair, trial]))
    found = [tree.query_pairs(radius, output_type="ndarray") for tree in trees(points)]
    first, second = np.concatenate(found).T
    trial = np.repeat(np.arange(len(found)), [len(each) for each in found])
    return Pairs(first, second, trial, length(points[:, first, trial] - points[:, second, trial]))


def closest_and_touching(points: Array, closest: Array, touch: float) -> tuple[Array, Ints]:
    """Per trial: the smaller of `closest` and today's smallest gap, and how many pairs are within `touch`."""
    if points.shape[1] <= SMALL_TEAM:
        squares = squared_distances(points)
        return np.minimum(closest, np.sqrt(squares.min(axis=0))), (squares <= touch**2).sum(axis=0, dtype=np.int16)
    if np.isinf(closest).any():
        closest = np.array([tree.query(tree.data, k=2)[0][:, 1].min() for tree in trees(points)])
    near, closest = pairs_within(points, max(touch, closest.max())), closest.copy()
    np.minimum.at(closest, near.trial, near.distance)
    return closest, np.bincount(near.trial[near.distance <= touch], minlength=len(closest))
