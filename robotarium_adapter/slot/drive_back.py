"""The drive back to the starts between two episodes: on the tracker, and always behind the safety filter.

It belongs to the testbed's side. Nothing that it sees or learns reaches an episode.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose
from dlqg_core.scenario import TICK, Robots, Scenario, whole
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.base import Plant, Reading
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.slot.homing import DRIVE_SPEED, Homing

BRAKING_TICKS = whole(0.7 / TICK)  # without a command, after which the slowest robots measured have all but stopped
# Ten of their time constants. Wheels that still turned in an episode's first ticks would seem to obey at once.
REST_TICKS = whole(2.5 / TICK)
SHORTEST_DRIVE = REST_TICKS * TICK  # seconds, for robots that are at their starts already
# The time-out is the sum of these. benchmarks/drive_back.py shows how much of it drives take.
TIMEOUT_BASE, TIMEOUT_PER_ROBOT, TIMEOUT_PER_METRE = 15.0, 2.0, 15.0  # seconds, the last for the longest route


class DriveOutcome(NamedTuple):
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


def drive_timeout(robots: int, longest_route: Array | float) -> Array | float:
    return TIMEOUT_BASE + TIMEOUT_PER_ROBOT * robots + TIMEOUT_PER_METRE * longest_route


def brake(plant: Plant, watch: Callable[[Reading], None]) -> Pose:
    """Let the robots come to rest. Returns where the tracker last saw each, or NaN."""
    seen: Array | float = np.nan
    for _ in range(BRAKING_TICKS):
        reading = plant.read()
        watch(reading)
        poses = reading.tracked.rows()
        seen = np.where(np.isnan(poses), seen, poses)
        plant.drive(np.zeros_like(reading.tracked.position))
    return Pose.of(np.asarray(seen))


def drive_back(
    plant: Plant, before: Scenario, after: Scenario, watch: Callable[[Reading], None] = lambda _: None
) -> DriveOutcome:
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
    timeout = np.asarray(drive_timeout(scenario.team_size, longest_route))

    tick, seconds = BRAKING_TICKS, np.zeros(trials)
    resting_for = np.full(trials, BRAKING_TICKS)
    driving, arrived, away = np.ones(trials, dtype=bool), np.zeros(trials, dtype=bool), np.zeros_like(unseen)
    while driving.any():
        reading = plant.read()
        watch(reading)
        lost = np.isnan(reading.tracked.heading)
        unseen &= lost
        resting = safety.resting(Pose.of(np.where(lost, first.rows(), reading.tracked.rows())))
        wanted, left_to_go = homing.wheels(tick - BRAKING_TICKS, resting)
        home = homing.home & ~lost
        # Nobody moves before every robot has been seen, since the safety filter would not know what to avoid.
        moving = ~home.all(axis=0) & ~unseen.any(axis=0) & driving & (tick * TICK < timeout - SHORTEST_DRIVE)
        plant.drive(safety(wanted * moving, reading.tracked, left_to_go) * moving)
        tick += 1
        resting_for = np.where(moving, 0, resting_for + 1)
        ended = driving & (resting_for >= REST_TICKS) & (home.all(axis=0) | (tick * TICK >= timeout))
        seconds[ended], arrived[ended], away[:, ended] = tick * TICK, home.all(axis=0)[ended], ~home[:, ended]
        driving &= ~ended
    return DriveOutcome(arrived=arrived, seconds=seconds, timeout=timeout, away=away)
