"""What a user's estimator is given, and what dlqg does with its answers."""

import gc
from pathlib import Path

import numpy as np
import pytest

from dlqg_core.arrays import Pose, wrap
from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_lab import Stepper, load
from dlqg_lab.scenarios.warnings import scenario_warnings
from dlqg_lab.testbed.bundle import description
from helpers import GENTLE, QUIET, rig, simulate, team, trials
from robotarium_adapter.loop import frames

APART = [[-0.6, -0.3, 30], [0.6, -0.2, 100], [0, 0.5, -60]]
ONBOARD = {"sensors.source": "onboard"}
SPY = "from spy import seen\nseen.append((me, neighbours))"
LATE_ENCODERS = {"faults.stale_reads": 0.6, "faults.sensor_lag": 0.05}


def axles_of(run):
    return Pose.of(run.poses.transpose(1, 0, 2)).ahead(-run.scenario.robots.lookahead).rows().transpose(1, 0, 2)


def calls_of(seen, robot):
    return [me for me, _ in seen if me.id == robot]


def test_with_emulated_sensors_it_gets_the_axles_poses_and_the_commands_travel(estimator_file, seen):
    run = simulate(team(APART, QUIET, estimator__filter=estimator_file(SPY), duration=1.5))
    axles, calls = axles_of(run)[::3, :, 1], calls_of(seen, 1)
    assert [me.time for me in calls] == pytest.approx(0.099 * np.arange(15))
    assert calls[0].first_pose == pytest.approx(axles[0]) and not calls[0].travel.any()
    for sample, me in enumerate(calls[1:], 1):
        odometry, imu = me.poses
        assert odometry.pose == pytest.approx(axles[sample]) and odometry.age == 0
        assert imu.pose == pytest.approx(axles[sample - 1]) and imu.age == pytest.approx(0.099)
        assert me.travel[1] == pytest.approx(wrap(axles[sample, 2] - axles[sample - 1, 2]))
        assert abs(me.travel[0]) == pytest.approx(np.hypot(*(axles[sample] - axles[sample - 1])[:2]), abs=1e-4)
        assert (me.yaw, me.gyro, me.distances, me.sightings) == (None, None, None, [])
    assert run.summary["localization_rmse_m"] < 0.002


def test_with_onboard_sensors_it_gets_the_encoders_the_imu_and_what_the_robot_sees(estimator_file, seen):
    sensors = {"source": "onboard", "fix_period": 0.13, "distance": True, "sightings": {"range": 4, "range_noise": 0}}
    scenario = team(APART, sensors=sensors, world__landmarks=[[1, 0.7]], estimator__filter=estimator_file(SPY))
    run = simulate(load(scenario, {"duration": 1}))
    calls, axles = calls_of(seen, 2), axles_of(run)
    left, right = np.diff(run.rows["counts"][::3, :, 2], axis=0).T * METRES_PER_COUNT
    assert [me.travel for me in calls[1:]] == pytest.approx(np.transpose([(left + right) / 2, (right - left) / 0.1045]))
    assert [(me.yaw, me.gyro) for me in calls] == list(
        zip(run.rows["yaw"][::3, 2], run.rows["gyro"][::3, 2], strict=True)
    )
    assert np.array_equal([me.distances for me in calls], run.rows["distances"][::3, :, 2], equal_nan=True)

    (fix,) = calls[2].poses  # of tick 4, handed over at tick 6
    assert fix.pose == pytest.approx(axles[4, :, 2], abs=1e-7) and fix.age == pytest.approx(0.066)
    assert sum(len(me.poses) for me in calls) == 6
    assert [(each.robot, each.landmark) for each in calls[3].sightings] == [(0, None), (1, None), (None, 0)]
    assert calls[3].sightings[1].range == pytest.approx(np.hypot(*(axles[9, :2, 1] - axles[9, :2, 2])))
    assert calls[0].landmarks.tolist() == [[1], [0.7]] and calls[0].first_poses == pytest.approx(axles[0])
    assert calls[0].sensor_mounts[:, 2] == pytest.approx([0.04, 0.05, np.pi / 4])


