import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from test_replay import printed_log

from dlqg_core.estimation.motors import Motors
from dlqg_lab import load
from dlqg_lab.hardware.calibration import calibrate_drive
from dlqg_lab.hardware.motion import RecordedDrive
from dlqg_lab.hardware.response import Commands, FittedResponse
from dlqg_lab.hardware.saved_drive import SavedDrive
from dlqg_lab.hardware.summary import KINDS, hardware_sentences, summary_of
from dlqg_lab.reports.calibration import calibrate_recording, calibration_of
from dlqg_lab.simulate import run_scenario
from helpers import HOSTILE_NAME, SLAM15, recording, simulate

RESPONSE = SLAM15.with_name("response")
TICK, FINE = 0.033, 0.001


def hardware_of(run):
    calibration = calibration_of(run)
    return calibration and summary_of(calibration)


def driven(delay, lag, gain=1.0, band=0.0, seconds=None, deaf=None, top=np.inf):
    """Poses and commands of robots that move in continuous time, under the real tracker's noise.

    It shares nothing with dlqg's model. `seconds` are the ticks' lengths, and the last robot is `deaf` in these ticks.
    """
    random, seconds = np.random.default_rng(0), np.full(400, TICK) if seconds is None else seconds
    delay, lag, gain, band = np.broadcast_arrays(*map(np.atleast_1d, (delay, lag, gain, band)))
    size = np.resize([0.15, 0.02, -0.15, 0.01, 0.1, -0.03], len(seconds) // 25 + 1)[:, None, None]
    wheels = (size * random.uniform(0.3, 1, (len(size), 2, len(delay)))).repeat(25, axis=0)[: len(seconds)]
    heard = (wheels * (np.abs(wheels) >= band) * gain).clip(-np.asarray(top), top)
    if deaf:
        heard[deaf, :, -1] = 0
    reads = np.rint(np.append(0, seconds.cumsum()[:-1]) / FINE).astype(int)
    poses = []
    for robot in range(len(delay)):
        when = np.arange(reads[-1] + 1) - round(delay[robot] / FINE)
        tick = np.searchsorted(reads, when, side="right") - 1
        due = heard[tick, :, robot] * ((when >= 0) & (when - reads[tick] < 0.5 / FINE))[:, None]
        fading = np.exp(-FINE * np.arange(1 + int(8 * lag[robot] / FINE)) / max(lag[robot], 1e-9))
        left, right = (FINE * np.convolve(each, fading / fading.sum())[: len(when)] for each in due.T)
        heading = np.append(0, np.cumsum(right - left))[:-1] / 0.11 + robot
        position = np.append(0, np.cumsum((left + right) / 2 * np.exp(1j * heading)))[:-1]
        poses.append(np.column_stack([position.real, position.imag, np.angle(np.exp(1j * heading))])[reads])
    poses = np.stack(poses, axis=-1)
    commands = np.stack([wheels.mean(axis=1), (wheels[:, 1] - wheels[:, 0]) / 0.11], axis=1)
    return {"poses": poses + random.normal(size=poses.shape) * [[0.0006], [0.0006], [0.001]], "commands": commands}


def fitted(tmp_path, arrays):
    np.savez(tmp_path / "drive.npz", **arrays)
    return calibrate_recording(tmp_path / "drive.npz")


def lateness(found):
    return [robot["command_delay_s"] + robot["motor_lag_s"] for robot in found["robots"]]


@pytest.mark.skipif(not RESPONSE.is_dir(), reason="Yousef Emam's recordings are not beside this checkout")
@pytest.mark.parametrize("name", ["april_3", "april_3_stalls", "may_4", "june_4", "june_7", "june_4_dead_robots"])
def test_the_real_recordings(name):
    found = calibrate_recording(RESPONSE / f"{name}.npz")
    assert min(lateness(found)) >= 0.31 and max(lateness(found)) <= 0.42
    assert found["prediction_error_m"]["fitted"] <= found["prediction_error_m"]["instant"] / 2
    named = [int(note.split()[1]) for note in found["notes"] if "stopped responding" in note]
    assert found["robot_kind"] == "slow" and found["top_speed_mps"] is None
    assert named == found["dead_robots"] == [0, 1, 3] * ("dead" in name)


def test_it_recovers_the_response_from_instant_robots_to_very_slow_ones(tmp_path):
    delay, lag = np.array([[0, 0], [0, 0.05], [0.05, 0], [0.1, 0.1], [0.18, 0.19], [0, 0.6], [0.6, 0], [0.3, 0.3]]).T
    gain, band = np.linspace(0.9, 1.1, 8), np.resize([0, 0.012], 8)
    found = fitted(tmp_path, driven(delay, lag, gain, band))
    assert lateness(found) == pytest.approx(delay + lag, abs=0.03) and not found["notes"]
    assert [robot["command_delay_s"] for robot in found["robots"]] == pytest.approx(delay, abs=0.04)
    assert [robot["wheel_gain"] for robot in found["robots"]] == pytest.approx(gain, abs=0.025)
    assert [robot["dead_band_mps"] for robot in found["robots"]] == pytest.approx(band, abs=0.005)


def test_todays_robots_are_quick_and_one_has_a_top_speed():
    found = calibrate_recording(recording("response_2026.npz"))
    assert [robot["top_speed_mps"] for robot in found["robots"]] == [None, pytest.approx(0.14, abs=0.005), None]
    assert [robot["wheel_gain"] for robot in found["robots"]] == pytest.approx([1] * 3, abs=0.04)
    assert found["robot_kind"] == "quick"


def test_a_top_speed_is_told_from_a_weak_gain(dlqg):
    np.savez("capped.npz", **driven([0.1, 0.2, 0.1], [0.05, 0.2, 0.05], gain=[1, 1, 0.78], top=[0.1, 0.11, np.inf]))
    outcome = dlqg("calibrate", "capped.npz", "--out", "robots", "--json")
    tops, gains = ([robot[key] for robot in outcome.json["robots"]] for key in ("top_speed_mps", "wheel_gain"))
    assert tops[:2] == pytest.approx([0.1, 0.11], abs=0.003) and tops[2] is None
    assert gains == pytest.approx([1, 1, 0.78], abs=0.02) and "Robot 0: a wheel went no faster" in outcome.err
    Path("mine.yaml").write_text("extends: [low_noise, robots/hardware.yaml]")
    assert load("mine.yaml").faults.top_speed == tuple(tops[:2])


def test_a_weak_wheel_is_named_and_healthy_ones_are_not(tmp_path):
    arrays = driven([0.1] * 3, 0.05, gain=0.9)
    forward, swing = arrays["commands"][:, 0], arrays["commands"][:, 1] * 0.055
    left, right = (forward - swing) / [1, 0.8, 1], (forward + swing) / [1, 1, 0.9]  # told more than they did
    arrays["commands"] = np.stack([(left + right) / 2, (right - left) / 0.11], axis=1)
    found = fitted(tmp_path, arrays)
    gains = [[robot["left_gain"], robot["right_gain"]] for robot in found["robots"]]
    assert np.array(gains) == pytest.approx(0.9 * np.array([[1, 1], [0.8, 1], [1, 0.9]]), abs=0.01)
    assert lateness(found) == pytest.approx([0.15] * 3, abs=0.02)
    assert [note.partition(" is weak")[0] for note in found["notes"]] == [
        "Robot 1: the left wheel",
        "Robot 2: the right wheel",
    ]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda poses: poses[..., ::-1], "swapped robots 0 and 1"),
        (lambda poses: poses[..., [0, 0]], "gave robot 1 the pose of robot 0"),
        (lambda poses: poses + np.outer([2, 0, 0], [0, 1]), "robot 1 jumped"),
    ],
    ids=["swapped", "doubled", "displaced"],
)
def test_a_mistaken_tracker_is_not_taken_for_a_stalled_loop(tmp_path, spoil, words):
    arrays = driven([0.1] * 2, 0.06)
    arrays["poses"][:, 1, 1] += 1
    arrays["poses"][110:260] = spoil(arrays["poses"][110:260].copy())
    found = fitted(tmp_path, arrays)
    assert [words in note for note in found["notes"] if "dead band" not in note] == [True] and found["stalls"] == 0
    assert lateness(found) == pytest.approx([0.16] * 2, abs=0.03)


