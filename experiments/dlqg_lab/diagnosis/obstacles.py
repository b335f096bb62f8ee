"""Starts and goals that an obstacle is in the way of."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array
from dlqg_core.control.target import target_at, target_speed, timetable
from dlqg_core.scenario import PathTarget, Scenario
from dlqg_lab.diagnosis.failure import Failure, setting
from dlqg_lab.diagnosis.room import free_box, place_text
from dlqg_lab.notices import Remedy
from robotarium_adapter.obstacles import BODY_RADIUS, START_CLEARANCE, kept_off, obstacles_of
from robotarium_adapter.placement import Placement, meeting_point
from robotarium_adapter.safety.obstacle_guard import OBSTACLE_GAP
from robotarium_adapter.testbed import COLLISION_OFFSET

GRID = 0.02  # metres between the places that a remedy chooses from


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
    place = (places[:, np.hypot(*(places - centre[:, None])).argmin()].round(2) + 0.0).tolist()
    if isinstance(scenario.target, PathTarget):
        return ((setting("target.path", [*scenario.target.path[:-1], place]),),)
    return ((setting("target.position", place),),)


def blocked_goals(scenario: Scenario, placement: Placement) -> Iterator[Failure]:
    """A target may pass through an obstacle, since the robots go round it. It may not end in one."""
    obstacles, offsets = kept_off(scenario), placement.offsets[..., 0]
    if not len(obstacles.radius) or not aims_to_meet(scenario) or (centre := final_centre(scenario, placement)) is None:
        return
    places = centre[:, None] + offsets
    obstacle, robot, distance = tightest(obstacles.distances(places))
    if distance < resting_gap(scenario):
        where = "inside" if distance <= 0 else f"only {distance:.3f} m from"
        message = (
            f"Robot {robot} is to end at {place_text(places[:, robot])}, {where} an obstacle, "
            f"{obstacle_name(scenario, obstacle)}. The safety filter keeps it {resting_gap(scenario):.3f} m away."
        )
        yield Failure("obstacle", message, goal_remedies(scenario, centre, offsets))


def obstacle_failures(scenario: Scenario, placement: Placement) -> list[Failure]:
    return [*blocked_starts(scenario, placement), *blocked_goals(scenario, placement)]
