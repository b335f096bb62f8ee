"""Each cause is named for a run that has it, and for none that is cured of it."""

import re

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from dlqg_lab import load
from dlqg_lab.diagnosis.causes import why_unsettled
from dlqg_lab.scenarios.warnings import scenario_warnings
from helpers import simulate, team

TWO_GROUPS = [[-1.1, 0.2], [-1.1, -0.2], [-0.8, 0], [-0.39, 0], [0.39, 0], [0.8, 0], [1.1, 0.2], [1.1, -0.2]]
CHAIN = {"edges": [[0, 1], [1, 2], [2, 3]], "directed": True}
LATE = {"faults.command_delay": 0.4, "controller.compensate_lag": False, "controller.q": 30}
BESIDE_THE_WALL = {"robots.start": [[1.3, 0], [0.8, 0]], "standoff": [[-0.2, 0], [0.2, 0]], "duration": 12}
TIGHT = {"robots.start": [[-0.125, 0], [0.125, 0]], "standoff": 0.25}
CHASE = {
    "robots.start": [[-1, 0.2], [-1, -0.2]],
    "standoff": [[0, 0.2], [0, -0.2]],
    "target": {"position": [-1, 0], "velocity": [0.152, 0], "known_to": [0, 1]},
    "tolerance": 0.05,
}
OUTRUN = CHASE | {
    "target": {"path": [[-1, 0], [0.2, 0], [0.2, 0.4]], "speed": 0.2, "known_to": [0, 1]},
    "tolerance": 0.01,
}


def low_noise(*changes):
    return load("low_noise", {"duration": 6} | {key: value for each in changes for key, value in each.items()})


CASES = {
    "slow": ("slow", "At this rate", {"controller.r": 300}, {"controller.r": 1}),
    "slow, in a tight formation": (
        "slow",
        "too slow",
        TIGHT | {"target": {"position": [1, 0]}, "controller.r": 1e5},
        {"controller.r": 1, "duration": 16},
    ),
    "slow for its target": ("slow", "for its target", CHASE, {"target.velocity": [0.05, 0]}),
    "late, behind a target that waits": ("slow", "is late", OUTRUN | {"duration": 12}, {"duration": 17}),
    "still on its way round a bend": ("slow", "too slow", OUTRUN | {"duration": 11}, {"duration": 17}),
    "ringing": ("shaking", "swings by", LATE, {"faults.command_delay": 0}),
    "shaking": ("shaking", "wheel is at its limit", LATE | {"noise.odometry": 1e-10}, {"faults.command_delay": 0}),
    "unstable": ("shaking", "unstable", {"controller.law": "as_printed"}, {"controller.law": "scaled"}),
    "drifting": (
        "drifting",
        "estimates are drifting",
        {"estimator.filter": "none", "faults.wheel_gain": 0.8, "tolerance": 0.004},
        {"estimator.filter": "ekf", "faults.wheel_gain": 1, "tolerance": 0.01},
    ),
    "drifting, having only just arrived": (
        "drifting",
        "estimates are drifting",
        {"estimator.filter": "none", "faults.wheel_gain": 0.8, "duration": 3.5, "tolerance": 0.004},
        {"faults.wheel_gain": 1, "tolerance": 0.01},
    ),
    "noise": ("noise", "Noise is above", {"tolerance": 0.0003, "duration": 14}, {"tolerance": 0.01}),
    "noisy sensors": (
        "noise",
        "Noise is above",
        {"tolerance": 0.001, "duration": 16, "noise.odometry": 1e-3, "noise.imu": 1e-2, "faults.rehearsal": True},
        {"tolerance": 0.02},
    ),
    "no standoff": ("no room", "cannot meet as closely", {"standoff": None}, {"standoff": 0.3}),
    "leader by a wall": (
        "no room",
        "round the leader",
        BESIDE_THE_WALL | {"network.graph": {"edges": [[0, 1]], "directed": True}},
        {"standoff": [[0.2, 0], [-0.2, 0]]},
    ),
    "target by a wall": (
        "no room",
        "round the target",
        BESIDE_THE_WALL | {"standoff": 0.3, "target": {"position": [1.55, 0]}},
        {"target.position": [1, 0]},
    ),
    "no link": ("split", "from the start", {"network.graph": {"edges": [[0, 1], [2, 3]]}}, {"network.graph": "ring"}),
    "no message": ("split", "every message is lost", {"network.loss": 1}, {"network.loss": 0.2}),
    "no news": (
        "split",
        "never reached robot 0",
        {"network.graph": CHAIN, "target": {"position": [0.1, 0], "known_to": [1]}, "duration": 10},
        {"target.known_to": [0]},
    ),
    "blocked": (
        "blocked",
        "robots 0 and 1",
        {"robots.start": [[-0.075, 0, 0], [0.075, 0, 180]], "standoff": [[0.2, 0], [-0.2, 0]], "duration": 1.4},
        {"duration": 16},
    ),
}


