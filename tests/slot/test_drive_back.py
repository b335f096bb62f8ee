"""The drive between episodes, on robots with the measured faults."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from dlqg_core.arrays import Pose, length, wrap
from dlqg_core.scenario import Faults
from dlqg_lab import load
from dlqg_lab.testbed.drive_rehearsals import (
    RehearsedDrives,
    WithStoppedRobot,
    drive_failures,
    unreachable_starts,
    watched_drive,
)
from helpers import team
from robotarium_adapter.obstacles import Obstacles
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.plants.outages import DeadRobot
from robotarium_adapter.safety.obstacle_guard import OBSTACLE_GAP
from robotarium_adapter.slot import drive_back
from robotarium_adapter.slot.routes import ROUTE_BERTH, Routes

SEEDS = np.arange(6)
SQUARE = [[0.3, 0.3, 0], [-0.3, 0.3, 90], [-0.3, -0.3, 180], [0.3, -0.3, 45]]


def drive(scenario, ends, stopped=False):
    """From these control points to the scenario's starts. Returns the drives, and where they left the axles."""
    rows = np.repeat(np.array(ends, dtype=float).T[..., None], len(SEEDS), axis=2)
    plant = BuiltinPlant(replace(scenario, faults=Faults(rehearsal=True)), Pose.of(rows), SEEDS)
    dead_robot, chosen = (
        DeadRobot(replace(scenario, faults=Faults(dead_robot=999)), SEEDS),
        np.full(len(SEEDS), stopped),
    )
    outcome, encounters = watched_drive(WithStoppedRobot(plant, dead_robot, chosen), scenario, scenario, len(SEEDS))
    return RehearsedDrives(SEEDS, np.zeros_like(chosen), outcome, encounters), plant.read().truth


def test_robots_whose_paths_all_cross_arrive_safely_even_if_the_scenario_has_no_safety():
    scenario = team(SQUARE, safety=False)
    drives, axles = drive(scenario, [[-x, -y, 0] for x, y, _ in SQUARE])
    goals = drive_back.start_axles(scenario)
    assert drives.outcome.arrived.all() and not list(drive_failures(drives, "It"))
    assert length(axles.position - goals.position).max() < 0.025
    assert np.abs(wrap(axles.heading - goals.heading)).max() < 0.1


def test_a_robot_finds_its_way_out_of_a_cup():
    cup = [{"from": [0, -0.25], "to": [0, 0.25]}, *({"from": [0, y], "to": [0.25, y]} for y in (-0.25, 0.25))]
    drives, _ = drive(team([[-0.3, 0, 0]], world__obstacles=cup, target={"position": [0, 0]}), [[0.2, 0, np.pi]])
    assert drives.outcome.arrived.all() and drives.encounters.room.min() > 0.01


def test_an_obstacle_of_only_one_episode_is_driven_through():
    bare = team([[0.4, 0, 0], [0.4, 0.5, 0]], faults__stall=0.3, faults__stall_period=0.5)
    before = load(bare, {"world.obstacles": [{"at": [0, 0], "radius": 0.1}]})
    plant = BuiltinPlant(before, Pose.of(np.array([[-0.3, 0.4], [0, 0.5], [0, 0]])[..., None]), SEEDS[:1])
    outcome, encounters = watched_drive(plant, before, bare, 1)
    assert outcome.arrived.all() and np.isinf(encounters.room).all()


def test_a_tracker_that_keeps_losing_a_robot_does_not_keep_it_from_arriving(monkeypatch):
    read, reads = BuiltinPlant.read, count()

    def losing(plant):
        reading, tick = read(plant), next(reads)
        lost = np.array([[tick < 40 or tick % 30 == 0], [False]])
        return reading._replace(tracked=Pose.of(np.where(lost, np.nan, reading.tracked.rows())))

    monkeypatch.setattr(BuiltinPlant, "read", losing)
    drives, _ = drive(team([[0.3, 0, 0], [-0.3, 0, 0]]), [[-0.15, 0, 0], [0.15, 0, np.pi]])
    assert drives.outcome.arrived.all() and drives.encounters.gap.min() > 0.16


def test_a_route_round_a_disc_is_as_long_as_two_tangents_and_an_arc():
    routes = Routes(Obstacles.of([(0, 0, 0, 0, 0.2)]), np.array([[1.0], [0.0]]))
    radius = 0.2 + OBSTACLE_GAP + ROUTE_BERTH
    exact = 2 * np.sqrt(1 - radius**2) + 2 * radius * np.arcsin(radius)
    assert routes.follow(np.array([[[-1.0]], [[0.0]]]))[1].item() == pytest.approx(exact, rel=0.03)


def test_a_robot_that_never_wakes_is_named_at_the_time_out_and_nobody_hits_it(monkeypatch):
    monkeypatch.setattr(drive_back, "TIMEOUT_BASE", 0)
    drives, _ = drive(team([[0.3, 0, 0], [-0.3, 0, 0]]), [[-0.3, 0.05, 0], [0.3, 0, np.pi]], stopped=True)
    assert not drives.outcome.arrived.any() and drives.outcome.away.any(axis=0).all()
    assert drives.outcome.seconds == pytest.approx(drives.outcome.timeout, abs=0.1)
    assert [each.message[:50] for each in drive_failures(drives, "It")] == [
        "It arrived before its time-out in only 0 of 6 rehe"
    ]


def test_a_drive_that_begins_in_a_collision_is_refused():
    drives, _ = drive(team([[0.2, 0, 0], [-0.2, 0, 180]]), [[0.07, 0, 0], [-0.07, 0, np.pi]])
    assert "of each other, and 0.16 m is required" in next(drive_failures(drives, "It")).message


@pytest.mark.parametrize(("y", "refused"), [(0.9, False), (0.93, True)])
def test_a_start_that_the_safety_filter_bars_is_refused(y, refused):
    assert bool(list(unreachable_starts(team([[0, 0, 0], [0, y, 0]])))) == refused