def test_fixes_and_sightings_are_of_the_same_moment_as_late_encoders(estimator_file, seen, monkeypatch):
    """Dead reckoning is nearly exact here, so a reading of another moment shows as a miss."""
    spy = estimator_file("from spy import seen\nseen.append((me, pose))")
    camera = {"range": 4, "range_noise": 0, "bearing_noise": 0}
    sensors = {"source": "onboard", "fix_period": 0.1, "sightings": camera}
    changes = LATE_ENCODERS | {"faults.wheelbase": 0.1045, "world.landmarks": [[0, 0.8]], "duration": 3}
    scenario = team([[-1.2, 0, 0], [1.2, 0, 180]], changes, sensors=sensors, estimator__filter=spy)

    def misses():
        seen.clear()
        run = simulate(scenario)
        fixes = [np.hypot(*(me.poses[-1].pose - pose)[:2]) for me, pose in seen[20:]]
        ranges = [abs(me.sightings[-1].range - np.hypot(*(pose[:2] - [0, 0.8]))) for me, pose in seen[20:]]
        return np.array([np.median(each) for each in (fixes, ranges, np.abs(run.estimates - run.poses)[:, 0])])

    allowed_for = misses()
    monkeypatch.setattr("dlqg_core.estimation.encoders.OdometryLead.follow", lambda *_: None)
    assert (allowed_for < 0.005).all() and (misses() > 2 * allowed_for).all()


@pytest.mark.parametrize("sensors", [{}, ONBOARD], ids=["emulated", "onboard"])
def test_the_robots_steer_by_it_and_it_is_what_is_scored(estimator_file, sensors):
    biased = estimator_file("pose = pose + [0.1 * (me.id == 0), 0, 0]")
    pair = [[-0.3, 0, 0], [0.3, 0, 180]]
    run = simulate(team(pair, QUIET, sensors, estimator__filter=biased, faults__wheelbase=0.1045, duration=6))
    assert run.poses[-1, 0, 1] - run.poses[-1, 0, 0] == pytest.approx(0.1, abs=0.01)
    assert run.summary["localization_rmse_m"] == pytest.approx(0.1 / np.sqrt(2), abs=0.005)


def test_the_covariance_is_moved_from_the_axle_to_the_control_point(estimator_file):
    root = np.array([[0.01, 0, 0], [0.004, 0.02, 0], [0.05, -0.1, 0.1]])
    run = simulate(
        team(APART, estimator__filter=estimator_file(f"covariance = {(root @ root.T).tolist()}"), duration=0.1)
    )
    drawn = axles_of(run)[0, :, 1, None] + root @ np.random.default_rng(0).normal(size=(3, 200_000))
    spread = np.cov(Pose.of(drawn).ahead(0.05).position)
    assert run.rows["covariance"][0, :, 1] == pytest.approx(spread[[0, 0, 1], [0, 1, 1]], rel=0.03)


def test_its_lag_is_predicted(estimator_file):
    slow = {"faults.command_delay": 0.165, "faults.motor_lag": 0.19, "duration": 6}
    scenario = load("paper_low_noise", slow | {"estimator.filter": estimator_file("pose = me.poses[0].pose")})
    predicted, unaware = (trials(load(scenario, {"controller.compensate_lag": each}), 2) for each in (True, False))
    assert (predicted["overshoot_m"] < unaware["overshoot_m"] / 2).all()


@pytest.mark.parametrize("sensors", [{}, ONBOARD | {"sensors.sightings": {"range": 4}}], ids=["emulated", "onboard"])
def test_a_sweep_equals_single_runs_even_with_globals_chance_and_loss(estimator_file, sensors):
    lines = """
        globals()["calls"] = globals().get("calls", 0) + 1
        me.share = pose if me.random.random() < 0.5 else None
        pose = pose + 1e-4 * calls + sum(0.01 * other.shared for other in neighbours)
    """
    network = {"loss": 0.3, "jitter": 0.2}
    scenario = team(3, sensors, estimator__filter=estimator_file(lines), network=network, faults__rehearsal=True)
    scenario = load(scenario, {"duration": 1})
    batch, alone = trials(scenario, 3), simulate(load(scenario, {"seed": 2})).summary
    for name in ("localization_rmse_m", "localization_nees", "estimator_messages", "messages"):
        assert batch[name][2] == pytest.approx(alone[name], rel=1e-9)
    assert len(set(batch["localization_rmse_m"])) == 3


def test_it_is_not_called_for_a_trial_that_a_world_has_ended(estimator_file, seen, tmp_path):
    world = "def judge(world, params):\n    end = world.memory.setdefault('end', world.random.random())\n"
    world += "    return {'done': world.time > end}"
    (tmp_path / "world.py").write_text(world)
    scenario = team(2, estimator__filter=estimator_file(SPY), world__file=str(tmp_path / "world.py"), duration=2)
    for seed in range(3):
        simulate(load(scenario, {"seed": seed}))
    alone = len(seen)
    list(frames(*rig(scenario, 3)))
    assert len(seen) == 2 * alone


