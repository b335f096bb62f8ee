"""A robot knows only what it senses: nothing that the tracker says reaches it, except by a declared sensor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dlqg_core.arrays import Pose
from dlqg_lab import load
from helpers import rig, simulate, team, trials
from robotarium_adapter.loop import frames

FAR_APART = [[-1.2, 0, 0], [1.2, 0, 180]]
BLIND = {"standoff": 0.3, "safety": True, "duration": 10, "estimator.filter": "none", "noise.process": 0}


def with_tracker_spoilt(scenario, how, since):
    """Every tick's commands and estimates, when the tracker goes wrong from the tick `since`."""
    (plant, pipeline), random, reads = rig(scenario, 3), np.random.default_rng(since), []
    honest = plant.read

    def read():
        reads.append(honest())
        if how is None or len(reads) <= since:
            return reads[-1]
        rows = reads[since - 1].tracked.rows()
        wrong = {"freeze": rows, "scramble": random.uniform(-1, 1, rows.shape), "hide": rows * np.nan}[how]
        return reads[-1]._replace(truth=Pose.of(wrong), tracked=Pose.of(wrong))

    plant.read = read
    return np.array([[*frame.wheels, *frame.estimate.rows()] for frame in frames(plant, pipeline)])


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(["freeze", "scramble", "hide"]), st.integers(1, 20), st.booleans())
def test_the_tracker_changes_no_command_and_no_estimate(seed, how, since, blind):
    faults = {"rehearsal": True, "stall": 0.3, "stall_period": 1}
    sensing = {"estimator.filter": "none"} if blind else {"sensors.source": "onboard"}
    scenario = team(3, sensing, robots__seed=seed, faults=faults, duration=2, safety=False)
    assert np.array_equal(with_tracker_spoilt(scenario, how, since), with_tracker_spoilt(scenario, None, since))


def test_nor_does_it_with_the_team_filter_and_distance_sensors():
    scenario = load("no_tracker", {"faults.rehearsal": True, "duration": 2.5, "safety": False})
    honest = with_tracker_spoilt(scenario, None, 3)
    assert all(np.array_equal(with_tracker_spoilt(scenario, how, 3), honest) for how in ("scramble", "hide"))
    *_, last = frames(*(both := rig(scenario, 3)))
    assert both[1].estimator.filter.tally[0].sum(axis=0).min() > 0 and np.array_equal(last.wheels, honest[-1, :2])


def test_nor_does_it_with_a_users_estimator():
    changes = {"sensors.source": "onboard", "sensors.distance": True, "faults.rehearsal": True, "safety": False}
    scenario = load("plain_ekf", changes | {"duration": 1.5})
    honest = with_tracker_spoilt(scenario, None, 3)
    assert all(np.array_equal(with_tracker_spoilt(scenario, how, 3), honest) for how in ("scramble", "hide"))
    fixed = load(scenario, {"sensors.fix_period": 0.5})
    assert not np.array_equal(with_tracker_spoilt(fixed, "scramble", 3), with_tracker_spoilt(fixed, None, 3))


SIGHTED = {"sensors.source": "onboard", "sensors.sightings": {"range": 4}, "estimator.filter": "team"}


@pytest.mark.parametrize("declared", [{"sensors.source": "onboard", "sensors.fix_period": 0.2}, SIGHTED, {}], ids=str)
def test_it_does_through_a_declared_sensor(declared):
    scenario = team(3, declared, duration=1)
    assert not np.array_equal(with_tracker_spoilt(scenario, "freeze", 5), with_tracker_spoilt(scenario, None, 5))


@pytest.mark.parametrize("slow", [{}, {"faults.command_delay": 0.165, "faults.motor_lag": 0.19}], ids=str)
def test_robots_with_no_sensor_do_not_know_that_their_wheels_are_weak(slow):
    run = simulate(team(FAR_APART, BLIND, slow, faults__wheel_gain=0.9))
    believed, true = (each[-1, 0] - each[0, 0] for each in (run.estimates, run.poses))
    assert true == pytest.approx(0.9 * believed, abs=0.002) and (np.abs(believed) > 1).all()
    assert run.summary["informed_by"] == ["first pose", "commands", "encoders"]


def test_the_encoders_scale_moves_no_emulated_estimate():
    slow = {"faults.command_delay": 0.165, "faults.motor_lag": 0.19}
    run = simulate(team(FAR_APART, BLIND, slow, faults__encoder_scale=0.8))
    assert np.abs(run.estimates - run.poses)[-1, 0].max() < 0.001


def test_useless_sensors_give_what_the_commands_alone_give():
    changes = {"faults.rehearsal": True, "duration": 8}
    useless, none = ({"noise.odometry": 100, "noise.imu": 100}, {"estimator.filter": "none"})
    errors = [trials(load("high_noise", changes | each), 20)["localization_rmse_m"] for each in (useless, none)]
    # A filter that is unsure of its pace follows 10 m of noise by up to half a millimetre.
    assert errors[0] == pytest.approx(errors[1], abs=0.001) and np.median(errors[0]) > 0.007


@pytest.mark.parametrize("scale", [0, [0.1, 2]], ids=str)
def test_the_team_stays_safe_whatever_the_encoders_say(scale):
    changes = {"faults.rehearsal": True, "faults.encoder_scale": scale, "duration": 10}
    assert trials(load("swarm_10", changes), 20)["min_gap_m"].min() > 0.16


def test_encoders_that_never_count_are_named():
    run = simulate(load("low_noise", {"faults.rehearsal": True, "faults.encoder_scale": 0, "duration": 8}))
    assert run.summary["settled"] and "robots 0, 1, 2, 3 never counted" in " ".join(run.notes)
    assert "stopped responding" not in " ".join(run.notes)


@pytest.mark.parametrize("slow", [{}, {"command_delay": 0.1, "motor_lag": 0.05}, {"rehearsal": True}], ids=str)
def test_robots_that_a_stall_carries_past_a_moving_target_wait_for_it(slow):
    target = {"position": [-1.2, 0], "velocity": [0.1, 0], "known_to": [0, 1]}
    faults = slow | {"stall": 0.31, "stall_period": 2}
    scenario = team([[-1.2, -0.25, 0], [-1.2, 0.25, 0]], standoff=0.5, target=target, faults=faults, duration=7)
    run = simulate(scenario)
    assert run.wheels[60:].mean(axis=1).min() > -0.03 and (run.wheels[60:].mean(axis=1) < 0.01).sum() > 20
    assert run.summary["meeting_error_m"] < 0.04