@pytest.mark.parametrize(("kind", "words", "fault", "cure"), CASES.values(), ids=CASES)
def test_the_cause_is_named_until_it_is_cured(kind, words, fault, cure):
    cause = why_unsettled(simulate(low_noise(fault)))
    assert cause.kind == kind and words in cause.message, cause
    assert why_unsettled(simulate(load(low_noise(fault), cure))) is None


def test_a_team_that_need_not_meet_has_no_cause():
    run = simulate(low_noise({"duration": 0.5, "must_meet": False}))
    assert not run.metrics["settled"] and why_unsettled(run) is None


def test_the_time_that_a_slow_team_is_said_to_need_is_enough_and_not_lavish():
    slow = {"controller.r": 100, "controller.horizon": 1000}
    needs = why_unsettled(simulate(low_noise(slow))).needs
    settled = [simulate(low_noise(slow, {"duration": share * needs})).metrics["settled"] for share in (0.5, 1)]
    assert settled == [False, True]


def test_a_split_is_dated_to_the_sample():
    run = simulate(team(TWO_GROUPS, network__graph={"radius": 0.8}, duration=4))
    pieces = np.array([connected_components(squareform(pdist(pose[:2].T)) <= 0.8)[0] for pose in run.poses])
    message = why_unsettled(run).message
    assert float(re.search(r"split at ([\d.]+) s", message)[1]) == pytest.approx(
        run.time[np.argmax(pieces > 1)], abs=0.15
    )
    assert pieces[0] == 1 and "robots 4, 5, 6, 7 out of range of robots 0, 1, 2, 3" in message
    assert why_unsettled(simulate(team(TWO_GROUPS, network__graph={"radius": 2.0}, duration=4))).kind == "slow"


def test_a_formation_larger_than_the_arena_is_named_and_so_is_its_unit():
    scenario = low_noise({"standoff": {"shape": "circle", "spacing": 30}, "duration": 1})
    cause = why_unsettled(simulate(scenario))
    assert cause.kind == "no room" and "30 cm" in cause.message and cause.message in scenario_warnings(scenario)


TRIANGLE = {"robots.start": [[-0.6, -0.3, 0], [0.6, -0.3, 180], [0, 0.5, -90]], "standoff": 0.3, "duration": 10}
LAP = {"path": [[0, 0], [0.4, 0], [0.4, 0.3]], "speed": 0.12, "loop": True}


def test_a_fast_lap_is_not_taken_for_shaking():
    def cause(speed):
        return why_unsettled(
            simulate(low_noise(TRIANGLE, {"target": LAP | {"speed": speed}, "faults.rehearsal": True}))
        )

    assert cause(0.12).kind == "slow" and "for its target" in cause(0.12).message and cause(0.03) is None


def test_a_schedule_whose_later_graph_never_begins_is_split():
    def cause(dwell):
        graph = {"schedule": [{"edges": [[0, 1]]}, {"edges": [[1, 2]]}], "dwell": dwell}
        return why_unsettled(simulate(low_noise(TRIANGLE, {"network.graph": graph})))

    assert cause(20).kind == "split" and "later graphs" in cause(20).message and cause(4).kind == "slow"


@pytest.mark.parametrize("predicting", [True, False])
def test_a_dead_robot_is_the_cause_and_is_noted_once(predicting):
    def summary(seconds):
        slow = {"controller.r": 30, "controller.compensate_lag": predicting, "faults.dead_robot": seconds}
        return simulate(low_noise({"robots.count": 4}, slow)).summary

    dead, alive = summary(30), summary(0)
    assert dead["cause"]["kind"] == "dead robot" and alive["cause"]["kind"] == "slow"
    assert [sum("stopped responding" in note for note in each["notes"]) for each in (dead, alive)] == [1, 0]