def test_it_shares_its_log_with_the_law(estimator_file, tmp_path):
    law = 'def law(me, neighbours, params):\n    me.log["twice"] = 2 * me.log["mine"]\n    return 0, 0'
    (tmp_path / "law.py").write_text(law)
    own = estimator_file('me.log["mine"] = me.id + 1')
    run = simulate(team(GENTLE, estimator__filter=own, controller__law=str(tmp_path / "law.py"), duration=0.2))
    assert {name: values[-1].tolist() for name, values in run.logs.items()} == {
        "mine": [1, 2, 3, 4],
        "twice": [2, 4, 6, 8],
    }
    assert list(simulate(team(GENTLE, estimator__filter=own, duration=0.2)).logs) == ["mine"]


def test_a_stepper_runs_it(estimator_file):
    stepper = Stepper(team(APART, estimator__filter=estimator_file('me.log["x"] = pose[0]'), duration=1))
    stepper.step(np.array([[-0.6, 0.6, 0], [0, 0, 0.5], [0, 0, 0]], dtype=float))
    assert stepper.logs["x"] == pytest.approx([-0.6, 0.6, 0])


def numbers_reachable_from(*roots):
    """Through any attribute, private or not, and through the array that a view was cut from."""
    found, waiting, visited = set(), list(roots), set()
    while waiting:
        each = waiting.pop()
        if id(each) in visited or isinstance(each, type):
            continue
        visited.add(id(each))
        if isinstance(each, np.ndarray):
            found.update(each.ravel().tolist())
            waiting.append(each.base)
        elif isinstance(each, float):
            found.add(each)
        else:
            waiting += gc.get_referents(each)
    return found


@pytest.mark.parametrize("fixes", [None, 0.1])
def test_nothing_in_its_arguments_leads_to_the_truth_but_a_fix(estimator_file, seen, fixes):
    sensors = {"source": "onboard", "distance": True, "sightings": {"range": 4}, "fix_period": fixes}
    scenario = team(APART, sensors=sensors, estimator__filter=estimator_file(SPY + "\nme.share = pose"), duration=1)
    run = simulate(scenario)
    truth = np.concatenate([run.poses[6:, :2].ravel(), axles_of(run)[6:, :2].ravel()])
    reachable = np.array([each for each in numbers_reachable_from(seen) if each == each])
    assert (np.abs(reachable[:, None] - truth).min() < 1e-10) == bool(fixes)


def test_a_run_says_what_informed_it_and_keeps_a_copy(estimator_file, dlqg):
    quiet, talking = estimator_file(name="quiet.py"), estimator_file("me.share = 1", name="talking.py")
    options = ["--backend", "builtin", "--set", "duration=0.5", "--json"]
    summary = dlqg("run", "low_noise", "--set", f"estimator.filter={quiet}", "--out", "out", *options).json
    assert summary["informed_by"] == ["first pose", "commands", "encoders", "emulated poses"]
    assert Path("out/quiet.py").read_text() == Path(quiet).read_text()
    scenario = load("low_noise", {"estimator.filter": talking, "duration": 0.5})
    assert simulate(scenario).summary["informed_by"][-1] == "messages"
    assert "comes from the file talking.py, which is given its first pose" in description(scenario)


def test_keys_are_called_idle_only_where_they_are(estimator_file):
    sensing = ONBOARD | {"sensors.sightings": {}, "sensors.fix_period": 1, "world.landmarks": [[1, 0.8]]}
    own = team(APART, sensing, estimator={"filter": estimator_file('params["k"]'), "params": {"k": 1}})
    assert not scenario_warnings(own)
    assert "estimator.params has no effect" in scenario_warnings(load(own, {"estimator.filter": "ekf"}))[0]
    assert "initial_variance has no effect" in scenario_warnings(load(own, {"estimator.initial_variance": 1}))[0]


def test_analyze_predicts_no_errors_for_it_and_does_not_run_it(estimator_file, dlqg):
    found = dlqg("analyze", "low_noise", "--set", f"estimator.filter={estimator_file('1 / 0')}", "--json")
    assert found.json["stable"] and found.json["predicted"]["localization_rmse_m"] is None
    assert "no theory for the filter" in found.err
