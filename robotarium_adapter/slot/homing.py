"""Steers each robot to its start: along its route, round the others, and then on the spot to its heading."""

import numpy as np

from dlqg_core.arrays import Array, Pose, direction, length, to_body, to_world, wrap
from dlqg_core.estimation.travel import rolled_by
from dlqg_core.scenario import Scenario
from robotarium_adapter.obstacles import kept_off
from robotarium_adapter.slot.routes import Routes, room_at
from robotarium_adapter.testbed import NOMINAL_WHEELBASE
from robotarium_adapter.unicycle import limit_wheels

DRIVE_SPEED = 0.15  # m/s, of either wheel
DRIVE_CREEP = 0.025  # m/s. Real wheels give all of a command from 20 mm/s up, and next to nothing under 5 mm/s
APPROACH_RATE, TURNING_RATE = 2.0, 3.0  # 1/s: speed for each metre to go, and turn rate for each radian
LONGEST_REVERSE = 0.3  # metres. Further than this, a robot turns round rather than back up
PASSING_GAP, NOTICING_DISTANCE = 0.22, 0.5  # metres between axles: to pass at, and from which to give way
KEEP_RIGHT_ANGLE = 0.3  # radians. A robot passes on the right, unless the other is further than this to that side
# Late robots that swerve towards each other at full speed came 4 cm inside the safety filter's gap. So a robot slows
# to this many m/s as its nearest neighbour comes from the second of these distances to the first.
CROWDED_SPEED, CROWDED_GAPS = 0.07, (0.24, 0.32)
PASSING_ROOM = 0.04  # metres to spare beside another robot, without which that side counts as closed
SIDESTEP = 0.1  # metres that must be free of obstacles, for a robot to turn aside
# A robot stops within the first of each pair, and sets out again only beyond the second, so that it does not hunt.
PLACE_REACHED, PLACE_LOST = 0.008, 0.02  # metres
HEADING_REACHED, HEADING_LOST = 0.03, 0.08  # radians
MOST_SLOWING = 3  # ticks without a command for each one with, when a robot has to try again


class Homing:
    """Poses are the axles', where the commands so far will leave them."""

    def __init__(self, scenario: Scenario, goals: Pose, trials: int) -> None:
        self._goals, self._obstacles = goals, kept_off(scenario)
        self._routes = Routes(self._obstacles, goals.position[..., 0]) if len(self._obstacles.radius) else None
        self._placed = np.ones((scenario.team_size, trials), dtype=bool)
        self.home = self._placed.copy()  # in its place, and facing the right way
        self._overshoots = np.zeros(self.home.shape, dtype=np.int64)

    def route(self, axles: Pose) -> tuple[Array, Array]:
        """The points to head for, and the metres that are left."""
        direct = length(self._goals.position - axles.position)
        if self._routes is None:
            return self._goals.position, direct
        waypoints, lengths = self._routes.follow(axles.position)
        return waypoints, np.maximum(lengths, direct)

    def wheels(self, tick: int, axles: Pose) -> tuple[Array, Array]:
        """The wheel speeds that are wanted, and the metres that each robot has left."""
        distance = length(self._goals.position - axles.position)
        heading_error = wrap(self._goals.heading - axles.heading)
        was_home = self.home
        self._placed = distance < np.where(self._placed, PLACE_LOST, PLACE_REACHED)
        self.home = self._placed & (np.abs(heading_error) < np.where(was_home, HEADING_LOST, HEADING_REACHED))
        if tick:
            self._overshoots += was_home & self._placed & ~self.home

        waypoints, left_to_go = self.route(axles)
        course = self._round_others(axles.position, waypoints - axles.position, left_to_go)
        wheels = np.where(self._placed, self._turning(tick, heading_error), self._driving(axles, course, left_to_go))
        return limit_wheels(wheels * ~self.home, DRIVE_SPEED), np.where(self._placed, 0.0, left_to_go)

    def _driving(self, axles: Pose, course: Array, left_to_go: Array) -> Array:
        ahead, aside = to_body(course, axles.facing)
        way = np.where((ahead < 0) & (left_to_go < LONGEST_REVERSE), -1.0, 1.0)
        bearing = np.arctan2(way * aside, way * ahead)
        gaps = length(axles.position[:, None] - axles.position[:, :, None])
        nearest = np.where(np.eye(len(gaps), dtype=bool)[..., None], np.inf, gaps).min(axis=1)
        top_speed = np.interp(nearest, CROWDED_GAPS, (CROWDED_SPEED, DRIVE_SPEED))
        speed = np.clip(APPROACH_RATE * left_to_go, DRIVE_CREEP, top_speed)
        forward = way * speed * np.maximum(np.cos(bearing), 0) ** 2
        return rolled_by(np.array([forward, TURNING_RATE * bearing]))

    def _turning(self, tick: int, heading_error: Array) -> Array:
        """A robot that swung past is later than was thought. Its wheels cannot go slower, so it turns in pulses."""
        speed = np.maximum(TURNING_RATE * (NOMINAL_WHEELBASE / 2) * np.abs(heading_error), DRIVE_CREEP)
        pulsing = tick % (1 + np.minimum(self._overshoots, MOST_SLOWING)) == 0
        swing = np.sign(heading_error) * speed * pulsing
        return np.array([-swing, swing])

    def _round_others(self, positions: Array, courses: Array, left_to_go: Array) -> Array:
        """The `courses` (2, robots, trials), each turned just enough to pass the nearest robot that is in its way.

        With no room on either side it keeps its course, and the safety filter moves the other aside.
        """
        courses = courses / np.maximum(length(courses), 1e-9)
        to_others = positions[:, None] - positions[:, :, None]  # (2, robots, others, trials)
        ahead, aside = to_body(to_others, courses[:, :, None])
        distances = length(to_others)
        closest_approach = np.hypot(np.maximum(ahead - left_to_go[:, None], 0), aside)
        in_the_way = (ahead > 0) & (closest_approach < PASSING_GAP) & (distances < NOTICING_DISTANCE)
        if not in_the_way.any():
            return courses
        nearest = np.where(in_the_way, distances, np.inf).argmin(axis=1)[:, None]
        ahead, aside, distance = (np.take_along_axis(each, nearest, axis=1)[:, 0] for each in (ahead, aside, distances))
        bearing, tangent = np.arctan2(aside, ahead), np.arcsin(PASSING_GAP / np.maximum(distance, PASSING_GAP))
        left = to_world(courses[0], courses[1], direction(bearing + tangent))
        right = to_world(courses[0], courses[1], direction(bearing - tangent))
        # Room is judged beside the other robot. Judged beside this one, it would come and go as this one turns aside.
        left_open = room_at(positions + to_world(ahead, aside + PASSING_GAP, courses), self._obstacles) > PASSING_ROOM
        right_open = room_at(positions + to_world(ahead, aside - PASSING_GAP, courses), self._obstacles) > PASSING_ROOM
        goes_right = right_open & ((bearing > -KEEP_RIGHT_ANGLE) | ~left_open)
        turned = np.where(goes_right, right, left)
        gives_way = in_the_way.any(axis=1) & (left_open | right_open)
        if self._routes is not None:  # the way to that room may lead through an obstacle, which the route goes round
            gives_way &= room_at(positions + SIDESTEP * turned, self._obstacles) > 0
        return np.where(gives_way, turned, courses)