def test_two_files_with_rows_two_ticks_apart_are_fitted_with_the_period_that_the_refusal_suggests(dlqg):
    Path("saved").mkdir()
    for name, array in driven([0.1, 0.1], 0.06, gain=1.02).items():
        np.save(f"saved/{name}.npy", array[::2])
    code, _, err = dlqg("calibrate", "saved")
    assert code == 2 and "--row-period 0.066" in err
    found = dlqg("calibrate", "saved", "--row-period", 0.066, "--json").json
    assert lateness(found) == pytest.approx([0.16] * 2, abs=0.02) and found["tick_stretch"] is None
    assert found["wheel_gain"] == pytest.approx(1.02, abs=0.04)  # steps that fall between rows are blurred
    assert "from 0.005 to 0.25" in dlqg("calibrate", "saved", "--row-period", 66).err
    Path("saved/commands.npy").unlink()
    assert "commands.npy is missing" in dlqg("calibrate", "saved").err


def test_a_fit_that_predicts_worse_than_instant_robots_is_warned_of():
    calibration = calibrate_drive(SavedDrive(**driven([0.1], 0.05)).drive())
    assert not any("worse than instant" in note for note in summary_of(calibration)["notes"])
    too_late = calibration._replace(modelled=np.roll(calibration.modelled, 10, axis=0))
    assert "worse than instant" in summary_of(too_late)["notes"][0]


