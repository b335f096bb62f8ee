import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from dlqg_lab import load, open_run, plot
from dlqg_lab.runs.remarks import remarks_on
from dlqg_lab.runs.single import run_scenario
from helpers import HOSTILE_NAME, simulate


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


def test_a_report_repeats_the_runs_metrics_beside_the_fault_free_prediction(dlqg):
    run = record("a", faults={"rehearsal": True})
    found = dlqg("report", "a", "--json").json
    assert {key: found[key] for key in run.summary} == run.summary
    assert found["predicted"]["localization_rmse_m"] < run.summary["localization_rmse_m"] / 1.2


@pytest.mark.print_quality
def test_runs_are_compared_and_a_name_stays_text(dlqg):
    record("a", name=HOSTILE_NAME)
    record("b", seed=1)
    outcome = dlqg("report", "a", "b", "--out", "r", "--json")
    page = Page("r/report.html")
    assert outcome.code == 0 and len(outcome.json["runs"]) == 2
    assert "script" not in page.tags and HOSTILE_NAME in page.text
    assert len(page.links) == 11 and all(link.startswith("data:image/png") for link in page.links)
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
    said = " ".join(remarks_on(run))
    assert run.summary["converged"] and words in said and bool(said) == bool(words)


def test_a_record_whose_end_is_lost_opens_up_to_there(dlqg):
    run, path = record("a"), Path("a/dlqg_ticks.npy")
    path.write_bytes(path.read_bytes()[: -3 * run.rows.itemsize - 9])
    assert open_run("a").rows.tobytes() == run.rows[:-4].tobytes()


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
