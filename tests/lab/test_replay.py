import io
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest

from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_lab import load
from dlqg_lab.hardware.recordings import COUNTS, TRUTH, YAW, Recording, from_run, open_recording
from dlqg_lab.hardware.replay import replay_recording
from dlqg_lab.simulate import run_scenario
from helpers import SLAM15, simulate, team
from robotarium_adapter.submission import run_submission

TURNING = [[-1.2, -0.3, 110], [1.0, 0.6, -70], [0.6, -0.6, 70]]  # each starts across its way
needs_slam15 = pytest.mark.skipif(not SLAM15.is_dir(), reason="Nathaniel Wert's slam15 is not beside this checkout")


@pytest.fixture(scope="module")
def drive():
    """Three robots in the layout of a real recording."""
    faults = {"wheelbase": 0.107, "stale_reads": 0.19}
    truth, counts, yaw, *_ = from_run(simulate(team(TURNING, sensors__source="onboard", faults=faults, duration=6)))
    return {TRUTH: truth, COUNTS: counts.astype(np.int32), YAW: np.degrees(yaw)}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("dlqg_lab.reports.replay.replay_figure", lambda *_: None)
    monkeypatch.setattr("dlqg_lab.reports.replay.save_figures", lambda *_: None)


@pytest.fixture(scope="module")
def healthy(drive):
    recording = Recording(drive[TRUTH], drive[COUNTS], np.radians(drive[YAW]), np.nan * drive[YAW], [])
    return replay_recording(recording, 0).summary


def printed_log(scenario):
    """What a main.py prints."""
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as log:
        patch.setattr(sys, "argv", ["main.py", "--fast"])
        run_submission(scenario)
    return log.getvalue()


def saved(arrays, **replaced):
    Path("rec").mkdir(exist_ok=True)
    for name, array in (arrays | replaced).items():
        if array is not None:
            np.save(Path("rec", name), array)
    return "rec"


@needs_slam15
def test_the_real_recording(dlqg, no_figures):
    alone, fixed = (dlqg("replay", SLAM15, "--fix-every", every, "--json").json for every in (0, 75))
    assert alone["imu"] == fixed["imu"] == "stuck"
    assert alone["position_rmse_m"] <= 0.045
    assert fixed["position_rmse_m"] <= 0.01 and 0.1035 <= fixed["wheelbase_m"] <= 0.1055
    assert alone["notes"] == fixed["notes"] and len(alone["notes"]) == 1


@needs_slam15
def test_rows_far_apart_are_used_and_said_to_be(dlqg, no_figures):
    for every, limit in ((8, 0.05), (16, 0.1)):
        sparse = {name: np.load(SLAM15 / name)[::every] for name in (TRUTH, COUNTS, YAW)}
        found = dlqg("replay", saved(sparse), "--json").json
        assert found["position_rmse_m"] < limit and found["robots"][0]["encoder_jumps"] == 0
    assert "over 6 cm apart" in found["notes"][0]


@pytest.mark.parametrize(
    ("rows", "wrong", "words"),
    [
        (slice(0, 1), lambda poses: poses[0] + [0, 0, 0.265], "first pose of robot 1 was wrong"),
        (slice(40, 50), lambda poses: 0, "robot 1 jumped"),
        (slice(40, 70), lambda poses: poses[39], "robot 1 froze while its wheels turned"),
    ],
    ids=["first read", "zeros", "frozen"],
)
def test_a_glitch_of_the_tracker_counts_as_lost_poses(dlqg, no_figures, drive, healthy, rows, wrong, words):
    waiting = {name: np.concatenate([array[[0] * 4], array]) for name, array in drive.items()}  # as real robots do
    waiting[TRUTH][rows, :, 1] = wrong(waiting[TRUTH][..., 1])
    found = dlqg("replay", saved(waiting), "--json").json
    assert [words in note for note in found["notes"] if "tracker" in note] == [True]
    assert found["rows_skipped"] == rows.stop - rows.start
    assert found["position_rmse_m"] < 1.2 * healthy["position_rmse_m"]


