"""Replay of a folder in the layout of the MRCLAM data set, and the TUM files."""

import numpy as np
import pytest

from dlqg_core.errors import DlqgError
from dlqg_lab.hardware.mrclam import mrclam_folder, open_mrclam
from dlqg_lab.hardware.mrclam_checks import disagreements
from dlqg_lab.hardware.mrclam_steps import AS_RECORDED, UTIAS_ROBOTS, in_steps
from dlqg_lab.sweeps.replays import ReplayOptions, plan_replays, replay_point
from helpers import recording, rms

EPOCH, SECONDS = 1248446182.0, 20
LANDMARKS = np.array([2 + 2j, -2 + 2j, -2 - 2j, 2 - 2j])
BARCODES = [5, 14, 41, 63, 81, 7, 70]
LOSSY = ["network.loss=0.3", "network.delay=0.1", "network.jitter=0.4"]


def circling(robot, times):
    """Position as a complex number, and heading: 0.1 m/s round a circle of 0.5 m."""
    angle = 0.2 * times + 2 * robot
    return 0.7 * robot + 0.5 * np.exp(1j * angle), angle + np.pi / 2


def write_set(folder, veer=0.0, flawed=True):
    """Three robots, `flawed` as the published ones. Those turn `veer` rad/s less than their odometry says."""

    def save(name, *columns):
        with (folder / f"{name}.dat").open("w", newline="\r\n") as file:
            np.savetxt(file, np.column_stack(columns), fmt="%.4f", delimiter=" \t ", header="UTIAS\nTime [s]")

    folder.mkdir(parents=True)
    save("Barcodes", np.arange(1, 8), BARCODES)
    save("Landmark_Groundtruth", np.arange(4, 8), LANDMARKS.real, LANDMARKS.imag, np.zeros((4, 2)))
    times = np.arange(0, SECONDS, 0.05)
    for robot in range(3):
        place, heading = circling(robot, times)
        save(f"Robot{robot + 1}_Groundtruth", EPOCH + times, place.real, place.imag, np.angle(np.exp(1j * heading)))
        rate = (0.2 + veer) / 0.94
        lead, speed, rate = (0.25, (0.1 + 0.07 * rate) / 1.02, rate) if flawed else (0, 0.1, 0.2)
        save(f"Robot{robot + 1}_Odometry", EPOCH + times - lead, 0 * times + speed, 0 * times + rate)
        others = np.array([*(circling(each, times)[0] for each in range(3)), *np.add.outer(LANDMARKS, 0 * times)])
        seen = ((others - place) * np.exp(-1j * heading)).T
        row, which = np.nonzero(
            (np.abs(np.angle(seen)) < 0.9) & (seen != 0) & (np.arange(len(times))[:, None] % 5 == 2)
        )
        depth, bearing = 0.05 + 1.025 * seen[row, which].real, np.angle(seen[row, which])
        lag, reading = (0.04, depth) if flawed else (0, np.abs(seen[row, which]))
        save(f"Robot{robot + 1}_Measurement", EPOCH + times[row] + lag, np.take(BARCODES, which), reading, bearing)
    return folder


def summary(folder, *settings, seen_by="all", fix_every=0, as_recorded=False):
    plan = plan_replays(folder, ReplayOptions(settings, landmarks_seen_by=seen_by, as_recorded=as_recorded))
    return replay_point(plan, plan.points[0], fix_every).summary


def test_the_steps_hold_the_true_travel_ranges_and_bearings(tmp_path):
    steps = in_steps(open_mrclam(write_set(tmp_path / "set")), 0.099)
    assert steps.travel[1:-1] == pytest.approx(
        np.broadcast_to([[0.0099], [0.0198]], (len(steps.times) - 2, 2, 3)), 1e-3
    )
    step, robot, seen = np.nonzero(np.isfinite(steps.sightings[:, 0]))
    places = np.c_[steps.truth[:, 0] + 1j * steps.truth[:, 1], np.tile(LANDMARKS, (len(steps.times), 1))]
    true = (places[step, seen] - places[step, robot]) * np.exp(-1j * steps.truth[step, 2, robot])
    distance, bearing = steps.sightings[step, :, robot, seen].T
    error = np.abs(distance * np.exp(1j * bearing) - true)
    assert len(set(seen)) == 7 and error[seen >= 3].max() < 0.002 and error.max() < 0.011  # teammates move meanwhile


