from dataclasses import replace

import numpy as np
import pytest

from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_core.scenario import Faults
from dlqg_lab import load
from dlqg_lab.simulate import run_scenario
from helpers import LOPSIDED, QUIET, rig, team
from robotarium_adapter.plants.faults import draw_hardware
from robotarium_adapter.plants.outages import Stalls

PAPER_SCENARIOS = ("paper_low_noise", "paper_high_noise", "low_noise", "high_noise")


def test_the_four_scenarios_meet_their_targets_on_rps(rps):
    found = {name: run_scenario(load(name), "rps").summary for name in PAPER_SCENARIOS}
    for name, summary in found.items():
        assert summary["converged"] and summary["max_wheel_speed_mps"] <= 0.154 and summary["meeting_error_m"] < 0.015
        # The literal scenarios ran first, so this also shows that their errors do not leak.
        assert bool(summary["simulator_errors"]) == bool(summary["collisions"]) == name.startswith("paper")
    for form in ("paper_", ""):
        low, high = (found[f"{form}{level}_noise"]["localization_rmse_m"] for level in ("low", "high"))
        assert low < 0.002 and 2 * low <= high < 0.03
    if rps == "2.1":
        assert (
            found["paper_low_noise"]["collisions"] == found["paper_low_noise"]["simulator_errors"]["robots_too_close"]
        )


@pytest.mark.parametrize(
    "changes", [QUIET, {}, {"safety": True, "standoff": 0.3, **QUIET}], ids=["quiet", "noisy", "safe"]
)
def test_rps_and_builtin_agree(rps, changes):
    scenario = team(LOPSIDED, changes, duration=15)
    real, builtin = (run_scenario(scenario, backend).poses[:, :2] for backend in ("rps", "builtin"))
    assert np.abs(real - builtin).max() < 1e-9


def test_onboard_sensors_work_on_both_simulators_and_repeat(rps):
    state = np.random.get_state()[1].copy()
    run, again = (run_scenario(load("onboard_sensors", {"duration": 10}), "rps") for _ in range(2))
    assert run.summary["converged"] and run.summary["localization_rmse_m"] < 0.003
    assert any("synthesised" in note for note in run.notes) == (rps == "pypi")
    for field in set(run.rows.dtype.names) - {"wall_time"}:
        assert run.rows[field].tobytes() == again.rows[field].tobytes()
    assert np.array_equal(np.random.get_state()[1], state)


def readings(wheels, ticks, **changes):
    plant, _ = rig(team([[0, 0], [1, 0]], **changes))
    found = []
    for _ in range(ticks):
        found.append(plant.read())
        plant.drive(np.tile(np.array(wheels, dtype=float)[:, None, None], (1, 2, 1)))
    return found


def test_late_commands_and_motor_lag_have_their_step_response():
    found = readings([0.1, 0.1], 30, faults={"command_delay": 0.132, "motor_lag": 0.1})
    speed = np.diff([each.truth.position[0, 0, 0] for each in found]) / 0.033
    assert speed == pytest.approx(0.1 * (1 - np.exp(-np.maximum(np.arange(29) - 3, 0) * 0.033 / 0.1)))


def test_a_short_wheelbase_turns_faster_and_encoders_count_the_wheels():
    found = readings([-0.1, 0.1], 31, faults__wheelbase=0.1, sensors__source="onboard")
    assert found[-1].truth.heading[0, 0] == pytest.approx(0.2 / 0.1 * 0.99)
    rolled = (found[-1].onboard.counts - found[0].onboard.counts)[:, 0, 0] * METRES_PER_COUNT
    assert rolled == pytest.approx([-0.099, 0.099], abs=0.002)
    assert found[-1].onboard.gyro[0, 0] == pytest.approx(2, abs=0.01)


def test_sensor_faults():
    faults = {"stale_reads": 0.2, "sensor_lag": 0.066, "imu_stuck": True, "tracking_noise": 0.002}
    found = readings([0.05, 0.1], 2000, faults=faults, sensors__source="onboard")
    counts = np.array([each.onboard.counts[0, :, 0] for each in found])
    assert (counts[:3] == counts[0]).all() and (np.diff(counts, axis=0) == 0).mean() == pytest.approx(0.2, abs=0.02)
    assert np.std(np.unwrap([each.onboard.yaw[0, 0] for each in found])) < 0.01
    assert np.std([each.tracked.position - each.truth.position for each in found]) == pytest.approx(0.002, rel=0.05)


