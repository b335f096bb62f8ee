"""The pipeline on slow robots, and on robots that stall, run long or stop."""

import numpy as np
import pytest

from dlqg_lab import load
from helpers import GENTLE, LOPSIDED, QUIET, rig, simulate, team, trials
from robotarium_adapter.loop import frames

SLOW = {"faults.command_delay": 0.165, "faults.motor_lag": 0.19}
UNPREDICTED = {"controller.compensate_lag": False}
MEDIANS = ("localization_rmse_m", "time_to_meet_s", "overshoot_m")


def medians(name, changes):
    measured = trials(load(name, {"faults.rehearsal": True} | changes), 40)
    return np.array([np.median(np.nan_to_num(measured[metric], nan=np.inf)) for metric in MEDIANS])


@pytest.mark.parametrize(("name", "most"), [("low_noise", [0.0015, 2.8, 0.01]), ("high_noise", [0.006, 3.5, 0.015])])
def test_the_papers_experiment_works_on_slow_robots_only_if_lag_is_predicted(name, most):
    assert (medians(name, {}) <= most).all()
    assert (medians(name, SLOW | UNPREDICTED) > most)[:2].all()


def test_stalls_in_the_approach_do_not_lose_the_filter():
    assert medians("high_noise", {"faults.stall": 0.3, "faults.stall_period": 1.5})[0] < 0.006


@pytest.mark.parametrize(("delay", "lag"), [(0.033, 0), (0, 0.05), (0.066, 0.066), (0.3, 0.3), (0.6, 0), (0, 0.6)])
def test_prediction_never_makes_localization_worse(delay, lag):
    changes = {"faults.command_delay": delay, "faults.motor_lag": lag, "duration": 8}
    predicted, not_predicted = (trials(load("high_noise", changes | way), 20) for way in ({}, UNPREDICTED))
    assert predicted[MEDIANS[0]].mean() < 1.1 * not_predicted[MEDIANS[0]].mean()


@pytest.mark.parametrize("name", ["high_noise", "swarm_10", "moving_target", "onboard_sensors"])
def test_on_instant_robots_prediction_changes_no_command(name):
    def wheels(changes):
        return np.array([frame.wheels for frame in frames(*rig(load(name, {"duration": 6} | changes), 5))])

    assert np.array_equal(wheels({}), wheels(UNPREDICTED))


def test_the_pipeline_is_not_told_the_plants_faults():
    slow, instant = (load("low_noise", {"duration": 4} | changes) for changes in (SLOW, {}))
    told, untold = ([frame.wheels for frame in frames(rig(slow)[0], rig(each)[1])] for each in (slow, instant))
    assert np.array_equal(told, untold)


def test_slow_robots_keep_up_with_a_moving_target():
    scenario = load("moving_target", SLOW)
    lateness = scenario.faults.command_delay + scenario.faults.motor_lag
    trailing = np.hypot(*scenario.target.velocity) * lateness  # of robots that aim at where the target is now
    assert trials(scenario, 10)["meeting_error_m"].mean() < trailing / 5


def test_a_dead_band_does_not_stop_the_team_short():
    scenario = team(LOPSIDED, SLOW, faults__dead_band=0.015, noise__process=0, network__graph="line", duration=40)
    assert trials(scenario)["disagreement_m"] < 0.003 < trials(load(scenario, UNPREDICTED))["disagreement_m"] / 3


@pytest.mark.parametrize("fault", [{"faults.dead_robot": 5}, {"faults.tick_stretch": 1.25}], ids=str)
def test_a_crowd_survives(fault):
    measured = trials(load("swarm_10", {"faults.rehearsal": True, "duration": 30} | fault), 25)
    assert not measured["collisions"].any() and not measured["ticks_outside_arena"].any()
    assert measured["settled"].all()


@pytest.mark.parametrize(
    ("fault", "phrase"),
    [
        ({}, "responded about 0.3"),
        ({"faults.tick_stretch": 1.25}, "ticks ran long, or the wheels fast. The robots learned a pace of 1.2"),
        ({"faults.stall": 0.31, "faults.stall_period": 2}, "The loop stalled"),
        ({"faults.dead_robot": 3}, "stopped responding once, for"),
        ({"faults.stale_reads": 0.7}, "responded about 0."),
    ],
    ids=str,
)
def test_the_notes_name_what_happened_and_nothing_else(fault, phrase):
    notes = " ".join(simulate(team(LOPSIDED[:3], SLOW, fault, duration=12)).notes)
    mishaps = {"ticks ran long", "The loop stalled", "stopped responding"}
    assert phrase in notes and not any(other in notes for other in mishaps if other not in phrase)


def test_instant_robots_get_no_note():
    assert not simulate(team(LOPSIDED[:3], duration=6)).notes


def test_zero_mean_disturbances_move_robots_nowhere_on_average():
    scenario = team(GENTLE, controller={"q": 0, "q_final": 0}, noise__process=1e-5, duration=10)
    plant, pipeline = rig(scenario, 2000)
    run = frames(plant, pipeline)
    first, *_, last = (frame.truth for frame in run)
    forward = ((last.position - first.position) * first.facing).sum(axis=0)
    assert abs(forward.mean()) < 3 * forward.std() / np.sqrt(forward.size)


def test_the_filter_beats_both_baselines_and_knows_its_own_error():
    found = {name: trials(load("high_noise", {"estimator.filter": name}), 100) for name in ("ekf", "raw", "none")}
    errors = {name: np.sqrt(np.mean(each["localization_rmse_m"] ** 2)) for name, each in found.items()}
    assert errors["raw"] == pytest.approx(np.sqrt(2e-3), rel=0.1)
    assert errors["ekf"] < errors["none"] < errors["raw"]
    assert found["ekf"]["localization_nees"].mean() == pytest.approx(1, abs=0.15)


def test_a_filter_that_is_wrong_about_its_start_shows_it_in_nees():
    scenario = team(GENTLE, estimator__initial_error=[[0.05, 0]] * 4, duration=3)
    assert trials(scenario)["localization_nees"] > 10
    assert np.isnan(trials(team(GENTLE, QUIET, duration=3))["localization_nees"])