def test_a_team_shares_one_robots_landmarks_and_robots_alone_cannot(tmp_path):
    folder = write_set(tmp_path / "set", veer=0.01)
    together, alone = (summary(folder, *LOSSY, f"estimator.filter={each}", seen_by="0") for each in ("team", "ekf"))
    blind, fixed = (summary(folder, "estimator.filter=raw", fix_every=every) for every in (0, 10))
    errors = np.array([[each["position_rmse_m"] for each in found["robots"]] for found in (together, alone, blind)])
    assert errors[1, 1:] == pytest.approx(errors[2, 1:]) and errors[1, 0] < errors[2, 0] / 2
    assert together["position_rmse_m"] < alone["position_rmse_m"] / 2 > fixed["position_rmse_m"]
    assert together["relative_error_m"] < 0.7 * alone["relative_error_m"]
    assert [each["readings_used"] > 0 for each in alone["robots"]] == [True, False, False]
    assert together["robots"][1]["bytes_per_second"] > alone["robots"][1]["bytes_per_second"] == 0


def test_files_open_as_editors_and_spreadsheets_save_them(tmp_path):
    folder = write_set(tmp_path / "set")
    before = open_mrclam(folder)
    truth, odometry = folder / "Robot1_Groundtruth.dat", folder / "Robot1_Odometry.dat"
    truth.write_text(truth.read_text(), encoding="utf-8-sig")
    rows = "".join(f"{np.degrees(rate)};{time};{100 * speed}\n" for time, speed, rate in np.loadtxt(odometry))
    odometry.write_text("# omega [deg/s];Time [s];v [cm/s]\n" + rows.replace(".", ","), encoding="utf-16")
    after = open_mrclam(folder)
    assert np.array_equal(after.truths[0], before.truths[0]) and after.commands[0] == pytest.approx(before.commands[0])


@pytest.mark.parametrize(
    ("barcodes", "words"),
    [
        ([5, 14, 41, 81, 63, 7, 70], "landmarks of subjects 4 and 5 seem to be swapped"),
        ([41, 14, 5, 63, 81, 7, 70], "robot of subject 1 never fits"),
        (BARCODES, None),
    ],
)
def test_a_subject_that_is_sighted_in_anothers_place_is_named(tmp_path, barcodes, words):
    folder = write_set(tmp_path / "set")
    np.savetxt(folder / "Barcodes.dat", np.column_stack([np.arange(1, 8), barcodes]))
    notes = list(disagreements(open_mrclam(folder), UTIAS_ROBOTS))
    assert words in " ".join(notes) if words else not notes


def test_a_landmark_that_is_nowhere_near_its_sightings_is_named(tmp_path):
    data = open_mrclam(write_set(tmp_path / "set"))
    data.landmarks[0, 2] += 1
    (note,) = disagreements(data, UTIAS_ROBOTS)
    assert "subject 6 never fits" in note and "1.0 m" in note


def test_a_set_of_other_robots_is_told_of_the_corrections_and_can_do_without(tmp_path):
    folder = write_set(tmp_path / "set", flawed=False)
    corrected, exact = (summary(folder, "estimator.filter=raw", as_recorded=each) for each in (False, True))
    assert corrected["position_rmse_m"] > 0.05 and "Add --as-recorded" in corrected["notes"][0]
    assert exact["position_rmse_m"] < 0.001 and not exact["notes"] and exact["landmarks"] == 4
    (note,) = disagreements(open_mrclam(write_set(tmp_path / "utias")), AS_RECORDED)
    assert "Leave out --as-recorded" in note


def test_robots_that_have_no_files_are_left_out_and_one_robot_replays(tmp_path):
    folder = write_set(tmp_path / "set")
    for file in folder.glob("Robot[13]_*"):
        file.unlink()
    found = summary(folder, "duration=5")
    (note,) = found["notes"]
    assert "Robot1, Robot3. Here robot 0 is Robot2" in note
    assert found["position_rmse_m"] < 0.01 and [each["readings_used"] > 0 for each in found["robots"]] == [True]


def tum_error(folder, robots):
    """As evo takes it: poses paired by their times."""
    errors = []
    for robot in range(robots):
        true, estimate = (np.loadtxt(folder / "tum" / f"robot{robot}_{name}.txt") for name in ("true", "estimate"))
        assert np.linalg.norm(true[:, 4:], axis=1) == pytest.approx(1) and (np.diff(true[:, 0]) > 0).all()
        errors += np.linalg.norm(estimate[np.isin(estimate[:, 0], true[:, 0]), 1:4] - true[:, 1:4], axis=1).tolist()
    return rms(errors)


