"""Starts, goals and robots that an obstacle is in the way of."""

import math
from collections.abc import Iterator

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array, length
from dlqg_core.control.target import target_at, target_speed, timetable
from dlqg_core.scenario import PathTarget, Scenario
from dlqg_core.theory.window import last_quarter
from dlqg_lab.diagnosis.failure import Failure, setting
from dlqg_lab.diagnosis.room import free_box, place_text
from dlqg_lab.notices import Remedy
from dlqg_lab.records.run import Run
from robotarium_adapter.obstacles import BODY_RADIUS, START_CLEARANCE, kept_off, obstacles_of
from robotarium_adapter.placement import Placement, meeting_point, own_seed, place
from robotarium_adapter.safety.obstacle_guard import OBSTACLE_GAP
from robotarium_adapter.testbed import COLLISION_OFFSET

GRID = 0.02  # metres between the places that a remedy chooses from
STAYS_WITHIN = 0.3  # metres that a blocked robot covers, on the detours that it tries


def obstacle_name(scenario: Scenario, index: int) -> str:
    """For a place in `kept_off`."""
    obstacles = scenario.world.obstacles
    if index >= len(obstacles):
        return f"the robot parked at {place_text(np.array(scenario.parked[index - len(obstacles)]))}"
    if "at" in obstacles[index]:
        return f"the disc at {place_text(np.array(obstacles[index]['at']))}"
    return "the wall from {} to {}".format(*(place_text(np.array(end)) for end in obstacles[index].values()))


def tightest(distances: Array) -> tuple[int, int, float]:
    """The obstacle and the robot with the least of these distances (obstacles, robots), and that distance."""
    obstacle, robot = np.unravel_index(distances.argmin(), distances.shape)
    return int(obstacle), int(robot), float(distances.min())


def blocked_starts(scenario: Scenario, placement: Placement) -> Iterator[Failure]:
    if not scenario.world.obstacles:
        return
    bodies = placement.starts.ahead(COLLISION_OFFSET - scenario.robots.lookahead).position[..., 0]
    obstacle, robot, room = tightest(obstacles_of(scenario).distances(bodies) - BODY_RADIUS)
    if room < START_CLEARANCE - 1e-9:
        where = "inside" if room < -BODY_RADIUS else "on" if room <= 0 else f"with its body only {room:.3f} m from"
        message = (
            f"Robot {robot} starts {where} an obstacle, {obstacle_name(scenario, obstacle)}. A body needs "
            f"{START_CLEARANCE:g} m of room there, since the drive to the start is not exact. Move one of the two."
        )
        yield Failure("obstacle", message, ((setting("robots.count", scenario.team_size),),))


def resting_gap(scenario: Scenario) -> float:
    """How near to an obstacle the safety filter lets a control point rest, whichever way it faces."""
    return OBSTACLE_GAP + abs(scenario.robots.lookahead - COLLISION_OFFSET)


def closest_rest(scenario: Scenario) -> float:
    """How near a control point may be told to rest, if the robot faces the best way and uses up the tolerance."""
    gap = OBSTACLE_GAP if scenario.safety else BODY_RADIUS
    return max(gap - abs(scenario.robots.lookahead - COLLISION_OFFSET) - scenario.tolerance, 0)


def final_centre(scenario: Scenario, placement: Placement) -> Array | None:
    """Where (2,) the formation is to come to rest. None if it never does, or if only a rehearsal can tell."""
    target = scenario.target
    if target is None:
        states = placement.starts.position[..., 0] - placement.offsets[..., 0]
        return meeting_point(scenario, states) if scenario.controller.law_source is None else None
    arrives = isinstance(target, PathTarget) and not target.loop and timetable(target)[0][-1] <= scenario.duration
    return target_at(target, scenario.duration) if arrives or not target_speed(target) else None