def test_several_robots_are_estimated_and_written(dlqg, drive):
    yaw = drive[YAW].copy()
    yaw[:, 1] = 7
    found = dlqg("replay", saved(drive, **{YAW: yaw}), "--fix-every", "60", "--out", "o", "--json").json
    assert [robot["imu"] for robot in found["robots"]] == ["ok", "stuck", "ok"] and found["imu"] == "stuck"
    assert found["wheelbase_m"] == pytest.approx(0.107, abs=0.0015) and len(list(Path("o").glob("*.png"))) == 3
    table = np.genfromtxt("o/estimate.csv", delimiter=",", names=True)
    assert table.dtype.names == ("row", "robot", "x", "y", "heading")
    errors = np.hypot(table["x"] - drive[TRUTH][:, 0].ravel(), table["y"] - drive[TRUTH][:, 1].ravel())
    assert found["position_rmse_m"] == pytest.approx(np.sqrt(np.mean(errors**2))) and errors.max() < 0.02


def test_the_filter_sees_neither_the_future_nor_poses_between_fixes(dlqg, drive):
    recording = open_recording(Path(saved(drive)))
    hidden = np.where((np.arange(len(recording.truth)) % 50 == 0)[:, None, None], recording.truth, 9.0)
    cut = recording._replace(truth=hidden[:120], counts=recording.counts[:120], yaw=recording.yaw[:120])
    assert np.array_equal(replay_recording(cut, 50).estimate, replay_recording(recording, 50).estimate[:120])


def test_rows_with_nan_are_skipped_and_counted(dlqg, drive, no_figures):
    arrays = {name: array.astype(float) for name, array in drive.items()}
    arrays[TRUTH][[0, 60], 0, 0] = arrays[COUNTS][100:130, 1, 2] = arrays[YAW][7, 1] = np.nan
    outcome = dlqg("replay", saved(arrays), "--fix-every", "60", "--json")
    assert outcome.json["rows_skipped"] == 33 and "33 of 182 rows" in outcome.err
    assert outcome.json["position_rmse_m"] < 0.02 and outcome.json["imu"] == "ok"


def test_one_robot_needs_no_last_axis_and_no_imu(dlqg, drive):
    outcome = dlqg("replay", saved({name: drive[name][..., 0] for name in (TRUTH, COUNTS)}), "--json")
    assert outcome.json["imu"] == "absent" and YAW in outcome.err


@pytest.mark.parametrize(
    ("name", "array", "words"),
    [
        (COUNTS, None, f"{COUNTS} is missing"),
        (YAW, np.zeros((10, 3)), "mismatched lengths"),
        (YAW, np.zeros((182, 2)), "mismatched numbers of robots"),
        (TRUTH, np.array([{"x": 1}]), "pickle"),
        (TRUTH, np.array(["a"]), "plain numbers"),
        (TRUTH, np.zeros((3, 182, 3)), "(rows, 3, robots)"),
        (TRUTH, np.full((182, 3, 3), np.nan), "every row"),
    ],
)
def test_a_bad_recording_gets_a_clear_error(dlqg, drive, name, array, words):
    code, _, err = dlqg("replay", saved(drive, **{name: array}))
    assert code == 2 and words in err


@pytest.mark.parametrize("name", ["onboard_sensors", "low_noise"])
def test_a_runs_own_record_replays(dlqg, no_figures, name):
    run_scenario(load(name, {"duration": 4}), "builtin", Path())
    outcome = dlqg("replay", ".", "--json")
    assert outcome.json["position_rmse_m"] < 0.005 and ("synthesised" in outcome.err) == (name == "low_noise")


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("onboard_sensors", {"faults.rehearsal": True, "sensors.fix_period": None}),
        ("onboard_sensors", {"sensors.fix_period": 0.5, "faults.stale_reads": 0.5, "faults.command_delay": 0.2}),
        ("onboard_sensors", {"estimator.filter": "raw", "noise.process": 1e-6}),
        ("no_tracker", {"faults.rehearsal": True, "network.loss": 0.3, "network.jitter": 0.2}),
        ("no_tracker", {"sensors.sightings.range": 2, "estimator.filter": "ekf", "world.landmarks": [[1.4, 0.8]]}),
    ],
)
def test_a_runs_own_record_gives_its_estimates_again(name, changes):
    run = simulate(load(name, {"duration": 3} | changes))
    replayed = replay_recording(from_run(run))
    x, y, heading = replayed.estimate.swapaxes(0, 1)
    ahead = run.scenario.robots.lookahead
    points = np.stack([x + ahead * np.cos(heading), y + ahead * np.sin(heading)], axis=1)
    assert np.abs(points - run.estimates[:, :2]).max() < 1e-5 < np.abs(points - run.poses[:, :2]).max() / 10


