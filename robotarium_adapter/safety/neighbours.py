"""Which robots are near each other, at a cost that grows with the team and not with its square."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, Pose, length
from dlqg_core.scenario import Scenario
from robotarium_adapter.obstacles import obstacles_of
from robotarium_adapter.testbed import ARENA, COLLISION_GAP, COLLISION_OFFSET

TINY_TEAM = 6  # up to here, trying every pair beats even a `Clearance`
SMALL_TEAM = 32  # up to here, trying every pair beats building a tree
# The smallest gap, the collisions and the steps outside, where no stall hid any. With obstacles, their room follows.
NOTHING_UNSEEN = np.array([[np.inf], [0], [0], [np.inf]])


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
        return np.minimum(closest, np.sqrt(squares.min(axis=0, initial=np.inf))), (squares <= touch**2).sum(
            axis=0, dtype=np.int16
        )
    if np.isinf(closest).any():
        closest = np.array([tree.query(tree.data, k=2)[0][:, 1].min() for tree in trees(points)])
    near, closest = pairs_within(points, max(touch, closest.max())), closest.copy()
    np.minimum.at(closest, near.trial, near.distance)
    return closest, np.bincount(near.trial[near.distance <= touch], minlength=len(closest))


class Clearance:
    """A lower bound on each trial's smallest gap: the last one measured, less what robots have moved since.

    It spares a team at rest the search through every pair.
    """

    def __init__(self, trials: int) -> None:
        self._gap = np.full(trials, -np.inf)
        self._anchor: Array = np.zeros((2, 1, trials))

    def in_doubt(self, points: Array, wanted: Array) -> Ints:
        """The trials whose gap may be under `wanted`. Give what is measured for them to `reset`."""
        if self._anchor.shape != points.shape:
            self._anchor = points.copy()
        moved = points - self._anchor
        return np.flatnonzero(~(self._gap - 2 * np.sqrt(np.einsum("art,art->rt", moved, moved).max(axis=0)) > wanted))

    def reset(self, trials: Ints, points: Array, gap: Array) -> None:
        self._anchor[..., trials], self._gap[trials] = points, gap


def beyond_walls(axles: Array) -> Mask:
    """Whether any of the axles (2, robots, ...) is outside the arena."""
    return (np.abs(axles[0]) > ARENA[0]).any(axis=0) | (np.abs(axles[1]) > ARENA[1]).any(axis=0)


def obstacle_clearance(scenario: Scenario) -> Callable[[Array], Array] | None:
    """`Obstacles.clearance`, if the scenario has any."""
    return obstacles_of(scenario).clearance if scenario.world.obstacles else None


class Encounters:
    """Per trial, by the testbed's rules: the smallest gap, the collisions, and the steps spent outside the arena.

    Given the `clearance` of obstacles, it also keeps the least `room` that they left.
    """

    def __init__(self, trials: int, walls: bool, clearance: Callable[[Array], Array] | None = None) -> None:
        self.gap, self.room = np.full((2, trials), np.inf)
        self._room_of = clearance
        self.collisions, self.outside = np.zeros((2, trials))
        self._walls, self._clearance = walls, Clearance(trials)

    def add(self, bodies: Pose, unseen: Array | None = None, parked: Pose | None = None) -> None:
        """`bodies` are the points that the testbed watches. `unseen` is these figures inside a stall.

        The axles of `parked` robots count for gaps and collisions.
        """
        points = bodies.position
        if parked:
            points = np.concatenate([points, parked.ahead(COLLISION_OFFSET).position], axis=1)
        if TINY_TEAM < points.shape[1] <= SMALL_TEAM:
            trials = self._clearance.in_doubt(points, np.maximum(self.gap, COLLISION_GAP))
            near = points.take(trials, axis=2)
            gap, touching = closest_and_touching(near, np.full(len(trials), np.inf), COLLISION_GAP)
            self._clearance.reset(trials, near, gap)
            self.gap[trials] = np.minimum(self.gap[trials], gap)
            self.collisions[trials] += touching
        else:
            self.gap, touching = closest_and_touching(points, self.gap, COLLISION_GAP)
            self.collisions += touching
        if self._walls and max(points.max(), -points.min()) > ARENA.min() - COLLISION_OFFSET:
            self.outside += beyond_walls(bodies.ahead(-COLLISION_OFFSET).position)
        if self._room_of:
            self.room = np.fmin(self.room, self._room_of(bodies.position))
        if unseen is not None:
            self.room = np.fmin.reduce([self.room, *unseen[3:]])
            self.gap = np.fmin(self.gap, unseen[0])
            self.collisions += np.fmax(unseen[1], 0)  # a NaN counts as none
            self.outside += np.fmax(unseen[2], 0) * self._walls
