"""The safety filter's part in obstacles: barrier rows that keep bodies off them, and the way round a disc."""

import numpy as np

from dlqg_core.arrays import Arc, Array, Mask, Pose, direction, length, to_body, to_world
from dlqg_core.estimation.response import wheel_size
from dlqg_core.scenario import Scenario
from robotarium_adapter.obstacles import BODY_RADIUS, Obstacles, kept_off
from robotarium_adapter.safety.barrier import BARRIER_RATE, WALL_GAP, Limits, allowed_speed, limits_along
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET
from robotarium_adapter.unicycle import limit_wheels, twist, wheels_for

OBSTACLE_MARGIN = 0.04  # metres that a body keeps clear, for errors in the predicted lag and for turns during a stall
OBSTACLE_GAP = BODY_RADIUS + OBSTACLE_MARGIN  # from the point that the testbed watches
SWERVE_RATE = 0.5 * BARRIER_RATE  # 1/s. A robot swerves before the barrier has to brake it
SWERVE_GAIN = 6.0  # by how much a robot's own leaning to one side is magnified
KEEP_RIGHT = 0.1  # share of the denied speed that goes to the right, so that a head-on approach picks a side
RIM_POINTS = 72
NARROWEST_PASS = 0.01  # metres of play, without which a gap beside a disc counts as closed


def free_arcs(closed: Mask) -> Array:
    """How far (2, points), in radians, one can go from each point of a rim: anticlockwise, and clockwise.

    From a point that is `closed` itself, only the shorter way out of the closed stretch is open.
    """
    points = np.arange(len(closed))
    ahead = closed[(points[:, None] + np.array([1, -1])[:, None, None] * points) % len(closed)]  # (way, from, steps)
    way_out = ahead.argmin(axis=2)
    stops = ahead & (points >= way_out[..., None])
    steps = np.where(stops.any(axis=2), stops.argmax(axis=2), len(closed))
    return steps * (way_out <= way_out[::-1]) * (2 * np.pi / len(closed))


def ways_round(obstacles: Obstacles, walls: bool) -> Array:
    """`free_arcs` (2, obstacles, RIM_POINTS) of the path round each disc. Other obstacles and the arena close it."""
    outwards = direction(np.arange(RIM_POINTS) * (2 * np.pi / RIM_POINTS))
    rims = obstacles.start[..., None] + (obstacles.radius + OBSTACLE_GAP)[:, None] * outwards[:, None]
    others = ~np.eye(len(obstacles.radius), dtype=bool)[..., None]
    closed = np.asarray(((obstacles.distances(rims) < OBSTACLE_GAP + NARROWEST_PASS) & others).any(axis=0))
    if walls:
        closed |= (np.abs(rims) > ARENA[:, None, None] - WALL_GAP - NARROWEST_PASS).any(axis=0)
    return np.stack([free_arcs(rim) for rim in closed], axis=1)


class ObstacleGuard:
    """Poses are the axles'. Robots are judged `resting`, where their commands so far will leave them."""

    def __init__(self, scenario: Scenario) -> None:
        self._obstacles, self._lookahead = kept_off(scenario), scenario.robots.lookahead
        self._limit = scenario.robots.wheel_speed_limit
        self._free = ways_round(self._obstacles, scenario.arena)

    def _gaps(self, resting: Pose) -> tuple[Array, Array]:
        """The room (obstacles, robots, trials) left outside the margin, and unit vectors (2, ...) away from each."""
        away = self._obstacles.offsets(resting.ahead(COLLISION_OFFSET).position)
        distance = length(away)
        return distance - self._obstacles.radius[:, None, None] - OBSTACLE_GAP, away / np.maximum(distance, 1e-9)

    def limits(self, resting: Pose) -> Limits:
        """Every obstacle is convex, so a body that keeps behind the tangent at its nearest point keeps off it."""
        gaps, away = self._gaps(resting)
        which, robot, trial = np.nonzero(gaps < self._limit / BARRIER_RATE)
        towards = -away[:, which, robot, trial]
        normals = np.stack([towards, np.zeros_like(towards)], axis=1)
        return limits_along(normals, allowed_speed(gaps[which, robot, trial]), resting, np.array([robot, robot]), trial)

    def steer(self, wheels: Array, axle: Pose, pending: Array | None, remaining: Array) -> tuple[Array, Mask]:
        """Turn the commands of robots that are about to run into something, so that they follow its edge.

        The barrier alone would leave them facing it. `remaining` (robots, trials) is how far each still has to go.
        Also returns the trials in which the new commands might break a row of `limits`.
        """
        resting = axle if pending is None else axle.along(Arc.of(*twist(pending)))
        forward, turn = twist(wheels)
        velocity = to_world(forward, turn * self._lookahead, resting.facing)
        gaps, away = self._gaps(resting)
        closing = -(away[0] * velocity[0] + away[1] * velocity[1])
        in_the_way = (closing > SWERVE_RATE * np.maximum(gaps, 0)) & (remaining > gaps)
        robot, trial = np.nonzero(in_the_way.any(axis=0))
        near = np.asarray((BARRIER_RATE * gaps.min(axis=0) < wheel_size(wheels)).any(axis=0))
        if not len(robot):
            return wheels, near
        near[trial] = True
        nearest = np.where(in_the_way, gaps, np.inf)[:, robot, trial].argmin(axis=0)
        normal, allowed = away[:, nearest, robot, trial], SWERVE_RATE * np.maximum(gaps[nearest, robot, trial], 0)
        outwards, along = to_body(velocity[:, robot, trial], normal)
        round_disc = self._round_disc(along, -outwards, allowed, self._free[:, nearest, self._rim_point(normal)])
        along = np.where(self._obstacles.radius[nearest] > 0, round_disc, along)
        steered = wheels.copy()
        swerve = wheels_for(to_world(-allowed, along, normal), resting.facing[:, robot, trial], self._lookahead)
        steered[:, robot, trial] = limit_wheels(swerve, self._limit)
        return steered, near

    def _rim_point(self, normal: Array) -> np.ndarray:
        return np.rint(np.arctan2(normal[1], normal[0]) * (RIM_POINTS / (2 * np.pi))).astype(np.int64) % RIM_POINTS

    def _round_disc(self, along: Array, closing: Array, allowed: Array, free: Array) -> Array:
        """The anticlockwise speed round a disc, for a robot that asks for `along` it and `closing` towards it.

        It goes on the way that it leans, unless that way is closed before it could leave the rim and the other is not.
        """
        most = np.sqrt(along**2 + closing**2 - allowed**2)  # never faster than it asked for
        leaning = np.clip(
            along + SWERVE_GAIN * along * (1 - allowed / closing) + KEEP_RIGHT * (closing - allowed), -most, most
        )
        slant = np.arctan2(along, closing)
        anticlockwise, clockwise = free > np.pi / 2 + np.array([-slant, slant])
        forced = (anticlockwise != clockwise) & (anticlockwise != (leaning > 0))
        return np.where(forced, np.where(anticlockwise, most, -most), leaning)