def test_a_run_on_emulated_sensors_is_replayed_on_them_once_a_filter_is_named(dlqg, no_figures):
    run = run_scenario(load("high_noise", {"duration": 2}), "builtin", Path())
    found = dlqg("replay", ".", "--set", "estimator.filter=ekf", "--json").json
    assert found["localization_nees"] == pytest.approx(run.metrics["localization_nees"], rel=1e-3)
    assert ["emulated poses, so they were made anew" in note for note in found["notes"]] == [True]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--set=estimator.filter=none", "goes by the commands"),
        ("--vary=estimator.filter=ekf,team", "needs distance readings"),
        ("--vary=robots.count=1,2", "cannot change this recording"),
        ("--as-recorded", "is for a folder of the MRCLAM"),
        ("--episode=2", "is for a log"),
    ],
)
def test_what_a_recording_cannot_give_is_refused_before_any_replay(dlqg, drive, option, words):
    code, _, err = dlqg("replay", saved(drive), option)
    assert code == 2 and words in err and "Replaying" not in err


def test_a_healthy_recording_has_nothing_to_say(dlqg, drive, healthy, no_figures):
    outcome = dlqg("replay", saved(drive), "--json")
    assert not outcome.err and outcome.json["robots"] == healthy["robots"] and healthy["imu"] == "ok"
    for robot in healthy["robots"]:
        assert robot["imu_reads_used"] + robot["imu_reads_ignored"] == robot["encoder_steps"] and robot["stale_reads"]


def test_a_negated_yaw_is_reversed_and_used(dlqg, drive, healthy, no_figures):
    outcome = dlqg("replay", saved(drive, **{YAW: -drive[YAW] % 360}), "--json")
    assert outcome.json["imu"] == "reversed" and "clockwise" in outcome.err
    for found, before in zip(outcome.json["robots"], healthy["robots"], strict=True):
        assert found["imu_reads_used"] > 0.8 * before["imu_reads_used"]
    assert outcome.json["position_rmse_m"] < 1.5 * healthy["position_rmse_m"]


@pytest.mark.parametrize(
    ("name", "mix_up", "words"),
    [
        (COUNTS, lambda counts: counts[:, ::-1], "left and right encoders are swapped"),
        (COUNTS, lambda counts: counts * [-1, 1], "left encoder counts backwards"),
        (COUNTS, lambda counts: -counts, "both encoders count backwards"),
        (COUNTS, lambda counts: counts[:, ::-1] * [1, -1], "swapped, and the second counts backwards"),
        (TRUTH, lambda truth: truth * [1, 1, 180 / np.pi], "headings are in degrees"),
        (TRUTH, lambda truth: truth * [1000, 1000, 1], "positions are in millimetres"),
        (YAW, np.radians, "yaw is in radians"),
    ],
)
def test_mixed_up_units_and_wiring_are_named_and_put_right(dlqg, drive, healthy, no_figures, name, mix_up, words):
    array = drive[name].astype(float)
    array[..., 1] = mix_up(array[..., 1])
    outcome = dlqg("replay", saved(drive, **{name: array}), "--json")
    (note,) = outcome.json["notes"]
    assert note.startswith("Robot 1:") and words in note and note in outcome.err
    assert outcome.json["position_rmse_m"] == pytest.approx(healthy["position_rmse_m"])


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        (COUNTS, lambda counts: counts[..., [1, 2, 0]], "do not match the tracked poses"),
        (COUNTS, lambda counts: np.diff(counts, axis=0, prepend=counts[:1]), "do not match the tracked poses"),
        (COUNTS, lambda counts: 0 * counts, "gave no step"),
        (COUNTS, lambda counts: 1.15 * (counts - counts[0]), "times the tracked travel"),
        (COUNTS, lambda counts: counts + 20_000 * (np.arange(182) > 90)[:, None, None], "a wheel can roll: 1."),
        (TRUTH, lambda truth: truth + 0.3 * (np.arange(182) > 90)[:, None, None], "what the filter expects"),
        (YAW, lambda yaw: np.random.default_rng(0).uniform(0, 360, yaw.shape), "did not use it"),
    ],
)
def test_what_cannot_be_put_right_is_said(dlqg, drive, no_figures, name, spoil, words):
    assert words in dlqg("replay", saved(drive, **{name: spoil(drive[name].astype(float))})).err


