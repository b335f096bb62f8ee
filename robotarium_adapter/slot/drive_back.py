"""The drive back to the starts between two episodes: on the tracker, and always behind the safety filter.

It belongs to the testbed's side. Nothing that it sees or learns reaches an episode.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose, direction, length, to_body, to_world, wrap
from dlqg_core.scenario import TICK, Robots, Scenario, whole
from robotarium_adapter.obstacles import kept_off
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.base import Plant, Reading
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.slot.routes import Routes
from robotarium_adapter.testbed import NOMINAL_WHEELBASE
from robotarium_adapter.unicycle import limit_wheels

DRIVE_SPEED = 0.15  # m/s, of either wheel
DRIVE_CREEP = 0.025  # m/s. Real wheels give all of a command from 20 mm/s up, and next to nothing under 5 mm/s
APPROACH_RATE, TURNING_RATE = 2.0, 3.0  # 1/s: speed for each metre to go, and turn rate for each radian
LONGEST_REVERSE = 0.3  # metres. Further than this, a robot turns round rather than back up
PASSING_GAP, NOTICING_DISTANCE = 0.22, 0.5  # metres between axles: to pass at, and from which to give way
KEEP_RIGHT_ANGLE = 0.3  # radians. A robot passes on the right, unless the other is further than this to that side
# A robot stops within the first of each pair, and sets out again only beyond the second, so that it does not hunt.
PLACE_REACHED, PLACE_LOST = 0.008, 0.02  # metres
HEADING_REACHED, HEADING_LOST = 0.03, 0.08  # radians
REST_TICKS = whole(0.7 / TICK)  # without a command, after which the slowest robots measured have come to rest
# The time-out is the sum of these. benchmarks/drive_back.py shows how much of it drives take.
TIMEOUT_BASE, TIMEOUT_PER_ROBOT, TIMEOUT_PER_METRE = 15.0, 2.0, 15.0  # seconds, the last for the longest route


class Arrival(NamedTuple):
    """How a drive ended, in each trial."""

    arrived: Mask  # (trials,) before the time-out
    seconds: Array  # (trials,)
    timeout: Array  # (trials,) seconds
    away: Mask  # (robots, trials) the robots that were not at their starts at the end


def drive_scenario(before: Scenario, after: Scenario) -> Scenario:
    """What the safety filter needs to know of the floor between two episodes.

    Obstacles are only projected. One that a single episode has may cover the other's robots, so it is left out.
    """
    shared = tuple(each for each in after.world.obstacles if each in before.world.obstacles)
    robots = Robots(count=after.team_size, wheel_speed_limit=DRIVE_SPEED)
    return replace(after, robots=robots, world=replace(after.world, obstacles=shared), arena=True, safety=True)


def start_axles(scenario: Scenario) -> Pose:
    """Where a drive is to leave the axles, as a batch of one."""
    return place(scenario, own_seed(scenario)).starts.ahead(-scenario.robots.lookahead)


def at_least_creeping(speed: Array) -> Array:
    return np.sign(speed) * np.maximum(np.abs(speed), DRIVE_CREEP)


def round_others(positions: Array, courses: Array, left_to_go: Array) -> Array:
    """The `courses` (2, robots, trials), each turned just enough to pass the nearest robot that is in its way."""
    to_others = positions[:, None] - positions[:, :, None]  # (2, robots, others, trials)
    ahead, aside = to_body(to_others, (courses / np.maximum(length(courses), 1e-9))[:, :, None])
    distance = length(to_others)
    # The nearest that the rest of its way comes to each other robot.
    passing = np.hypot(np.maximum(ahead - left_to_go[:, None], 0), aside)
    in_the_way = (ahead > 0) & (passing < PASSING_GAP) & (distance < NOTICING_DISTANCE)
    nearest = np.where(in_the_way, distance, np.inf).argmin(axis=1)[:, None]
    bearing = np.take_along_axis(np.arctan2(aside, ahead), nearest, axis=1)[:, 0]
    distance = np.take_along_axis(distance, nearest, axis=1)[:, 0]
    tangent = np.arcsin(PASSING_GAP / np.maximum(distance, PASSING_GAP))
    turn = np.where(bearing > -KEEP_RIGHT_ANGLE, bearing - tangent, bearing + tangent) * in_the_way.any(axis=1)
    return to_world(courses[0], courses[1], direction(turn))


class Homing:
    """Steers each robot along its route to its start, and then turns it on the spot."""

    def __init__(self, scenario: Scenario, goals: Pose, trials: int) -> None:
        self._goals = goals
        obstacles = kept_off(scenario)
        self._routes = Routes(obstacles, goals.position[..., 0]) if len(obstacles.radius) else None
        self._placed = np.ones((scenario.team_size, trials), dtype=bool)
        self.home = self._placed.copy()  # in its place, and facing the right way

    def route(self, axles: Pose) -> tuple[Array, Array]:
        """The points to head for, and the metres that are left."""
        direct = length(self._goals.position - axles.position)
        if self._routes is None:
            return self._goals.position, direct
        waypoints, lengths = self._routes.follow(axles.position)
        return waypoints, np.maximum(lengths, direct)

    def wheels(self, resting: Pose) -> tuple[Array, Array]:
        """For robots that will come to rest at these poses. Also returns the metres that each has left."""
        waypoints, left_to_go = self.route(resting)
        distance = length(self._goals.position - resting.position)
        heading_error = wrap(self._goals.heading - resting.heading)
        self._placed = distance < np.where(self._placed, PLACE_LOST, PLACE_REACHED)
        self.home = self._placed & (np.abs(heading_error) < np.where(self.home, HEADING_LOST, HEADING_REACHED))

        course = round_others(resting.position, waypoints - resting.position, left_to_go)
        ahead, aside = to_body(course, resting.facing)
        way = np.where((ahead < 0) & (left_to_go < LONGEST_REVERSE), -1.0, 1.0)
        bearing = np.arctan2(way * aside, way * ahead)
        speed = np.clip(APPROACH_RATE * left_to_go, DRIVE_CREEP, DRIVE_SPEED)
        forward = np.where(self._placed, 0.0, way * speed * np.maximum(np.cos(bearing), 0) ** 2)
        swing = TURNING_RATE * (NOMINAL_WHEELBASE / 2) * np.where(self._placed, heading_error, bearing)
        swing = np.where(self._placed, at_least_creeping(swing), swing)
        wheels = np.array([forward - swing, forward + swing]) * ~self.home
        return limit_wheels(wheels, DRIVE_SPEED), np.where(self._placed, 0.0, left_to_go)


def brake(plant: Plant, watch: Callable[[Reading], None]) -> Pose:
    """Let the robots come to rest. Returns where the tracker last saw each, or NaN."""
    seen: Array | float = np.nan
    for _ in range(REST_TICKS):
        reading = plant.read()
        watch(reading)
        poses = reading.tracked.rows()
        seen = np.where(np.isnan(poses), seen, poses)
        plant.drive(np.zeros_like(reading.tracked.position))
    return Pose.of(np.asarray(seen))


def drive_back(
    plant: Plant, before: Scenario, after: Scenario, watch: Callable[[Reading], None] = lambda _: None
) -> Arrival:
    """Take the robots from where the episode `before` left them to the starts of the one `after`, and stop them."""
    scenario, goals = drive_scenario(before, after), start_axles(after)
    first = brake(plant, watch)
    unseen = np.isnan(first.heading)
    first = Pose.of(np.where(unseen, goals.rows(), first.rows()))
    trials = first.heading.shape[1]
    homing, safety = (
        Homing(scenario, goals, trials),
        SafetyFilter(scenario, first.ahead(scenario.robots.lookahead), True),
    )
    longest_route = homing.route(first)[1].max(axis=0)
    timeout = TIMEOUT_BASE + TIMEOUT_PER_ROBOT * scenario.team_size + TIMEOUT_PER_METRE * longest_route

    tick, seconds = REST_TICKS, np.zeros(trials)
    resting_for = np.full(trials, REST_TICKS)
    driving, arrived, away = np.ones(trials, dtype=bool), np.zeros(trials, dtype=bool), np.zeros_like(unseen)
    while driving.any():
        reading = plant.read()
        watch(reading)
        lost = np.isnan(reading.tracked.heading)
        unseen &= lost
        resting = safety.resting(Pose.of(np.where(lost, first.rows(), reading.tracked.rows())))
        wanted, left_to_go = homing.wheels(resting)
        home = homing.home & ~lost
        # Nobody moves before every robot has been seen, since the safety filter would not know what to avoid.
        moving = ~home.all(axis=0) & ~unseen.any(axis=0) & driving & (tick * TICK < timeout - REST_TICKS * TICK)
        plant.drive(safety(wanted * moving, reading.tracked, left_to_go) * moving)
        tick += 1
        resting_for = np.where(moving, 0, resting_for + 1)
        ended = driving & (resting_for >= REST_TICKS) & (home.all(axis=0) | (tick * TICK >= timeout))
        seconds[ended], arrived[ended], away[:, ended] = tick * TICK, home.all(axis=0)[ended], ~home[:, ended]
        driving &= ~ended
    return Arrival(arrived=arrived, seconds=seconds, timeout=timeout, away=away)
