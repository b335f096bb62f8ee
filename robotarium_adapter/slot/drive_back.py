"""The drive back to the starts between two episodes: on the tracker, and always behind the safety filter.

It belongs to the testbed's side. Nothing that it sees or learns reaches an episode.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose
from dlqg_core.scenario import TICK, Robots, Scenario, whole
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.base import Plant, Reading
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.slot.homing import DRIVE_SPEED, Homing

BRAKING_TICKS = whole(0.7 / TICK)  # without a command, after which the slowest robots measured have all but stopped
# Ten of their time constants. An episode then begins at rest, as its rehearsals do.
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
    seen: Pose | None = None
    for _ in range(BRAKING_TICKS):
        reading = plant.read()
        watch(reading)
        seen = reading.tracked.filled_from(seen or reading.tracked)
        plant.drive(np.zeros_like(reading.tracked.position))
    assert seen is not None
    return seen


def drive_back(
    plant: Plant, before: Scenario, after: Scenario, watch: Callable[[Reading], None] = lambda _: None
) -> DriveOutcome:
    """Take the robots from where the episode `before` left them to the starts of the one `after`, and stop them."""
    scenario, goals = drive_scenario(before, after), start_axles(after)
    seen = brake(plant, watch)
    never_seen = np.isnan(seen.heading)
    seen = seen.filled_from(goals)
    trials = seen.heading.shape[1]
    homing = Homing(scenario, goals, trials)
    safety = SafetyFilter(scenario, seen.ahead(scenario.robots.lookahead), predicting=True)
    timeout = np.asarray(drive_timeout(scenario.team_size, longest_route=homing.route(seen)[1].max(axis=0)))

    outcome = DriveOutcome(
        arrived=np.zeros(trials, dtype=bool), seconds=np.zeros(trials), timeout=timeout, away=np.zeros_like(never_seen)
    )
    driving = np.ones(trials, dtype=bool)
    resting_for = np.full(trials, BRAKING_TICKS)
    for tick in count():
        reading = plant.read()
        watch(reading)
        lost = np.isnan(reading.tracked.heading)
        never_seen &= lost
        seen = reading.tracked.filled_from(seen)
        wanted, left_to_go = homing.wheels(tick, safety.resting(seen))
        seconds = (BRAKING_TICKS + tick + 1) * TICK
        moving = driving & ~homing.home.all(axis=0) & (seconds < timeout - SHORTEST_DRIVE)
        moving &= ~never_seen.any(axis=0)  # the safety filter would not know what to avoid
        plant.drive(safety(wanted * moving, reading.tracked, left_to_go) * moving)

        resting_for = np.where(moving, 0, resting_for + 1)
        away = ~homing.home | lost
        ended = driving & (resting_for >= REST_TICKS) & (~away.any(axis=0) | (seconds >= timeout))
        outcome.arrived[ended] = ~away[:, ended].any(axis=0)
        outcome.seconds[ended] = seconds
        outcome.away[:, ended] = away[:, ended]
        driving &= ~ended
        if not driving.any():
            break
    return outcome