@pytest.mark.parametrize(("kind", "delay", "lag"), [("instant", 0, 0), ("quick", 0.13, 0.05), ("slow", 0.13, 0.1)])
def test_a_run_shows_which_kind_of_robot_it_met(kind, delay, lag):
    faults = {"command_delay": delay, "motor_lag": lag, "tracking_noise": 0.0007}
    found = hardware_of(simulate(load("low_noise", {"duration": 3, "faults": faults})))
    assert found["robot_kind"] == kind and list(hardware_sentences(found))[1:-1] == [KINDS[kind]]


@pytest.mark.parametrize(
    ("fault", "pace", "words"),
    [
        ({"wheel_gain": 1.02}, 1.02, "the usual pace"),
        ({"wheel_gain": 0.62}, 0.62, "a short pace"),
        ({"tick_stretch": 0.62}, 0.62, "in ticks of 20 ms"),
        ({"tick_stretch": 1.3}, 1.3, "a long pace"),
    ],
    ids=str,
)
def test_a_run_shows_which_pace_it_met(fault, pace, words):
    faults = {"command_delay": 0.13, "motor_lag": 0.1, "tracking_noise": 0.0007} | fault
    found = hardware_of(simulate(load("low_noise", {"duration": 4, "faults": faults})))
    assert found["pace"] == pytest.approx(pace, abs=0.02) and words in list(hardware_sentences(found))[-1]


def test_the_fitted_model_is_the_one_that_the_plant_moves_by():
    wheels = np.random.default_rng(0).uniform(-0.2, 0.2, (50, 2))
    response = FittedResponse(delay=4 * TICK, trail=0.15)
    motors = Motors(np.full((1, 1), 4), np.exp(np.full((1, 1), -TICK / response.lag)), 5)
    left, right = TICK * np.cumsum([motors.step(each[:, None, None])[:, 0, 0] for each in wheels], axis=0).T
    motion = Commands(wheels, np.full(50, TICK)).motion(response)
    assert motion[1:] == pytest.approx(np.column_stack([left + right, right - left]) / 2)


def test_stalls_dead_spells_and_lost_poses_are_passed_over(tmp_path):
    seconds = np.random.default_rng(1).uniform(0.025, 0.041, 600)
    seconds[[70, 220, 365, 520]] = 0.31, 0.31, 2.6, 0.31
    arrays = driven([0.17] * 3, 0.2, seconds=seconds, deaf=slice(100, 260))
    arrays["poses"][400:430, :, 0] = arrays["commands"][450, :, 1] = np.nan
    found = fitted(tmp_path, arrays)
    assert lateness(found) == pytest.approx([0.37] * 3, abs=0.03) and found["wheel_gain"] == pytest.approx(1, abs=0.02)
    assert found["dead_robots"] == [2] and found["stalls"] == 4
    assert np.ravel(found["robots"][2]["dead_spells_s"])[[0, -1]] == pytest.approx([100 * TICK, 260 * TICK], abs=0.8)