def test_a_rehearsal_spans_the_testbeds_faults():
    hardware = draw_hardware(team(2, faults__rehearsal=True).faults, 4, np.arange(200))
    assert 0.049 < np.hypot(*hardware.start_error[:2]).max() <= 0.05
    assert 0.19 < np.abs(hardware.start_error[2]).max() <= 0.2
    quick, slow = hardware.quick, ~hardware.quick
    assert quick.mean() == pytest.approx(0.5, abs=0.1)
    assert [set(hardware.command_delay[:, kind].ravel()) for kind in (quick, slow)] == [{3, 4}, {4, 5, 6, 7}]
    assert hardware.motor_lag[:, quick].mean() == pytest.approx(0.05, abs=0.002)
    assert set(hardware.top_speed[:, quick].ravel()) == {0.14, np.inf} and np.isinf(hardware.top_speed[:, slow]).all()
    assert np.isfinite(hardware.top_speed[:, quick]).mean() == pytest.approx(0.1, abs=0.04)
    shortfall, mismatch = 1 - hardware.encoder_scale.mean(axis=0), np.ptp(hardware.encoder_scale, axis=0)
    assert [shortfall.min(), shortfall.max(), mismatch.min(), mismatch.max()] == pytest.approx(
        [0.003, 0.007, 0.001, 0.003], abs=1e-4
    )
    assert hardware.wheelbase.min() < 0.1045 and hardware.imu_stuck.all()
    # The share of a slow command that the quick robots give, as measured at 5 to 8 mm/s and at 8 to 12.
    given = [(hardware.dead_band[:, quick] < speed).mean() for speed in (0.0065, 0.01, 0.02)]
    assert given == pytest.approx([0.58, 0.84, 1], abs=0.1)
    assert [hardware.motor_lag[:, slow].min(), hardware.motor_lag.max()] == pytest.approx([0.09, 0.25], abs=0.002)
    assert [hardware.wheel_gain.min(), hardware.wheel_gain.max()] == pytest.approx([0.97, 1.04], abs=0.002)


def test_half_of_the_rehearsals_stall_as_the_testbed_does():
    stalls = Stalls(team(2, faults__rehearsal=True), np.arange(2000), np.full(2000, 0.033))
    trials, steps = np.concatenate([stalls.due(tick) for tick in range(1820)], axis=1)
    counts = np.bincount(trials, minlength=2000)
    assert (counts > 0).mean() == pytest.approx(0.5, abs=0.04) and counts[counts > 0].mean() == pytest.approx(
        12, abs=0.3
    )
    assert np.median(steps) == 9 and (steps > 9).mean() == pytest.approx(1 / 50, abs=0.005) and 70 < steps.max() < 80


def test_rehearsed_encoders_refresh_twelve_times_a_second():
    found = readings([0.1, 0.1], 330, faults={"rehearsal": True, "stall": 0}, sensors__source="onboard")
    counts = np.array([each.onboard.counts[0, :, 0] for each in found[27:]])
    assert (np.diff(counts, axis=0) != 0).sum(axis=0) == pytest.approx(120, abs=2)


@pytest.mark.parametrize(("stall", "driven"), [(0.33, 11), (2, 15)])
def test_robots_drive_on_through_a_stall_until_they_brake(stall, driven):
    found = readings([0.1, 0.1], 80, faults={"stall": stall, "stall_period": 2.5})
    assert np.diff([each.truth.position[0, 0, 0] for each in found]).max() == pytest.approx(driven * 0.0033)
    assert max(each.seconds[0] for each in found) == pytest.approx(stall + 0.033, abs=0.02)


def test_a_collision_inside_a_stall_is_counted():
    at_once = Faults(stall=0.4, stall_period=0.033)
    plant, _ = rig(replace(team([[-0.02, 0, 0], [0.02, 0, 180]]), faults=at_once))
    plant.drive(np.full((2, 2, 1), 0.5))
    reading = plant.read()
    assert np.ptp(reading.truth.ahead(0.025).position[0]) > 0.135
    assert reading.unseen[0, 0] < 0.02 and reading.unseen[1, 0] > 5


def test_wheel_gain_dead_band_and_long_ticks():
    faults = {"wheel_gain": 0.9, "dead_band": 0.01, "tick_stretch": 1.25}
    fast, slow = (readings([speed, speed], 11, faults=faults) for speed in (0.1, 0.009))
    assert (fast[-1].truth.position - fast[0].truth.position)[0] == pytest.approx(0.033 * 0.9 * 1.25)
    assert np.array_equal(slow[-1].truth.position, slow[0].truth.position)


def test_the_rehearsed_trackers_heading_is_steadily_off_for_each_robot():
    plant = rig(team(LOPSIDED, faults__rehearsal=True), 100)[0]
    first, second = (reading.tracked.heading - reading.truth.heading for reading in (plant.read(), plant.read()))
    assert first == pytest.approx(second, abs=0.001)
    assert 0.005 < np.sqrt(np.mean(first**2)) < 0.007 and first.min() < -0.005 and first.mean() > 0.001
    exact = rig(team(LOPSIDED, faults__rehearsal=True, faults__tracking_noise=0))[0].read()
    assert np.array_equal(exact.tracked.heading, exact.truth.heading)
