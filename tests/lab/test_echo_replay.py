"""`dlqg replay --landmarks`."""

from pathlib import Path

import numpy as np
import pytest

from dlqg_core.errors import DlqgError
from dlqg_lab.hardware.parked_checks import notes_on_parked
from dlqg_lab.hardware.parked_file import read_parked
from dlqg_lab.hardware.recordings import COUNTS, DISTANCES, TRUTH, from_run
from helpers import recording, simulate, team

PARKED = [[-0.5, 0.35], [-0.2, -0.35], [0.1, 0.35], [0.4, -0.35]]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("dlqg_lab.reports.replay.replay_figure", lambda *_, **__: None)
    monkeypatch.setattr("dlqg_lab.reports.replay.save_figures", lambda *_: None)


@pytest.fixture(scope="module")
def past_parked_robots():
    sensing = {"sensors.source": "onboard", "sensors.distance": True, "world.landmarks": PARKED}
    faults = {"wheelbase": 0.1, "imu_stuck": True}
    return simulate(team([[-0.9, 0, 90]], sensing, target={"position": [0.6, 0]}, faults=faults, duration=8))


@pytest.fixture
def folder(past_parked_robots, tmp_path):
    truth, counts, *_ = from_run(past_parked_robots)
    distances = np.nan_to_num(past_parked_robots.rows["distances"], nan=-1)[1:]
    (folder := tmp_path / "rec").mkdir()
    for name, array in {TRUTH: truth, COUNTS: counts, DISTANCES: distances}.items():
        np.save(folder / name, array)
    (folder / "parked.csv").write_text("\n".join(f"{x},{y}" for x, y in PARKED))
    return folder


def test_the_real_recording(dlqg):
    found = dlqg("replay", recording("slam15"), "--fix-every", 0, "--landmarks", "parked.csv", "--json").json
    assert found["position_rmse_m"] < 0.022 < found["position_rmse_without_echoes_m"]
    assert 0.3 < found["localization_nees"] < 3 and found["relative_error_m"] is None


def test_echoes_help_and_the_wrong_landmarks_are_named(dlqg, folder):
    found = dlqg("replay", folder, "--landmarks", "parked.csv", "--json").json
    assert found["position_rmse_m"] < 0.7 * found["position_rmse_without_echoes_m"]
    assert "echoes fitted" not in " ".join(found["notes"]) and found["landmarks"] == len(PARKED)
    Path("other.csv").write_text("x,y,sigma\n1.5,0.9,0.01\n")
    outcome = dlqg("replay", folder, "--landmarks", "other.csv")
    assert "only 0 of" in outcome.err and "Without the echoes" in outcome.out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "does not exist"),
        ("x,y\n", "lists 0 landmarks"),
        ("0,0\n1\n", "line 2"),
        ("0,0,0.1,4\n", "line 1"),
        ("x,y\n0,nan\n", "line 2"),
        ("0,0,-1\n", "line 1"),
        ("x,y,sigma\n#N/A,0.5,0.035\n1,1,0.035\n", "line 2"),
        ("0.5,0.5,1.57\n", "x,y,heading"),
        ("50,80\n", "centimetres"),
        ("east,north\n0,0\n", "line 1"),
    ],
)
def test_a_bad_list_of_landmarks_gets_one_message(dlqg, folder, text, cause):
    if text is not None:
        Path("mine.csv").write_text(text)
    outcome = dlqg("replay", folder, "--landmarks", "mine.csv", "--out", "out")
    assert outcome.code == 2 and cause in outcome.err and "x,y in metres" in outcome.err and not Path("out").exists()


@pytest.mark.parametrize(
    "text",
    [
        "name,sigma,Y,X,\na,0.035,-0.5,1.25,\n",
        "sep=;\r\nx;y;sigma\r\n1,25;−0,5;\r\n;;\r\n",
        "# x y\n1.250e+00  -5.000e-01\n",
        "# y,x\n-0.5,1.25\n",
        "# x,y,heading\n1.25,-0.5,1.57\n",
        "# x and y of the robots that we parked\n1.25,-0.5\n",
        "Monday's robots\n\nx (cm),y [mm]\n125,-500\n",
        "y,x,sigma\ncm,m,m\n-50,1.25,n/a\n",
        ",x,y\n0,1.25,-0.5\n",
        '"x"\t"y"\n1.25\t-0.5',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_landmarks_are_read_as_scripts_and_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    assert read_parked(tmp_path / "p.csv").tolist() == [[1.25], [-0.5], [0.035]]


def test_the_numbers_that_pandas_gives_to_columns_make_no_landmark(tmp_path):
    (tmp_path / "p.csv").write_text("0,1\n0.9,0.4\n")
    with pytest.raises(DlqgError, match=r"line 1 .* pandas"):
        read_parked(tmp_path / "p.csv")
    (tmp_path / "p.csv").write_text("0.0,1\n0.9,0.4\n")
    assert read_parked(tmp_path / "p.csv")[:2].tolist() == [[0, 0.9], [1, 0.4]]


def test_a_parked_robot_that_is_not_there_is_named(past_parked_robots):
    poses, distances = from_run(past_parked_robots).truth, past_parked_robots.rows["distances"]
    assert list(notes_on_parked(np.transpose(PARKED), poses, distances)) == []
    (note,) = notes_on_parked(np.transpose([*PARKED, [0.2, 0.1]]), poses, distances)
    assert note.startswith("Landmark 4, at (0.2, 0.1), never fits")


def test_missing_or_short_distances_get_one_message(dlqg, folder):
    np.save(folder / DISTANCES, np.zeros((5, 7)))
    assert "mismatched lengths" in dlqg("replay", folder, "--landmarks", "parked.csv").err
    (folder / DISTANCES).unlink()
    assert f"{DISTANCES} is missing" in dlqg("replay", folder, "--landmarks", "parked.csv").err


def test_a_runs_own_folder_needs_its_distances(dlqg, folder):
    dlqg("run", "onboard_sensors", "--backend", "builtin", "--set", "duration=0.3", "--out", "run")
    assert "has no distance readings" in dlqg("replay", "run", "--landmarks", folder / "parked.csv").err