def test_a_frozen_tracker_is_not_taken_for_a_dead_robot(tmp_path):
    arrays = driven([0.1] * 2, 0.06, deaf=slice(50, 135))
    arrays["poses"][:, :, 1] = arrays["poses"][np.r_[:70, [70] * 65, 135:400], :, 1]  # as a simulator's dead robot
    arrays["poses"][50:125, :, 0] = arrays["poses"][50, :, 0]
    found = fitted(tmp_path, arrays)
    assert found["dead_robots"] == [1] and lateness(found) == pytest.approx([0.16] * 2, abs=0.03)
    assert [note[:36] for note in found["notes"] if "tracker" in note] == ["The tracker's pose of robot 0 froze "]


def test_an_old_record_of_a_frozen_tracker_blames_the_tracker():
    run = simulate(load("low_noise", {"duration": 2, "controller.compensate_lag": False}))
    rows = run.rows.copy()
    rows["pose"][3:50, :, 1] = rows["pose"][3, :, 1]
    summary = replace(run, rows=rows, backend="bundle").summary
    assert [note[:36] for note in summary["notes"] if "robot 1" in note.lower()] == [
        "The tracker's pose of robot 1 froze "
    ]
    assert summary["cause"]["kind"] == "tracker"


@pytest.mark.parametrize("kept_time", [True, False])
def test_a_wall_clock_is_believed_only_if_the_robots_kept_its_time(kept_time):
    seconds = np.random.default_rng(2).uniform(0.033, 0.049, 400)
    seconds[150] = 0.31
    poses, commands = driven([0.17] * 2, 0.2, seconds=seconds if kept_time else None).values()
    wheels = commands[:, :1] + commands[:, 1:] * [[-0.055], [0.055]]
    found = summary_of(calibrate_drive(RecordedDrive(poses, wheels, seconds[:-1])))
    assert lateness(found) == pytest.approx([0.37] * 2, abs=0.03) and found["wheel_gain"] == pytest.approx(1, abs=0.02)
    assert (found["stalls"], found["tick_stretch"]) == ((1, pytest.approx(1.25, abs=0.03)) if kept_time else (0, None))


def test_a_run_gives_a_hardware_file_that_a_scenario_extends(dlqg):
    faults = {"command_delay": [0.1, 0.3], "motor_lag": [0.1, 0.2], "wheel_gain": 0.9, "tick_stretch": 1.25}
    Path("run").mkdir()
    run = run_scenario(load("low_noise", {"duration": 5, "faults": faults}), "builtin", Path("run"))
    outcome = dlqg("calibrate", "run", "--out", "robots", "--json")
    assert json.loads(Path("robots/calibration.json").read_bytes()) == hardware_of(run)
    assert "41 ms" in outcome.err and Path("robots/calibration.png").exists()
    Path("mine.yaml").write_text("extends: [low_noise, robots/hardware.yaml]")
    laid = load("mine.yaml").faults
    lags = [robot["motor_lag_s"] for robot in outcome.json["robots"]]
    assert laid.motor_lag == (min(lags), max(lags)) and 0.09 < min(lags) < max(lags) < 0.21
    assert laid.wheel_gain == pytest.approx((0.9, 0.9), abs=0.01) and laid.tick_stretch == pytest.approx(1.25)


@pytest.mark.parametrize("rps", ["2.1"], indirect=True)
def test_a_simulators_log_shows_instant_robots(dlqg, rps):
    Path("log.txt").write_text(printed_log(load("low_noise", {"duration": 3, "name": HOSTILE_NAME})))
    outcome = dlqg("calibrate", "log.txt")
    assert outcome.code == 0 and outcome.out.splitlines()[5].split()[:8] == ["median", *["0.000", "s"] * 3, "1.000"]


def test_too_little_motion_is_said_and_never_guessed_at(dlqg, tmp_path):
    assert hardware_of(simulate(load("low_noise", {"duration": 0.5}))) is None
    assert hardware_of(simulate(load("low_noise", {"duration": 2, "controller.r": 1e9}))) is None
    np.savez("rest.npz", **driven([0.1, 0.1], 0.1, gain=0) | {"commands": np.zeros((400, 2, 2))})
    code, _, err = dlqg("calibrate", "rest.npz")
    assert code == 2 and "too little motion" in err and not Path("runs").exists()
    arrays = driven([0.1, 0.1], 0.1, gain=[1, 0])
    arrays["commands"][..., 1] = 0
    found = fitted(tmp_path, arrays)
    assert found["robots"][1]["motor_lag_s"] is None and "Robot 1 had too little motion to tell." in found["notes"]


