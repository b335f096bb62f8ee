"""Shortest ways to the starts, round obstacles. They are found on a grid, once for each drive."""

import numpy as np

from dlqg_core.arrays import Array, Ints, length
from robotarium_adapter.obstacles import Obstacles
from robotarium_adapter.safety.barrier import WALL_GAP
from robotarium_adapter.safety.obstacle_guard import OBSTACLE_GAP
from robotarium_adapter.testbed import ARENA

ROUTE_CELL = 0.025  # metres
ROUTE_LOOKAHEAD = 6  # cells between a robot and the point that it heads for
ROUTE_BERTH = 0.08  # metres beyond the safety filter's margin, which a route keeps where there is room
# What a metre costs on the margin, and inside it, where an open metre costs 1. A robot may begin inside the margin,
# so no cell is closed.
MARGIN_COST, BLOCKED_COST = 3.0, 200.0
# A knight's moves too, so that a straight line on the grid is at most 3% longer than on the floor.
GRID_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))


def room_at(points: Array, obstacles: Obstacles) -> Array:
    """How far `points` (2, ...) are outside the margin that the safety filter keeps from walls and obstacles."""
    to_walls = np.minimum(ARENA[0] - np.abs(points[0]), ARENA[1] - np.abs(points[1])) - WALL_GAP
    if not len(obstacles.radius):
        return to_walls
    return np.minimum(to_walls, obstacles.distances(points).min(axis=0) - OBSTACLE_GAP)


class Routes:
    """For each robot and each cell of the arena: where to head for, and how far it still is to its goal."""

    def __init__(self, obstacles: Obstacles, goals: Array) -> None:
        """`goals` are (2, robots)."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import dijkstra

        self._shape = np.rint(2 * ARENA / ROUTE_CELL).astype(np.int64) + 1
        cells = np.indices(self._shape).reshape(2, -1)
        centres = cells * ROUTE_CELL - ARENA[:, None]
        cost = self._cost_of(centres, obstacles)
        sources, targets = self._neighbours(cells)
        weights = length(centres[:, targets] - centres[:, sources]) * (cost[sources] + cost[targets]) / 2
        graph = coo_matrix((weights, (sources, targets)), shape=(len(cost), len(cost))).tocsr()
        _, onwards = dijkstra(graph, directed=False, indices=self._cell_of(goals), return_predecessors=True)

        here = np.broadcast_to(np.arange(len(cost)), onwards.shape)
        onwards = np.where(onwards < 0, here, onwards)  # a goal's own cell leads to itself
        ahead = here
        for _ in range(ROUTE_LOOKAHEAD):
            ahead = np.take_along_axis(onwards, ahead, axis=1)
        at_goal = ahead == self._cell_of(goals)[:, None]
        self._waypoints = np.where(at_goal, goals[..., None], centres[:, ahead])
        self._lengths = self._lengths_along(onwards, length(centres[:, onwards] - centres[:, here]))

    def follow(self, positions: Array) -> tuple[Array, Array]:
        """For robots at `positions` (2, robots, trials): the points to head for, and the metres that are left."""
        robots, cells = np.arange(positions.shape[1])[:, None], self._cell_of(positions)
        return self._waypoints[:, robots, cells], self._lengths[robots, cells]

    def _cell_of(self, positions: Array) -> Ints:
        column = np.rint((positions[0] + ARENA[0]) / ROUTE_CELL).clip(0, self._shape[0] - 1)
        row = np.rint((positions[1] + ARENA[1]) / ROUTE_CELL).clip(0, self._shape[1] - 1)
        return (column * self._shape[1] + row).astype(np.int64)

    def _neighbours(self, cells: Ints) -> tuple[Ints, Ints]:
        """The numbers of the two cells of each move that stays on the grid."""
        sources, targets = [], []
        for move in GRID_MOVES:
            moved = cells + np.array(move)[:, None]
            inside = ((moved >= 0) & (moved < self._shape[:, None])).all(axis=0)
            sources.append(np.flatnonzero(inside))
            targets.append(moved[0, inside] * self._shape[1] + moved[1, inside])
        return np.concatenate(sources), np.concatenate(targets)

    @staticmethod
    def _cost_of(points: Array, obstacles: Obstacles) -> Array:
        room = room_at(points, obstacles)
        return np.where(room < 0, BLOCKED_COST, np.interp(room, [0, ROUTE_BERTH], [MARGIN_COST, 1]))

    @staticmethod
    def _lengths_along(onwards: Ints, steps: Array) -> Array:
        """The sum of the `steps` from each cell to the goal. Each pass doubles the number that have been summed."""
        for _ in range(onwards.shape[1].bit_length()):
            steps = steps + np.take_along_axis(steps, onwards, axis=1)
            onwards = np.take_along_axis(onwards, onwards, axis=1)
        return steps
