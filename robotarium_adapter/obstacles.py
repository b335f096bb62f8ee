"""The shapes of obstacles: how far a robot is from them, and their picture."""

from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, direction, length
from dlqg_core.scenario import Scenario
from robotarium_adapter.testbed import COLLISION_GAP, COLLISION_OFFSET

# A body is the disc that the testbed's collision rule gives a robot, round the point that it watches.
BODY_RADIUS = COLLISION_GAP / 2
PARKING_ERROR = 0.05  # metres by which the drive to the start may miss
LEAST_CLEARANCE = 0.01  # that every rehearsal must leave between a body and an obstacle
START_CLEARANCE = 0.07  # that a start must leave: that much, and what the drive may miss in place and in heading
OBSTACLE_FILL, OBSTACLE_EDGE = "0.8", "0.25"


class Obstacles(NamedTuple):
    """Each is every point within `radius` of a segment. A disc's segment has no length, and a wall has no radius."""

    start: Array  # (2, obstacles)
    span: Array  # (2, obstacles) from the start of the segment to its end
    radius: Array  # (obstacles,)

    @classmethod
    def of(cls, rows: list[tuple[float, ...]]) -> "Obstacles":
        """From a row x, y, x, y, radius for each."""
        columns = np.array(rows, dtype=float).reshape(-1, 5).T
        return cls(columns[:2], columns[2:4] - columns[:2], columns[4])

    def offsets(self, points: Array) -> Array:
        """(2, obstacles, ...) to `points` (2, ...), from the nearest point of each segment."""
        start, span = (each.reshape(2, -1, *[1] * (points.ndim - 1)) for each in (self.start, self.span))
        apart = points[:, None] - start
        if self.span.any():
            share = (apart[0] * span[0] + apart[1] * span[1]) / np.maximum(span[0] ** 2 + span[1] ** 2, 1e-18)
            apart -= np.clip(share, 0, 1) * span
        return apart

    def distances(self, points: Array) -> Array:
        """(obstacles, ...) from `points` (2, ...) to each one's edge, and negative inside it."""
        return length(self.offsets(points)) - self.radius.reshape(-1, *[1] * (points.ndim - 1))

    def clearance(self, bodies: Array) -> Array:
        """The least room (...) that any of the `bodies` (2, robots, ...) has. It is negative for one that overlaps."""
        return self.distances(bodies).min(axis=(0, 1)) - BODY_RADIUS


def obstacle_rows(scenario: Scenario) -> list[tuple[float, ...]]:
    return [
        (*each["at"], *each["at"], each["radius"]) if "at" in each else (*each["from"], *each["to"], 0.0)
        for each in scenario.world.obstacles
    ]


def obstacles_of(scenario: Scenario) -> Obstacles:
    return Obstacles.of(obstacle_rows(scenario))


def kept_off(scenario: Scenario) -> Obstacles:
    """What robots must stay clear of: the obstacles, and then wherever a parked robot's body may be."""
    parked = [(x + COLLISION_OFFSET, y) * 2 + (BODY_RADIUS + PARKING_ERROR,) for x, y in scenario.parked]
    return Obstacles.of([*obstacle_rows(scenario), *parked])


def draw_obstacles(axes: Any, scenario: Scenario, linewidth: float = 1.0) -> None:
    """To scale, on matplotlib axes that are in metres, and under whatever else is drawn."""
    circle = direction(np.linspace(-np.pi, np.pi, 97))
    for x, y, to_x, to_y, radius in obstacle_rows(scenario):
        if radius:
            outline = x + radius * circle[0], y + radius * circle[1]
            axes.fill(*outline, facecolor=OBSTACLE_FILL, edgecolor=OBSTACLE_EDGE, linewidth=linewidth, zorder=0.9)
        else:
            style = {"linewidth": 2.5 * linewidth, "solid_capstyle": "round", "zorder": 0.9}
            axes.plot([x, to_x], [y, to_y], color=OBSTACLE_EDGE, **style)
