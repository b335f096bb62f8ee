"""The team filter in closed loop. The full figures are in benchmarks/team.py."""

from itertools import count

import numpy as np
import pytest

from dlqg_core.arrays import wrap
from dlqg_lab import load
from helpers import rig, simulate, team, trials
from robotarium_adapter.loop import frames

TURNING = [[-1.2, -0.3, 110], [1.0, 0.6, -70], [0.6, -0.6, 70]]  # each starts across its way
SIGHTING = {"sensors.source": "onboard", "sensors.sightings": {"range": 4}, "standoff": 0.3, "duration": 5}
TOGETHER = SIGHTING | {"estimator.filter": "team"}


def last_report(scenario):
    plant, pipeline = rig(scenario)
    for _ in frames(plant, pipeline):
        pass
    return pipeline.estimator.report()


def test_no_tracker_beats_the_same_robots_alone_and_knows_its_error():
    scenario = load("no_tracker", {"faults.rehearsal": True, "duration": 20})
    together, alone = trials(scenario, 4), trials(load(scenario, {"estimator.filter": "ekf"}), 4)
    assert together["localization_rmse_m"].mean() < 0.02 and together["disagreement_m"].mean() < 0.02
    assert alone["disagreement_m"].mean() > 2 * together["disagreement_m"].mean()
    assert 0.3 < together["localization_nees"].mean() < 3 and not together["collisions"].any()


def test_it_finds_out_that_it_is_in_a_simulator():
    """There the wheelbase is 0.11 m, and rays stop 4 to 5 cm short of a robot's centre."""
    report = last_report(load("no_tracker", {"duration": 12}))
    assert report["wheelbase"] == pytest.approx(0.11, abs=0.0025)
    assert report["echo_offset"].mean() == pytest.approx(0.045, abs=0.01)


def test_a_healthy_imu_and_fixes_are_used():
    blind = TOGETHER | {"sensors.sightings": {"range": 0.01}, "faults.wheelbase": 0.1}

    def error(**changes):
        return trials(team(TURNING, blind, **changes), 2)["localization_rmse_m"].mean()

    stuck = error(faults__imu_stuck=True)
    assert error() < stuck / 3 and error(faults__imu_stuck=True, sensors__fix_period=0.5) < stuck / 3


def test_a_yaw_that_jumps_does_not_turn_the_estimate():
    scenario = team(TURNING, TOGETHER, {"sensors.sightings": {"range": 0.01}, "duration": 3})
    (plant, pipeline), reads = rig(scenario), count()
    honest = plant.read

    def read():
        reading = honest()
        return reading._replace(onboard=reading.onboard._replace(yaw=reading.onboard.yaw + (next(reads) > 20)))

    plant.read = read
    *_, last = frames(plant, pipeline)
    assert np.abs(wrap(last.estimate.heading - last.truth.heading)).max() < 0.1  # of a jump of 1 rad


def test_with_ekf_a_robot_uses_the_landmarks_that_it_sees():
    changes = {"world.landmarks": [[0, 0.9]], "sensors.sightings.landmarks_seen_by": [1], "faults.imu_stuck": True}
    run = simulate(team(TURNING, SIGHTING, changes, faults__wheelbase=0.1))
    errors = np.linalg.norm((run.estimates - run.poses)[-1, :2], axis=0)
    assert errors[1] < 0.015 < errors[[0, 2]].min() and "messages" not in run.summary["informed_by"]


def test_a_neighbour_is_placed_by_the_robots_own_replica(tmp_path):
    """Robot 0 hears nobody, so it never finds out that it is 5 cm off. Robot 1 sees that, and allows for it."""
    (law := tmp_path / "watch.py").write_text(
        "def law(me, neighbours, params):\n"
        "    for other in neighbours:\n"
        "        me.log['gap'] = me.state[0] - other.state[0]\n"
        "    return 0.0, 0.0\n"
    )
    one_way = {
        "network.graph": {"edges": [[0, 1]], "directed": True},
        "estimator.initial_error": [[0.05, 0], [0, 0]],
        "estimator.initial_variance": 0.05**2,
        "standoff": None,
        "duration": 2,
    }
    scenario = team([[-0.5, 0, 0], [0.5, 0, 0]], TOGETHER, one_way, controller__law=str(law))
    *_, last = frames(*(both := rig(scenario)))
    assert (last.estimate.position - last.truth.position)[0, 0, 0] == pytest.approx(0.05, abs=0.003)
    assert both[1].logs["gap"][1, 0] == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"controller.law": "global", "network.loss": 0.3},
        {"network": {"graph": {"radius": 0.2}, "trigger": 0.01, "jitter": 0.3}},
        {"network": {"protocol": "conserving", "loss": 1}, "sample_period": 0.033},
        {"sample_period": 0.7, "sensors.sightings": {"range": 4, "range_noise": 0, "bearing_noise": 0}},
    ],
    ids=str,
)
def test_it_bears_any_network(changes):
    found = trials(team(TURNING, TOGETHER, changes, duration=2))
    assert found["localization_rmse_m"] < 0.01 and np.isfinite(found["relative_error_m"])


def test_a_team_may_be_one_robot():
    lone = {"target": {"position": [0.3, 0]}, "world.landmarks": [[0, 0.5]], "standoff": None, "duration": 1}
    assert last_report(team([[0, 0, 0]], TOGETHER, lone))["tally"][:, 0, 0].tolist() == [4, 0, 0]
