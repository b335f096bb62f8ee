"""Mistakes in what the robots sense of each other: the team filter, distance sensors, sightings and landmarks."""

from collections.abc import Iterator
from itertools import combinations, product
from math import dist

from dlqg_core.scenario import MAX_FILTERED_TEAM, MAX_LANDMARKS, MAX_SENSING_TEAM, Scenario
from dlqg_lab.scenarios.graphs import no_such_robot
from dlqg_lab.scenarios.problems import Finding
from robotarium_adapter.testbed import ARENA, COLLISION_GAP

LANDMARKS = ("world", "landmarks")


def filter_mistakes(scenario: Scenario) -> Iterator[Finding]:
    sensors, size, team = scenario.sensors, scenario.team_size, scenario.estimator.filter == "team"
    sense = "Set sensors.distance to true, or give sensors.sightings"
    if team and sensors.source != "onboard":
        more = "" if sensors.distance or sensors.sightings else ", with sensors.distance or sensors.sightings"
        yield (
            ("estimator", "filter"),
            "team works on the robots' own readings, and emulated poses already tell each robot where it is. "
            f"Set sensors.source to onboard{more}, or use filter ekf.",
        )
    elif team and not sensors.look_around:
        yield ("estimator", "filter"), f"team has nothing to sense teammates with. {sense}, or use filter ekf."
    elif team and size > MAX_FILTERED_TEAM:
        yield (
            ("estimator", "filter"),
            f"team takes at most {MAX_FILTERED_TEAM} robots, and there are {size}. Use fewer robots, or filter ekf.",
        )
    elif sensors.look_around and size > MAX_SENSING_TEAM:
        yield (
            ("sensors", "distance" if sensors.distance else "sightings"),
            f"at most {MAX_SENSING_TEAM} robots can sense each other, and there are {size}. Use fewer robots.",
        )
    last = max((sensors.sightings and sensors.sightings.landmarks_seen_by) or (), default=-1)
    if last >= size > 0:
        yield ("sensors", "sightings", "landmarks_seen_by"), no_such_robot(last, size)


def landmark_mistakes(scenario: Scenario) -> Iterator[Finding]:
    landmarks = list(enumerate(scenario.world.landmarks))
    if len(landmarks) > MAX_LANDMARKS:
        yield LANDMARKS, f"it lists {len(landmarks)} landmarks. List at most {MAX_LANDMARKS}."
        return
    for (number, place), (robot, start) in product(landmarks, enumerate(scenario.robots.start or ())):
        if dist(place, start[:2]) < COLLISION_GAP:
            yield (*LANDMARKS, number), f"this landmark is on the start of robot {robot}. Move them 0.4 m apart."
    if not scenario.parked:
        return
    parks = "With sensors.distance, a robot parks on each landmark"
    for number, place in landmarks:
        if scenario.arena and (abs(place[0]) > ARENA[0] or abs(place[1]) > ARENA[1]):
            yield (
                (*LANDMARKS, number),
                f"this landmark is outside the arena of ±1.6 m by ±1 m. {parks}, so move it inside. "
                "Places are in metres unless they have a unit, as in 30 cm.",
            )
    for (first, place), (number, other) in combinations(landmarks, 2):
        if dist(place, other) < COLLISION_GAP:
            yield (*LANDMARKS, number), f"this landmark is on landmark {first}. {parks}, so move them 0.4 m apart."
            break


def sensing_mistakes(scenario: Scenario) -> Iterator[Finding]:
    yield from filter_mistakes(scenario)
    yield from landmark_mistakes(scenario)
