import json
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from dlqg_lab import DlqgError, load, open_run, plot
from dlqg_lab.diagnosis.warnings import run_warnings
from dlqg_lab.figures.errors import errors_figure
from dlqg_lab.reports.calibration import calibrate_recording
from dlqg_lab.reports.forecast import forecast_notes, forecast_to, outside_forecast
from dlqg_lab.simulate import run_scenario, simulated_twin
from helpers import HOSTILE_NAME, ROOT, simulate
from returned import saved, submit


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def record(folder, **changes):
    Path(folder).mkdir()
    return run_scenario(load("low_noise", {"duration": 3} | changes), "builtin", Path(folder))


def assert_mat_holds(folder, run):
    mat = loadmat(Path(folder, "run.mat"))
    for name, field in (("poses", "pose"), ("estimates", "estimate"), ("wheels", "wheels")):
        np.testing.assert_array_equal(mat[name], run.rows[field].transpose(1, 2, 0))
    assert np.array_equal(mat["offsets"], run.offsets)
    assert mat["t"].ravel() == pytest.approx(0.033 * np.arange(len(run.rows)))


def test_a_report_repeats_the_runs_metrics_beside_the_fault_free_prediction(dlqg):
    run = record("a", faults={"rehearsal": True})
    found = dlqg("report", "a", "--json").json
    assert_mat_holds(found["out"], run)
    assert found["hardware"] == calibrate_recording(Path("a")) and found["hardware"]["command_delay_s"] > 0.1
    assert found["forecast"]["localization_rmse_m"].keys() == {"low", "median", "high"}
    assert {key: found[key] for key in run.summary} == run.summary
    assert found["predicted"]["time_to_meet_s"] < run.summary["time_to_meet_s"] - 0.2


def test_runs_are_compared_and_a_name_stays_text(dlqg):
    record("a", name=HOSTILE_NAME, duration=0.5)
    record("b", seed=1, duration=0.5)
    outcome = dlqg("report", "a", "b", "--out", "r", "--json")
    page = Page("r/report.html")
    assert outcome.code == 0 and len(outcome.json["runs"]) == 2
    assert [run["hardware"] for run in outcome.json["runs"]] == [None, None] and "too short" in page.text
    assert_mat_holds("r/2-b", open_run("b"))
    assert "script" not in page.tags and HOSTILE_NAME in page.text
    assert len(page.links) == 14 and all(link.startswith("data:image/png") for link in page.links)
    title = plot(open_run("a"))["positions"].texts[0]
    assert "<script>alert(1)</script> $\\bad{$" in title.get_text() and not title.get_parse_math()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"network.delay": 4, "duration": 8}, "did not stay together"),
        ({"target": {"position": [1.2, 0], "known_to": [0, 1, 2, 3]}, "duration": 0.5}, "target"),
        ({"noise.odometry": 1e-4, "noise.imu": 1e-2}, ""),
    ],
    ids=str,
)
def test_a_meeting_that_misleads_is_remarked_on(changes, words):
    close = {"robots.start": [[0.35, -0.15], [0.05, -0.15], [0.05, 0.15], [0.35, 0.15]]} if "target" in changes else {}
    run = simulate(load("low_noise", changes | close))
    said = " ".join(run_warnings(run))
    assert run.summary["converged"] and words in said and bool(said) == bool(words)


def test_a_record_cut_to_a_quarter_says_how_much_is_missing(dlqg):
    run, path = record("a"), Path("a/dlqg_ticks.npy")
    path.write_bytes(path.read_bytes()[: -68 * run.rows.itemsize - 9])
    assert open_run("a").rows.tobytes() == run.rows[:-69].tobytes()
    outcome = dlqg("report", "a", "--json")
    assert outcome.json["status"] == "incomplete" and outcome.json["missing_ticks"] == [[22, 90]]
    assert "last 69 of 91 ticks are missing" in outcome.err and outcome.json["outside_forecast"] is None
    np.save(path, run.rows[:22])  # a sound file of fewer rows
    assert open_run("a").summary["ticks_missing"] == 69


@pytest.mark.parametrize("spoilt", [np.s_[10:20, :, 1], np.s_[:]], ids=["some", "all"])
def test_nan_estimates_give_a_report_with_a_note(dlqg, spoilt):
    run = record("a", duration=1.5)
    rows = run.rows.copy()
    rows["estimate"][spoilt] = np.nan
    np.save("a/dlqg_ticks.npy", rows)
    outcome = dlqg("report", "a", "--out", "r", "--json")
    count = np.isnan(rows["estimate"][:, 0]).sum()
    assert outcome.code == 0 and f"{count} of 180 estimates are NaN" in Page("r/report.html").text
    assert outcome.json["disagreement_m"] == run.metrics["disagreement_m"]
    true = run.metrics["localization_rmse_m"]
    assert outcome.json["localization_rmse_m"] == (pytest.approx(true, rel=0.2) if count == 10 else None)