def goal_remedies(scenario: Scenario, centre: Array, offsets: Array) -> tuple[Remedy, ...]:
    """A target at the nearest place where the whole formation has room."""
    low, high = (corner[:, 0] for corner in free_box(scenario, offsets))
    axes = (GRID * np.arange(np.ceil(low[axis] / GRID) + 1, high[axis] / GRID - 1) for axis in (0, 1))
    places, obstacles = np.array(np.meshgrid(*axes)).reshape(2, -1), kept_off(scenario)
    for offset in offsets.T:
        places = places[:, obstacles.distances(places + offset[:, None]).min(axis=0) > resting_gap(scenario) + GRID]
    if not places.size:
        return ()
    nearest = (places[:, np.hypot(*(places - centre[:, None])).argmin()].round(2) + 0.0).tolist()
    if isinstance(scenario.target, PathTarget):
        return ((setting("target.path", [*scenario.target.path[:-1], nearest]),),)
    return ((setting("target.position", nearest),),)


def blocked_goals(scenario: Scenario, placement: Placement, least: float) -> Iterator[Failure]:
    """A target may pass through an obstacle, since the robots go round it. It may not end within `least` of one."""
    obstacles, offsets = kept_off(scenario), placement.offsets[..., 0]
    if not len(obstacles.radius) or not aims_to_meet(scenario) or (centre := final_centre(scenario, placement)) is None:
        return
    places = centre[:, None] + offsets
    obstacle, robot, distance = tightest(obstacles.distances(places))
    if distance < least:
        needs = resting_gap(scenario)
        if obstacle >= len(scenario.world.obstacles):  # a user measures to the landmark, and not to its margin
            to_landmark = math.dist(places[:, robot], scenario.parked[obstacle - len(scenario.world.obstacles)])
            distance, needs = to_landmark, needs + to_landmark - distance
        where = "inside" if distance <= 0 else f"only {distance:.3f} m from"
        message = (
            f"Robot {robot} is to end at {place_text(places[:, robot])}, {where} an obstacle, "
            f"{obstacle_name(scenario, obstacle)}. It needs up to {needs:.3f} m, depending on which way it faces."
        )
        yield Failure("obstacle", message, goal_remedies(scenario, centre, offsets))


def held_by_obstacle(run: Run) -> str | None:
    """A robot that stays against an obstacle, short of its place, for all of the run's last quarter."""
    scenario, obstacles = run.scenario, kept_off(run.scenario)
    if not (scenario.safety and len(obstacles.radius)):
        return None
    for failure in blocked_goals(scenario, place(scenario, own_seed(scenario)), resting_gap(scenario)):
        return failure.message
    positions = run.poses[last_quarter(len(run.rows)) :, :2].transpose(1, 2, 0)  # (2, robots, ticks)
    states = positions[..., -1] - run.offsets
    goal = target_at(scenario.target, run.time[-1]) if scenario.target else states.mean(axis=1)
    short = length(states - goal[:, None]) > 2 * scenario.tolerance
    stays = length(np.ptp(positions, axis=2)) < STAYS_WITHIN
    obstacle, robot, distance = tightest(np.where(short & stays, obstacles.distances(positions).max(axis=2), np.inf))
    if distance > resting_gap(scenario) + GRID:
        return None
    return (
        f"The team is blocked: robot {robot} is held up by {obstacle_name(scenario, obstacle)}. The safety filter "
        "steers round a disc, but finds no way round a wall or out of a pocket. Lead the team past it with waypoints."
    )


def left_at_obstacle(run: Run) -> str:
    """With an aim of its own, only the world knows where a robot should be. So this just says where one stood."""
    scenario, obstacles = run.scenario, kept_off(run.scenario)
    if not (scenario.safety and len(obstacles.radius)):
        return ""
    positions = run.poses[last_quarter(len(run.rows)) :, :2].transpose(1, 2, 0)
    obstacle, robot, distance = tightest(obstacles.distances(positions).max(axis=2))
    stood = f" Robot {robot} spent the last quarter against {obstacle_name(scenario, obstacle)}."
    return stood * (distance <= resting_gap(scenario) + GRID)


def obstacle_remedies(scenario: Scenario) -> list[Remedy]:
    failures = blocked_goals(scenario, place(scenario, own_seed(scenario)), resting_gap(scenario))
    return [remedy for failure in failures for remedy in failure.remedies]


def obstacle_failures(scenario: Scenario, placement: Placement) -> list[Failure]:
    return [*blocked_starts(scenario, placement), *blocked_goals(scenario, placement, closest_rest(scenario))]