def test_the_command_scores_a_set_only_where_it_has_ground_truth(dlqg, tmp_path):
    folder = write_set(tmp_path / "download" / "MRCLAM_Dataset1", veer=0.01)
    short = folder / "Robot2_Groundtruth.dat"
    short.write_text("".join(short.read_text().splitlines(keepends=True)[:100]))
    with (folder / "Robot1_Measurement.dat").open("a") as file:
        file.write(f"{EPOCH + 1} 99 1.0 0.0\n{EPOCH + 2} 63 nan 0.0\n")
    found = dlqg("replay", "download", "--set", "duration=10", "--tum", "--out", "out", "--json").json
    assert tum_error(tmp_path / "out", 3) == pytest.approx(found["position_rmse_m"], abs=1e-8)
    assert found["filter"] == "team" and found["rows"] == 102 and found["rows_skipped"] == 53
    assert all(any(words in note for note in found["notes"]) for words in ("robot 1 ends", "unlisted barcode", "NaN"))


def test_filters_are_compared_in_one_table(dlqg, tmp_path):
    folder = write_set(tmp_path / "set", veer=0.01)
    varied = ("--vary", "estimator.filter=raw,team", "--labels", "blind,together & more")
    outcome = dlqg("replay", folder, "--set", "duration=5", "--landmarks-seen-by", 0, *varied, "--out", "o", "--json")
    blind, together = outcome.json["points"]
    assert together == {"values": {"estimator.filter": "team"}} | summary(folder, "duration=5", seen_by="0")
    assert blind["estimator_messages"] == 0 and together["estimator_messages"] == 6 * together["rows"]
    row = next(line for line in (tmp_path / "o" / "table.tex").read_text().splitlines() if r"together \& more" in line)
    assert f"& {100 * together['position_rmse_m']:.2f} &" in row
    assert all((tmp_path / "o" / name).exists() for name in ("comparison.pdf", "point_1/estimate.csv"))


def test_a_run_and_its_report_write_the_same_tum_files(dlqg, tmp_path):
    short = ("--backend", "builtin", "--set", "duration=1")
    found = dlqg("run", "high_noise", *short, "--tum", "--out", "run", "--json").json
    assert tum_error(tmp_path / "run", 4) == pytest.approx(found["localization_rmse_m"], abs=1e-8)
    first = np.loadtxt(tmp_path / "run" / "tum" / "robot1_true.txt")[0]
    heading = np.loadtxt(tmp_path / "run" / "trajectory.csv", delimiter=",", skiprows=1)[1, 4]
    assert 2 * np.arctan2(first[6], first[7]) == pytest.approx(heading)
    assert dlqg("report", "run", "--tum", "--out", "report").code == 0
    assert tum_error(tmp_path / "report", 4) == tum_error(tmp_path / "run", 4)
    refused = dlqg("replay", "run", "--landmarks-seen-by", "0")
    assert refused.code == 2 and "is for a folder of the MRCLAM" in " ".join(refused.err.split())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("Robot2_Odometry.dat", None, "Robot2_Odometry.dat is missing"),
        ("Barcodes.dat", None, "Barcodes.dat is missing"),
        ("Robot3_Groundtruth.dat", "# nothing\n", "has no rows"),
        ("Robot1_Odometry.dat", "1 2 3 4\n", "has 4 columns"),
        ("Robot1_Measurement.dat", "1 2 3 4\n1 2\n", "cannot be read"),
        ("Landmark_Groundtruth.dat", "4 0 0 0 0\n5 #N/A 1 0 0\n", "line 2 .* has no x"),
        ("Barcodes.dat", "1 5\n2 5\n", "line 2 .* barcode is on an earlier line"),
        ("Robot1_Measurement.dat", "0.1 63 1.5 1248446183\n", "from the same set"),
        ("Robot1_Odometry.dat", "1 2 3\n", "from the same set"),
        ("Robot1_Groundtruth.dat", "1 0 0 0\n", "from the same set"),
    ],
)
def test_a_faulty_file_gets_one_message(tmp_path, name, content, words):
    file = write_set(tmp_path / "set") / name
    file.unlink() if content is None else file.write_text(content)
    with pytest.raises(DlqgError, match=words):
        open_mrclam(mrclam_folder(tmp_path / "set"))


@pytest.mark.parametrize(
    ("settings", "seen_by", "words"),
    [([], "3", "robot 3"), ([], "some", "all, none or"), ([], "-1", "all, none or"), (["safety=true"], "0", "cannot")],
)
def test_a_faulty_option_gets_one_message(tmp_path, settings, seen_by, words):
    with pytest.raises(DlqgError, match=words):
        summary(write_set(tmp_path / "set"), *settings, seen_by=seen_by)


def test_the_first_two_minutes_of_a_real_set():
    found = summary(recording("mrclam7"), *LOSSY, "duration=120")
    assert found["position_rmse_m"] < 0.07 and 0.3 < found["localization_nees"] < 3
    assert [note[:20] for note in found["notes"]] == ["Measurements skipped"]
