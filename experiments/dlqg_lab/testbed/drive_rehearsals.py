"""Rehearsals of the drive between two episodes, from wherever the first leaves the robots, and what they must show."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import Faults, Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.sweeps.batch import simulated_team
from dlqg_lab.testbed.rehearsal_rules import LEAST_GAP
from dlqg_lab.testbed.rehearsals import rehearsal_of
from robotarium_adapter.loop import frames
from robotarium_adapter.obstacles import LEAST_CLEARANCE, obstacle_rows
from robotarium_adapter.plants.base import Plant, Reading
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.plants.outages import DeadRobot
from robotarium_adapter.safety.barrier import WALL_GAP
from robotarium_adapter.safety.neighbours import Encounters, obstacle_clearance
from robotarium_adapter.slot.drive_back import DriveOutcome, drive_back, drive_scenario, start_axles
from robotarium_adapter.slot.homing import PLACE_LOST
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET

STOPPED_FOR = (2.0, 10.0)  # seconds. Real robots have stopped for seconds at a time
LEAST_ARRIVED = 0.95  # share of the rehearsed drives in which no robot stops


class RehearsedDrives(NamedTuple):
    """Arrays have a value for each trial."""

    seeds: Ints
    stopped: Mask  # the trials in which a robot stopped on the way
    outcome: DriveOutcome
    encounters: Encounters


class WithStoppedRobot:
    """A plant on which, in the `chosen` trials, one robot ignores its commands for a while."""

    def __init__(self, plant: Plant, dead_robot: DeadRobot, chosen: Mask) -> None:
        self._plant, self._dead_robot, self._chosen = plant, dead_robot, chosen
        self._tick = 0

    def read(self) -> Reading:
        return self._plant.read()

    def drive(self, wheels: Array) -> None:
        self._plant.drive(np.where(self._chosen, self._dead_robot.heard(self._tick, wheels), wheels))
        self._tick += 1


def plant_after(scenario: Scenario, seeds: Ints) -> BuiltinPlant:
    """The robots as an episode leaves them: wherever they got to, and perhaps still moving."""
    plant, pipeline = simulated_team(scenario, seeds)
    deque(frames(plant, pipeline), maxlen=0)
    return plant


def watched_drive(plant: Plant, before: Scenario, after: Scenario, trials: int) -> tuple[DriveOutcome, Encounters]:
    between = drive_scenario(before, after)
    encounters = Encounters(trials, walls=True, clearance=obstacle_clearance(between))
    # Inside a stall, the plant measures the room to the obstacles of `before`, of which the drive may lack some.
    measures = slice(None) if set(obstacle_rows(between)) == set(obstacle_rows(before)) else slice(3)

    def watch(reading: Reading) -> None:
        unseen = None if reading.unseen is None else reading.unseen[measures]
        encounters.add(reading.truth.ahead(COLLISION_OFFSET), unseen, reading.parked)

    return drive_back(plant, before, after, watch), encounters


def rehearse_drives(before: Scenario, after: Scenario, count: int) -> RehearsedDrives:
    """The episode `before` and then the drive, under hardware faults. In every fourth drive a robot stops."""
    before = rehearsal_of(before)
    seeds = before.seed + np.arange(count)
    stopped = np.arange(count) % 4 == 3
    dead_robot = DeadRobot(replace(before, faults=Faults(dead_robot=STOPPED_FOR)), seeds)
    with threadpool_limits(1):
        plant = WithStoppedRobot(plant_after(before, seeds), dead_robot, stopped)
        return RehearsedDrives(seeds, stopped, *watched_drive(plant, before, after, count))


def unreachable_starts(scenario: Scenario) -> Iterator[Failure]:
    """The testbed's own drive goes nearer to a wall than the safety filter lets a robot go."""
    watched = start_axles(scenario).ahead(COLLISION_OFFSET).position[..., 0]
    beyond = (np.abs(watched) - (ARENA - WALL_GAP)[:, None]).max(axis=0)
    if beyond.max() > PLACE_LOST / 2:
        message = (
            f"Robot {beyond.argmax()} starts too near a wall for the drive between episodes, which keeps "
            f"{WALL_GAP:g} m from the walls. Move its start {100 * beyond.max():.1f} cm or more inwards."
        )
        yield Failure("drive back", message)


def drive_failures(drives: RehearsedDrives, which: str) -> Iterator[Failure]:
    """`which` names the drive at the start of a sentence."""
    encounters, count = drives.encounters, len(drives.seeds)
    remedy = "Give starts that are further apart, or end the episode with the robots further from each other."
    if not encounters.gap.min() >= LEAST_GAP:
        cause = f"{which} took robots within {encounters.gap.min():.3f} m of each other, and {LEAST_GAP} m is required."
        yield Failure("drive back", f"{cause} {remedy}")
    if encounters.outside.any() or encounters.room.min() < LEAST_CLEARANCE:
        strayed = np.count_nonzero((encounters.outside > 0) | (encounters.room < LEAST_CLEARANCE))
        cause = f"{which} touched an obstacle or left the arena in {strayed} of {count} rehearsals."
        yield Failure("drive back", f"{cause} End the episode with the robots further from both.")
    arrived, away = drives.outcome.arrived[~drives.stopped], drives.outcome.away[:, ~drives.stopped]
    if arrived.mean() < LEAST_ARRIVED:
        message = (
            f"{which} arrived before its time-out in only {arrived.sum()} of {len(arrived)} rehearsals, and "
            f"{LEAST_ARRIVED:.0%} must. Robot {away.sum(axis=1).argmax()} was late most often. Leave it a wider way "
            "to its start, between the obstacles and the other starts."
        )
        yield Failure("drive back", message)
