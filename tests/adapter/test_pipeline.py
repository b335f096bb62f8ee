import itertools

import numpy as np
import pytest

from dlqg_core.control.target import target_at
from dlqg_lab import load
from helpers import GENTLE, LOPSIDED, QUIET, rig, simulate, team, trials
from robotarium_adapter.loop import frames

HALVES = {"schedule": [{"edges": [[0, 1], [2, 3], [4, 5]]}, {"edges": [[1, 2], [3, 4], [5, 0]]}]}
BAD_LINK = {"network.loss": 0.3, "network.delay": 0.3}


@pytest.mark.parametrize("graph", ["complete", "ring", "line", "star", {"radius": 2.4}, HALVES], ids=str)
def test_a_saturated_team_meets_at_its_average(graph):
    measured = trials(team(LOPSIDED, network__graph=graph, noise__process=0))
    assert measured["converged"] and measured["meeting_error_m"] < 1e-4
    assert 0.1539 < measured["max_wheel_speed_mps"] <= 0.154


@pytest.mark.parametrize("source", ["emulated", "onboard"])
@pytest.mark.parametrize(("law", "distributed"), [("scaled", True), ("local", True), ("global", False)])
def test_a_robot_that_cannot_be_heard_does_not_change_the_next_command(law, distributed, source):
    def commands(last_start):
        scenario = team([*GENTLE[:3], last_start], network__graph="line", controller__law=law, sensors__source=source)
        return np.array([frame.wheels[..., 0] for frame in itertools.islice(frames(*rig(scenario)), 3)])

    near, far = commands(GENTLE[3]), commands([0.9, 0.4, 10])
    assert np.array_equal(near[..., :2], far[..., :2]) == distributed
    assert not np.allclose(near[..., 2], far[..., 2])


def test_robots_steer_by_their_estimates_and_not_by_the_truth():
    errors = [[0.1, 0], [0, 0], [0, 0], [0, 0]]
    run = simulate(team(GENTLE, noise__process=0, estimator__initial_error=errors, duration=8))
    assert np.ptp(run.estimates[-1, 0]) < 1e-4
    assert run.poses[-1, 0, 1] - run.poses[-1, 0, 0] == pytest.approx(0.1, abs=1e-4)


def test_noise_sources_are_on_their_own_streams():
    def drift(**noise):
        return simulate(team(GENTLE, noise=noise, network__graph={"edges": []}, duration=3)).poses[:, :2]

    assert np.ptp(drift(), axis=0).min() > 1e-4
    assert drift() == pytest.approx(drift(odometry=1e-8, imu=0), abs=2e-5)


def test_the_stop_rule_ends_the_run_at_the_first_meeting():
    run = simulate(load("paper_low_noise", {"stop_when_met": True}))
    spread = np.ptp(run.poses[:, :2], axis=2).max(axis=1)
    assert spread[-1] <= 0.01 < spread[:-1].min()
    assert run.summary["time_to_meet_s"] == pytest.approx(run.time[-1])


def test_with_a_target_the_stop_rule_waits_until_it_is_reached():
    run = simulate(team(GENTLE, target={"position": [0.5, 0]}, stop_when_met=True))
    assert 3 < run.summary["duration_s"] < 10 and run.summary["meeting_error_m"] < 0.015


@pytest.mark.parametrize(
    "changes", [{}, {"controller.keep_average": False}, {"safety": True, "standoff": 0.3}], ids=str
)
def test_an_unstable_run_stays_finite_and_is_not_converged(changes):
    run = simulate(load("paper_low_noise", {"controller.law": "as_printed", "duration": 90} | changes))
    assert np.isfinite(run.rows["pose"]).all() and np.isfinite(run.summary["cost"])
    assert run.summary["converged"] is False and run.summary["max_wheel_speed_mps"] <= 0.154


@pytest.mark.parametrize("graph", ["star", "line"])
def test_a_bad_link_slows_the_team_and_conserving_keeps_its_average(graph):
    broadcast, conserving = (
        trials(
            team(LOPSIDED, BAD_LINK, network__graph=graph, network__protocol=protocol, noise__process=0, duration=45),
            20,
        )
        for protocol in ("broadcast", "conserving")
    )
    assert broadcast["converged"].all() and conserving["converged"].all()
    assert broadcast["meeting_error_m"].max() > 0.05 and conserving["meeting_error_m"].max() < 1e-4


@pytest.mark.parametrize(
    "flaw", [{"network.jitter": 0.6}, {"network.trigger": 0.01}, {"network.graph": HALVES}], ids=str
)
def test_conserving_survives_other_flaws(flaw):
    measured = trials(team(LOPSIDED, BAD_LINK, flaw, network__protocol="conserving", noise__process=0, duration=60), 10)
    assert measured["converged"].all() and measured["meeting_error_m"].max() < 0.002


def test_a_directed_ring_converges():
    graph = {"edges": [[robot, (robot + 1) % 6] for robot in range(6)], "directed": True}
    assert trials(team(LOPSIDED, network__graph=graph), 5)["converged"].all()


def test_a_trigger_saves_most_messages():
    always, triggered = (trials(load("low_noise", {"network.trigger": each}), 5) for each in (0, 0.005))
    assert (always["messages"] == 303 * 12).all()
    assert triggered["converged"].all() and triggered["messages"].max() < 0.15 * 303 * 12


@pytest.mark.parametrize("link", [{}, BAD_LINK], ids=str)
def test_every_robot_tracks_a_target_that_one_knows(link):
    run = simulate(load("moving_target", link))
    error = run.poses[:, :2] - run.offsets - target_at(run.scenario.target, run.time).T[..., None]
    assert np.linalg.norm(error[run.time > 15], axis=1).max() < 0.006


def test_news_of_the_target_travels_by_messages_alone():
    target = {"position": [0, 0], "velocity": [0.03, 0]}
    run = simulate(team([[0, 0]] * 4, QUIET, target=target, network={"graph": "line", "delay": 1}, duration=5))
    assert (run.wheels != 0).any(axis=1).argmax(axis=0).tolist() == [0, 30, 63, 96]
    cut_off = simulate(team([[0, 0]] * 3, QUIET, target=target, network__graph={"edges": [[0, 1]]}, duration=5))
    assert not cut_off.wheels[..., 2].any()


@pytest.mark.parametrize(
    "faults", [{"wheelbase": 0.11}, {"wheelbase": 0.1045, "imu_stuck": True}, {"rehearsal": True}], ids=str
)
def test_onboard_sensors_localise_well_enough(faults):
    measured = trials(team(LOPSIDED, sensors={"source": "onboard", "fix_period": 2}, faults=faults), 10)
    assert measured["converged"].all() and measured["localization_rmse_m"].max() < 0.008


def test_a_large_team_on_late_onboard_sensors_does_not_shake():
    faults = {"command_delay": 0.132, "motor_lag": 0.12, "sensor_lag": 0.066, "stale_reads": 0.19}
    run = simulate(team(20, sensors={"source": "onboard", "fix_period": 2}, faults=faults, standoff=0.3))
    assert run.summary["disagreement_m"] < 0.003 and np.abs(run.wheels[-200:]).mean() < 0.02


def test_a_stuck_imu_is_reported():
    run = simulate(team(LOPSIDED[:2], sensors__source="onboard", faults__imu_stuck=True, duration=4))
    assert any("IMU was stuck on robots 0, 1" in note for note in run.notes)
