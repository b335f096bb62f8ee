"""The estimators that come with dlqg do what they say, and so does a filter from filterpy."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from dlqg_lab import load
from dlqg_lab.scenarios.shipped import examples_of
from dlqg_lab.scenarios.warnings import scenario_warnings
from dlqg_lab.sweeps.replays import ReplayOptions, plan_replays, replay_point
from dlqg_lab.testbed.rules import rule_failures
from helpers import recording, trials

EXAMPLES = {Path(name).stem: str(path) for name, path in examples_of("estimator").items()}
FROM_FILTERPY = """
import numpy as np
from filterpy.kalman import KalmanFilter


def estimate(me, neighbours, params):
    if not me.memory:
        me.memory["filter"] = KalmanFilter(dim_x=3, dim_z=3)
        me.memory["filter"].x = me.first_pose
        me.memory["filter"].P *= 1e-6
    kalman = me.memory["filter"]
    forward, turn = me.travel
    middle = kalman.x[2] + turn / 2
    step = np.array([forward * np.cos(middle), forward * np.sin(middle), turn])
    kalman.predict(u=step, B=np.eye(3), Q=np.diag([1e-7, 1e-7, 4e-5]) + 1e-4 * abs(forward) * np.eye(3))
    for reading in me.poses:
        measured = reading.pose + step * reading.age / me.period
        measured[2] = np.unwrap([kalman.x[2], measured[2]])[1]
        kalman.update(measured, R=reading.covariance, H=np.eye(3))
    return kalman.x, kalman.P
"""


def replayed(name, *settings, fix_every=0, **options):
    plan = plan_replays(recording(name), ReplayOptions(settings, **options))
    return replay_point(plan, plan.points[0], fix_every).summary


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_keeps_the_rules_and_gets_no_warning(name):
    scenario = load(name)
    assert not scenario_warnings(scenario) and not rule_failures(scenario)


def test_init_writes_the_plain_ekf_under_the_users_name(dlqg):
    assert dlqg("init", "my.yaml", "--estimator", "mine.py", "--json").json["estimator"] == "mine.py"
    example = Path(EXAMPLES["plain_ekf"]).read_text(encoding="utf-8")
    assert load("my.yaml").estimator.source == example.replace("plain_ekf.py", "mine.py") != example


def test_the_plain_ekf_updates_as_filterpy_does():
    random = np.random.default_rng(0)
    root, jacobian, innovation = random.normal(size=(3, 3)), random.normal(size=(2, 3)), random.normal(size=2)
    peer = KalmanFilter(dim_x=3, dim_z=2)
    peer.x, peer.P = np.zeros(3), root @ root.T
    peer.update(innovation, R=np.diag([0.1, 0.2]), H=jacobian)
    correct = runpy.run_path(EXAMPLES["plain_ekf"])["correct"]
    pose, covariance = correct(np.zeros(3), root @ root.T, innovation, jacobian, np.diag([0.1, 0.2]))
    assert pose == pytest.approx(peer.x) and covariance == pytest.approx(peer.P)


def test_the_plain_ekf_and_one_from_filterpy_come_near_the_papers_filter(tmp_path):
    (tmp_path / "peer.py").write_text(FROM_FILTERPY)
    assert len(FROM_FILTERPY.splitlines()) <= 25
    paper, plain, peer = (
        trials(load("high_noise", {"estimator.filter": each}), 2)["localization_rmse_m"].mean()
        for each in ("ekf", EXAMPLES["plain_ekf"], str(tmp_path / "peer.py"))
    )
    assert plain < 1.5 * paper and peer < 1.5 * paper


def test_the_filter_from_filterpy_replays_a_real_recording(tmp_path):
    (tmp_path / "peer.py").write_text(FROM_FILTERPY)
    assert replayed("slam15", f"estimator.filter={tmp_path / 'peer.py'}", fix_every=15)["position_rmse_m"] < 0.02


def test_intersection_is_honest_however_the_errors_are_correlated():
    """The teammate's error is the robot's own, which a Kalman update would count twice."""
    example, random = runpy.run_path(EXAMPLES["intersection"]), np.random.default_rng(0)
    params = example["DEFAULTS"] | {"range_noise": 0.001, "bearing_noise": 0.001, "gate": np.inf}
    covariance, place = np.diag([0.01, 0.01, 0.01]), np.array([2.0, 0])
    sighting, squares = SimpleNamespace(range=2.0, bearing=0.0), []
    for error in 0.1 * random.normal(size=(300, 3)):
        pose, fused = example["fuse"](error, covariance, sighting, place + error[:2] / 2, np.eye(2) / 400, params)
        assert np.linalg.det(fused) < np.linalg.det(covariance)
        squares.append(pose @ np.linalg.solve(fused, pose) / 3)
    assert 0.3 < np.mean(squares) < 1


def test_intersection_beats_robots_alone_and_its_threshold_saves_messages():
    poor_wheels = {"duration": 10, "faults.wheelbase": 0.1, "estimator.params.turn_noise": 0.06}
    together, sparing, alone = (
        trials(load("intersection", poor_wheels | changes))
        for changes in ({}, {"estimator.params.threshold": 0.04}, {"sensors.sightings.range": 0.01})
    )
    assert together["localization_rmse_m"] < alone["localization_rmse_m"] / 2 and together["localization_nees"] < 3
    assert sparing["estimator_messages"] < together["estimator_messages"] / 2


def test_the_resilient_filter_withstands_the_spoofer_that_defeats_the_plain_ekf():
    sooner = {"duration": 16, "world.params.from": 5, "faults.rehearsal": True}
    resilient = trials(load("resilient_filter", sooner))
    plain = trials(load("resilient_filter", sooner | {"estimator.filter": EXAMPLES["plain_ekf"]}))
    assert resilient["succeeded"].all() and not plain["succeeded"].any()
    assert [resilient[f"signals.spoofed[{robot}]"][0] for robot in range(4)] == [1, 0, 0, 0]


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_on_exact_sensors_as_a_ported_script_has(name):
    exact = {"noise.odometry": 0, "noise.imu": 0, "noise.process": 0, "duration": 0.5}
    scenario = load("low_noise", exact | {"estimator.filter": str(load(name).estimator.source.path)})
    assert trials(scenario, 1)["localization_rmse_m"].max() < 0.003
