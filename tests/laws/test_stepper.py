"""The stepwise controller, in a loop that the test drives as a user would."""

import numpy as np
import pytest

from dlqg_lab import DlqgError, Stepper, load, run
from helpers import GENTLE, QUIET, team
from robotarium_adapter.plants.rps import open_robotarium


def drive(stepper, start, sensors=lambda robotarium: {}):
    """The axles' poses at each tick: (ticks, 3, robots)."""
    robotarium, poses = open_robotarium(np.array(start, dtype=float), figure=False, hurry=True), []
    while not stepper.done:
        poses.append(robotarium.get_poses().copy())
        robotarium.set_velocities(np.arange(len(start[0])), stepper.step(poses[-1], **sensors(robotarium)))
        robotarium.step()
    return np.array(poses)


def control_points(axles, scenario):
    return axles[:, :2] + scenario.robots.lookahead * np.stack([np.cos(axles[:, 2]), np.sin(axles[:, 2])], axis=1)


@pytest.mark.parametrize("name", ["lossy_link", "pi_consensus"])
def test_it_moves_the_robots_as_run_does(rps, name):
    stepper = Stepper(scenario := load(name, {"duration": 2}))
    points = control_points(drive(stepper, stepper.initial_conditions), scenario)
    assert np.abs(points - run(scenario).poses[:, :2]).max() < 1e-9 and np.ptp(points, axis=0).max() > 0.05
    assert stepper.time == pytest.approx(2, abs=0.033)


@pytest.mark.parametrize("rps", ["2.1"], indirect=True)
def test_it_takes_the_simulators_own_sensors(rps):
    def sensors(robotarium):
        yaw, gyro = np.radians(robotarium.get_orientations()), robotarium.get_gyros()[-1]
        return {"encoders": robotarium.get_encoders(), "yaw": yaw, "gyro": gyro}

    np.random.seed(0)
    stepper = Stepper(scenario := load("onboard_sensors", {"duration": 3}))
    points = control_points(drive(stepper, stepper.initial_conditions, sensors), scenario)
    assert 0 < np.abs(points - run(scenario).poses[:, :2]).max() < 0.01
    with pytest.raises(DlqgError, match="at every step"):
        Stepper(scenario).step(stepper.initial_conditions, yaw=np.zeros(4))


def test_without_them_it_makes_sensors_up_as_run_does():
    stepper = Stepper(scenario := load("onboard_sensors", {"duration": 1}))
    with pytest.warns(UserWarning, match="made up"):
        points = control_points(drive(stepper, stepper.initial_conditions), scenario)
    assert np.abs(points - run(scenario).poses[:, :2]).max() < 1e-9


def test_robots_may_start_anywhere_and_the_stop_rule_ends_it():
    scenario = team(3, QUIET, standoff=0.3, safety=True, stop_when_met=True, tolerance=0.02)
    start = [[1.0, 0.5, 0.9], [0.5, 0.4, -0.1], [0, 1, 2]]
    points = control_points(drive(stepper := Stepper(scenario), start), scenario)
    gaps = np.linalg.norm(points[-1] - np.roll(points[-1], 1, axis=1), axis=0)
    assert gaps == pytest.approx(0.3, abs=0.03) and stepper.time < 10
    assert points[-1].mean(axis=1) == pytest.approx(points[0].mean(axis=1), abs=0.01)
    assert not stepper.step(start).any()


def test_it_leaves_its_input_alone_survives_lost_poses_and_says_when_time_is_up():
    stepper = Stepper(load("low_noise", {"duration": 0.2}))
    poses = stepper.initial_conditions
    for tick in range(6):
        poses[0, 1] = np.inf if tick in (2, 3) else -0.4
        given = poses.copy()
        velocities = stepper.step(poses)
        assert velocities.shape == (2, 4) and np.isfinite(velocities).all() and np.array_equal(poses, given)
    with pytest.warns(UserWarning, match="0.2 s are over"):
        assert velocities.any() and not stepper.step(poses).any()


@pytest.mark.parametrize(
    ("poses", "more", "words"),
    [
        (np.zeros((4, 3)), {}, "Transpose it"),
        (np.zeros((3, 5)), {}, r"4 robots need \(3, 4\)"),
        ("poses", {}, "not an array of numbers"),
        (np.zeros((3, 4)), {"yaw": np.zeros(4)}, "emulates its sensors"),
    ],
)
def test_a_wrong_argument_is_named_and_costs_no_tick(poses, more, words):
    stepper = Stepper("low_noise")
    with pytest.raises(DlqgError, match=words):
        stepper.step(poses, **more)
    assert stepper.time == 0 and stepper.step(stepper.initial_conditions).any()


def test_after_a_fault_in_the_law_it_only_stops_the_robots(law_file):
    stepper = Stepper(team(GENTLE, controller__law=law_file("return 0.1 / (me.id - 3), 0")))
    with pytest.raises(DlqgError, match="line 3, robot 3 at 0 s"):
        stepper.step(stepper.initial_conditions)
    assert stepper.done and not stepper.step(stepper.initial_conditions).any()
