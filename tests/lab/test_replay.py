from pathlib import Path

import numpy as np
import pytest

from dlqg_lab import load
from dlqg_lab.hardware.recordings import COUNTS, TRUTH, YAW, from_run, open_recording
from dlqg_lab.hardware.replay import replay_recording
from dlqg_lab.runs.single import run_scenario
from helpers import LOPSIDED, SLAM15, simulate, team


@pytest.fixture(scope="module")
def drive():
    """Three robots in the layout of a real recording."""
    faults = {"wheelbase": 0.107, "stale_reads": 0.19}
    truth, counts, yaw, _, _ = from_run(
        simulate(team(LOPSIDED[:3], sensors__source="onboard", faults=faults, duration=12))
    )
    return {TRUTH: truth, COUNTS: counts.astype(np.int32), YAW: np.degrees(yaw)}


def saved(arrays, **replaced):
    Path("rec").mkdir(exist_ok=True)
    for name, array in (arrays | replaced).items():
        if array is not None:
            np.save(Path("rec", name), array)
    return "rec"


@pytest.mark.skipif(not SLAM15.is_dir(), reason="Nathaniel Wert's recording slam15 is not beside this checkout")
def test_the_real_recording(dlqg):
    alone, fixed = (dlqg("replay", SLAM15, "--fix-every", every, "--json").json for every in (0, 75))
    assert alone["imu"] == fixed["imu"] == "stuck"
    assert alone["position_rmse_m"] <= 0.045
    assert fixed["position_rmse_m"] <= 0.01 and 0.1035 <= fixed["wheelbase_m"] <= 0.1055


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
    cut = recording._replace(truth=hidden[:200], counts=recording.counts[:200], yaw=recording.yaw[:200])
    assert np.array_equal(replay_recording(cut, 50).estimate, replay_recording(recording, 50).estimate[:200])


def test_rows_with_nan_are_skipped_and_counted(dlqg, drive):
    arrays = {name: array.astype(float) for name, array in drive.items()}
    arrays[TRUTH][[0, 60], 0, 0] = arrays[COUNTS][100:130, 1, 2] = arrays[YAW][7, 1] = np.nan
    outcome = dlqg("replay", saved(arrays), "--fix-every", "60", "--json")
    assert outcome.json["rows_skipped"] == 33 and "33 of 364 rows" in outcome.err
    assert outcome.json["position_rmse_m"] < 0.02 and outcome.json["imu"] == "ok"


def test_one_robot_needs_no_last_axis_and_no_imu(dlqg, drive):
    outcome = dlqg("replay", saved({name: drive[name][..., 0] for name in (TRUTH, COUNTS)}), "--json")
    assert outcome.json["imu"] == "absent" and YAW in outcome.err


@pytest.mark.parametrize(
    ("name", "array", "words"),
    [
        (COUNTS, None, f"{COUNTS} is missing"),
        (YAW, np.zeros((10, 3)), "mismatched lengths"),
        (YAW, np.zeros((364, 2)), "mismatched numbers of robots"),
        (TRUTH, np.array([{"x": 1}]), "pickle"),
        (TRUTH, np.array(["a"]), "plain numbers"),
        (TRUTH, np.zeros((3, 364, 3)), "(rows, 3, robots)"),
        (TRUTH, np.full((364, 3, 3), np.nan), "every row"),
    ],
)
def test_a_bad_recording_gets_a_clear_error(dlqg, drive, name, array, words):
    code, _, err = dlqg("replay", saved(drive, **{name: array}))
    assert code == 2 and words in err


@pytest.mark.parametrize("name", ["onboard_sensors", "low_noise"])
def test_a_runs_own_record_replays(dlqg, name):
    run_scenario(load(name, {"duration": 4}), "builtin", Path())
    outcome = dlqg("replay", ".", "--json")
    assert outcome.json["position_rmse_m"] < 0.005 and ("synthesised" in outcome.err) == (name == "low_noise")
