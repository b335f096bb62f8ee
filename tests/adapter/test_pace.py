"""Robots that go less far or further than they are told."""

import numpy as np
import pytest

from dlqg_lab import load
from helpers import rig, simulate, trials
from robotarium_adapter.loop import frames

LATE = {"faults.command_delay": 0.132, "faults.motor_lag": 0.1}
# One robot drives a metre, at the wheel limit.
DRIVE = {"robots": {"start": [[-0.5, 0, 0]]}, "target": {"position": [0.5, 0]}, "duration": 12}


def run_of(scenario, count=1):
    """Its frames, and each robot's gain at the end."""
    plant, pipeline = rig(scenario, count)
    return list(frames(plant, pipeline)), pipeline.navigator.gain


@pytest.mark.parametrize("fault", [{"faults.wheel_gain": 0.62}, {"faults.tick_stretch": 0.62}], ids=str)
def test_the_papers_experiment_works_at_a_short_pace(fault):
    measured = trials(load("high_noise", {"faults.rehearsal": True, "duration": 12} | fault), 60)
    error, time, nees = (
        np.median(np.nan_to_num(measured[name], nan=np.inf))
        for name in ("localization_rmse_m", "time_to_meet_s", "localization_nees")
    )
    assert error < 0.011 and time < 7.5 and 0.5 < nees < 2


@pytest.mark.parametrize("sensors", [{"noise.odometry": 1e-4}, {"sensors.source": "onboard"}], ids=str)
@pytest.mark.parametrize("cause", ["faults.wheel_gain", "faults.tick_stretch"])
def test_any_pace_from_a_half_to_one_and_a_half_is_learned(sensors, cause):
    scenario = load(DRIVE, {"faults.rehearsal": True, cause: [0.5, 1.5], "duration": 6} | sensors)
    plant, pipeline = rig(scenario, 40)
    *_, last = frames(plant, pipeline)
    pace = plant._hardware.wheel_gain * plant._hardware.step / 0.033
    assert np.ptp(pace) > 0.8 and np.quantile(np.abs(pipeline.navigator.gain / pace - 1), 0.9) < 0.07
    assert np.median(np.abs(last.estimate.position - last.truth.position)[0]) < 0.006


def test_real_robots_with_no_process_noise_declared_still_know_their_error():
    measured = trials(load("low_noise", {"faults.rehearsal": True, "noise.process": 0, "duration": 6}), 30)
    assert np.median(measured["localization_nees"]) < 3 and np.median(measured["localization_rmse_m"]) < 0.001


def test_a_short_pace_scales_no_command_up():
    """Under a moving target, a robot that owed what its pace took would end on the target, with faster wheels."""
    chase = {"robots": {"start": [[-1, 0, 0]]}, "target": {"position": [-1, 0], "velocity": [0.05, 0]}, "duration": 15}
    run, gain = run_of(load(chase, LATE | {"faults.wheel_gain": 0.6, "noise.process": 0}))
    trailing = -1 + 0.05 * 0.033 * run[-1].tick - run[-1].truth.position[0]
    assert gain == pytest.approx(0.6, abs=0.02) and trailing > 0.005


def test_the_encoders_never_tell_the_pace_to_a_robot_with_emulated_sensors():
    _, gain = run_of(load(DRIVE, LATE | {"faults.encoder_scale": 0.6, "duration": 4}))
    assert gain == pytest.approx(1, abs=0.02)


def test_with_no_sensor_a_robot_stays_blind():
    run, gain = run_of(load(DRIVE, LATE | {"faults.wheel_gain": 0.9, "estimator.filter": "none", "noise.process": 0}))
    assert gain == 1 and (run[-1].estimate.position - run[-1].truth.position)[0] == pytest.approx(0.1, abs=0.005)


def test_instant_robots_keep_the_papers_filter_and_the_notes_say_so():
    scenario = load(DRIVE, {"faults.wheel_gain": 0.62, "duration": 3})
    assert run_of(scenario)[1] == 1 and "did not learn that pace" in " ".join(simulate(scenario).notes)


def test_exact_sensors_keep_the_estimate_on_the_tracked_pose_while_the_gain_is_learned():
    measured = trials(load("plain_rps", {"faults.rehearsal": True, "duration": 7}), 200)
    assert measured["localization_rmse_m"].max() < 0.003