def test_a_record_of_the_first_release_gets_a_whole_report(dlqg):
    shutil.copytree(ROOT / "tests" / "data" / "format_1", "old")
    found = dlqg("report", "old", "--out", "r", "--json").json
    assert found["recorded_by"] is found["tick_times"] is found["localization_nees"] is None
    assert found["predicted"] and found["forecast"] and "recorded by dlqg 0.1." in Page("r/report.html").text
    assert_mat_holds("r", open_run("old"))


def forecast_around(metrics, **ranges):
    band = {"low": [0.001, 0.002], "median": [0.002, 0.003], "high": [0.004, 0.005]}
    ranges = {name: (0.9 * value, 1.1 * value) for name, value in metrics.items() if type(value) is float} | ranges
    return {
        "metrics": {name: {"low": low, "median": low, "high": high} for name, (low, high) in ranges.items()},
        "course": {"t": [0, 1], "disagreement_m": band, "localization_rmse_m": band},
        "rehearsals": 7,
    }


def test_the_metrics_outside_the_forecast_are_named():
    run = simulate(load("low_noise", {"duration": 1}))  # too short to meet

    def judged(**ranges):
        stored = replace(run, forecast=forecast_around(run.metrics, **ranges))
        return outside_forecast(stored, forecast_to(stored)), " ".join(forecast_notes(stored, forecast_to(stored)))

    assert judged() == ({}, "Every metric is within the forecast's 5 to 95% range.")
    outside, said = judged(localization_rmse_m=(0, 1e-4), min_gap_m=(1, 2), time_to_meet_s=(0.1, 0.9))
    assert outside == {"localization_rmse_m": "above", "min_gap_m": "below", "time_to_meet_s": "above"}
    assert "above 0.1 mm" in said and "below 100 cm" in said and "time to meet (never" in said and "cost" not in said


def test_a_forecast_that_cannot_be_read_is_said_and_replaced():
    run = replace(simulate(load("low_noise", {"duration": 0.2})), forecast={"metrics": {"cost": "high"}})
    forecast = forecast_to(run)
    assert not forecast.stored and "cannot be read" in next(forecast_notes(run, forecast))


def test_the_error_figure_holds_the_forecast_and_two_sigma_of_the_filter():
    run = simulate(load("low_noise", {"duration": 10}))
    _, localization, x, _ = errors_figure({"run": run}, "", forecast_around({})["course"]).axes
    assert set(localization.collections[0].get_paths()[0].vertices[:, 1]) == {1, 2, 4, 5}
    band = x.collections[0].get_paths()[0].vertices[:, 1].max()
    errors = 1000 * (run.estimates - run.poses)[:, 0]
    assert band == pytest.approx(2 * errors.std(), rel=0.2)
    assert 90 <= int(x.get_title().split(": ")[1].partition("%")[0]) <= 99


LAW = """
import os
if os.environ.get("WITNESS"):
    open(os.environ["WITNESS"], "w").close()

def law(me, neighbours, params):
    return sum((0.3 * (other.state - me.state) for other in neighbours), 0 * me.state)
"""


@pytest.mark.parametrize("stored", [True, False])
def test_a_users_law_is_reported_from_its_log_and_never_run(dlqg, monkeypatch, tmp_path, stored):
    Path("mine.py").write_text(LAW)
    scenario = load("low_noise", {"duration": 1.5, "controller.law": "mine.py"})
    forecast = forecast_around({}, cost=(0, 1e-9)) if stored else None
    saved(submit(scenario, forecast).lines)
    Path("mine.py").unlink()
    monkeypatch.setenv("WITNESS", str(tmp_path / "ran"))
    found = dlqg("report", "log.txt", "--out", "r", "--json").json
    assert found["predicted"] is None and found["forecast"] == (forecast and forecast["metrics"])
    assert ("stored in main.py" in Page("r/report.html").text) == stored
    with pytest.raises(DlqgError, match="never run"):
        simulated_twin(open_run("log.txt"))
    assert not Path("ran").exists() and Path("r/mine.py").read_text() == LAW
    if stored:  # the copy repeats the run, once the user asks for that
        again = run_scenario(load("r/scenario.yaml"), "rps")
        assert Path("ran").exists() and again.metrics["cost"] == pytest.approx(found["cost"])


def newer_format(path):
    np.save(path, np.array(json.dumps({"format": 99}).encode()))


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("about", Path.unlink, "dlqg_about.npy is missing"),
        ("ticks", Path.unlink, "dlqg_ticks.npy is missing"),
        ("about", lambda path: path.write_bytes(b""), "damaged"),
        ("about", lambda path: np.save(path, {"a": 1}), "damaged"),
        ("about", newer_format, "Upgrade dlqg"),
        ("ticks", lambda path: np.save(path, np.zeros(3)), "damaged"),
        ("ticks", lambda path: np.save(path, np.load(path)[:0]), "no ticks"),
    ],
)
def test_a_damaged_record_gets_a_clear_error(dlqg, name, damage, words):
    record("a")
    damage(Path(f"a/dlqg_{name}.npy"))
    code, _, err = dlqg("report", "a")
    assert code == 2 and words in err


def test_a_folder_without_a_record_gets_a_clear_error(dlqg):
    assert "no run record" in dlqg("report", ".").err and "not a folder" in dlqg("report", "nowhere").err
