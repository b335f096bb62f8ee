import numpy as np
import pytest

from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_lab import load
from dlqg_lab.runs.single import run_scenario
from helpers import LOPSIDED, QUIET, rig, team
from robotarium_adapter.plants.faults import draw_hardware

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
    assert run.rows.tobytes() == again.rows.tobytes()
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
    assert set(hardware.command_delay.ravel()) == {1, 2, 3, 4}
    assert hardware.wheelbase.min() < 0.1045 and 0.4 < hardware.imu_stuck.mean() < 0.6