def test_a_steady_speed_tells_nothing_of_lag(dlqg):
    poses = np.outer(0.1 * TICK * np.arange(300), [1, 0, 0]) + np.random.default_rng(0).normal(0, 0.0005, (300, 3))
    np.savez("steady.npz", poses=poses, commands=np.tile([0.1, 0], (300, 1)))
    code, _, err = dlqg("calibrate", "steady.npz")
    assert code == 2 and "too little motion" in err


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("commands", None, "no array named commands"),
        ("commands", lambda each: each[:-5], "mismatched lengths"),
        ("poses", lambda each: np.moveaxis(each, 0, -1), "(rows, 3, robots)"),
        ("poses", lambda each: each.astype(object), "pickled"),
        ("poses", lambda each: each * np.nan, "too little motion"),
        ("poses", lambda each: each * [[1], [1], [180 / np.pi]], "radians"),
        ("poses", lambda each: each * [[1000], [1000], [1]], "metres"),
        ("commands", lambda each: each * [[1], [-1]], "did not move as commanded"),
        ("commands", lambda each: each[:, :1] + each[:, 1:] * [[-0.055], [0.055]], "wheel speeds in m/s"),
        ("commands", lambda each: (each[:, :1] + each[:, 1:] * [[-0.055], [0.055]]) / 0.016, "wheel speeds in rad/s"),
        ("commands", lambda each: each[::-1], "did not move as commanded"),
    ],
)
def test_a_bad_recording_gets_a_clear_error(dlqg, name, spoil, words):
    arrays = driven([0.1, 0.1], 0.1)
    good = arrays.pop(name)
    np.savez("bad.npz", **arrays | ({name: spoil(good)} if spoil else {}))
    code, _, err = dlqg("calibrate", "bad.npz")
    assert code == 2 and words in err and "x and y velocities" not in err


def test_x_and_y_velocities_are_named_as_such(dlqg):
    poses, commands = driven([0.1, 0.1], 0.1).values()
    velocities = (commands[:, 0] + 0.05j * commands[:, 1]) * np.exp(1j * poses[:, 2])
    np.savez("points.npz", poses=poses, commands=np.stack([velocities.real, velocities.imag], axis=1))
    code, _, err = dlqg("calibrate", "points.npz")
    assert code == 2 and "x and y velocities" in err


def test_files_that_are_no_recording_or_too_large_are_refused(dlqg, monkeypatch):
    Path("cut.npz").write_bytes(b"PK\x03\x04")
    Path("run.mat").touch()
    Path("poses.csv").write_text("t,x,y\n0,0,0\n")
    assert "poses.npy and commands.npy" in dlqg("calibrate", "poses.csv").err
    np.savez_compressed("large.npz", poses=np.zeros((1000, 3, 1)), commands=np.zeros((1000, 2, 1)))
    monkeypatch.setattr("dlqg_lab.hardware.saved_drive.MAX_BYTES", 10_000)
    for name, words in {"cut.npz": "damaged", "run.mat": "MATLAB", "large.npz": "limit", "none": "not exist"}.items():
        code, _, err = dlqg("calibrate", name)
        assert code == 2 and words in err


def test_a_robot_that_dies_near_its_goal_gives_the_team_no_dead_band():
    def hardware(**faults):
        start = [[-0.6, -0.3, 0], [0.6, -0.3, 180], [0, 0.5, -90]]
        slow = {"command_delay": 0.198, "motor_lag": 0.15, "tracking_noise": 0.0005, **faults}
        scenario = {"robots": {"start": start}, "standoff": 0.3, "safety": True, "duration": 15, "seed": 1}
        return hardware_of(simulate(load(scenario | {"faults": slow})))

    dead, deaf = hardware(dead_robot=30), hardware(dead_band=0.04)
    assert [each["dead_band_mps"] for each in (dead, *dead["robots"])] == [None] * 4
    assert any(note.startswith("Robot 0 ignored") for note in dead["notes"])
    assert deaf["dead_band_mps"] == 0.04 and not deaf["notes"]