def test_a_long_rest_under_a_noisy_tracker_is_no_mismatch(dlqg, drive):
    rows = np.minimum(np.arange(27_000), 181)
    truth = drive[TRUTH][rows, :, 0] + np.random.default_rng(0).normal(0, 0.001, (len(rows), 3))
    assert not open_recording(Path(saved({TRUTH: truth}, **{n: drive[n][rows][..., 0] for n in (COUNTS, YAW)}))).notes


def test_an_imu_that_never_saw_a_turn_is_unused(dlqg, no_figures):
    travel = 0.003 * np.arange(60)
    straight = {TRUTH: np.outer(travel, [1, 0, 0]), COUNTS: np.outer(travel / METRES_PER_COUNT, [1, 1])}
    found = dlqg("replay", saved(straight, **{YAW: np.full(60, 40.0)}), "--json").json
    assert found["imu"] == "unused" and found["robots"][0]["imu_reads_ignored"] == 59 and len(found["notes"]) == 1


def test_the_files_of_the_simulators_dead_reckoning_example_open(dlqg, drive, healthy, no_figures):
    rates = np.gradient(np.unwrap(drive[TRUTH][:, 2], axis=0), 0.033, axis=0)
    frames = {"vicon_pose": drive[TRUTH], "encoder": drive[COUNTS], "imu_orientation": drive[YAW][:, None]}
    example = {f"{name}_array.npy": np.stack(list(each), axis=2) for name, each in frames.items()}
    assert dlqg("replay", saved(example), "--json").json["robots"] == healthy["robots"]
    gyros = np.stack([np.outer([0, 0, -1], rate) for rate in rates], axis=2)
    found = dlqg("replay", Path(saved(example, **{"gyro_array.npy": gyros}), "encoder_array.npy"), "--json").json
    assert {robot["gyro"] for robot in found["robots"]} == {"reversed"} and found["imu"] == "ok"
    assert "(2, robots, rows)" in dlqg("replay", saved(example, **{"encoder_array.npy": drive[COUNTS]})).err


def test_what_is_no_recording_is_told_what_one_is(dlqg):
    Path("empty").mkdir()
    Path("notes.txt").write_text("nothing")
    for path in ("empty", "notes.txt", "absent"):
        code, _, err = dlqg("replay", path)
        assert code == 2 and TRUTH in err and "log" in err


@pytest.mark.parametrize("rps", ["2.1"], indirect=True)
def test_a_live_run_uses_a_clockwise_imu_and_its_damaged_log_replays(dlqg, rps, monkeypatch, no_figures):
    from rps.robotarium import Robotarium

    for getter in (Robotarium.get_orientations, Robotarium.get_gyros):
        monkeypatch.setattr(Robotarium, getter.__name__, lambda self, read=getter: -read(self))
    lines = printed_log(team(TURNING, sensors__source="onboard", duration=6)).splitlines()
    assert all(f"The IMU's {sensor} ran clockwise on robots 0, 1, 2" in "".join(lines) for sensor in ("yaw", "gyro"))
    lines.remove([line for line in lines if ":t:" in line][3])
    Path("log.txt").write_text("\n".join(lines))
    outcome = dlqg("replay", "log.txt", "--json")
    assert outcome.json["imu"] == "reversed" and outcome.json["position_rmse_m"] < 0.02
    assert 0 < outcome.json["rows_skipped"] < 70 and "synthesised" not in outcome.err
