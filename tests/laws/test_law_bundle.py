"""A user's law on its way to the testbed, and back."""

import ast
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import dlqg_lab
from dlqg_lab import load
from dlqg_lab.output.files import strict
from dlqg_lab.simulate import run_scenario
from dlqg_lab.testbed import parts
from dlqg_lab.testbed.check import rehearsals_for
from dlqg_lab.testbed.forecast import forecast_of
from dlqg_lab.testbed.fresh_process import watch_alone
from dlqg_lab.testbed.merge import main_source, verbatim
from dlqg_lab.testbed.rehearsals import rehearsal_of, rehearse
from helpers import HOSTILE_NAME, team

AWKWARD = ["'''", '"""', "'", '"', "\\", "\n", "\r", "\t", "\x0c", "\u202e", "\u2028", "\0", "\udc80", "é", "x", "{"]


@given(st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=8).map("".join))
@example("a\\\nb\\")
def test_any_text_is_embedded_exactly(text):
    assert eval(verbatim(text).encode()) == text


@pytest.mark.parametrize("quotes", ["'''", '"""'])
def test_the_law_reads_in_the_bundle_as_it_was_written(law_file, quotes):
    path = law_file(f"{quotes}λ \\d 'single' \"double\".{quotes}".replace("\\d", "\\n") + "\nreturn 0, 0")
    assert Path(path).read_text(encoding="utf-8") in main_source(team(4, controller__law=path))


@pytest.mark.parametrize("rps", ["2.1"], indirect=True)
def test_the_laws_names_and_dlqgs_cannot_clash(law_file, tmp_path, monkeypatch, rps):
    theirs = sorted({node.name for node in ast.parse(main_source(team(4))).body if hasattr(node, "name")})
    header = f"from __future__ import annotations\n{' = '.join(theirs)} = np = TICK = SCENARIO = print = None"
    body = "assert 'FORECAST' not in globals() and Pipeline is None; '''\"\"\"'''\nreturn params['v'][0], 0"
    params = {"v": [0.05, None, True], "text": HOSTILE_NAME, HOSTILE_NAME: {"a": 1e-300}}
    scenario = load("low_noise", {"controller.law": law_file(body, header), "controller.params": params, "duration": 1})
    forecast = {"metrics": {"cost": {"low": 1.0, "high": float("inf")}}, "rehearsals": 100}
    source = main_source(scenario, forecast)
    assert source == main_source(load(scenario), forecast) and len(theirs) > 100
    monkeypatch.chdir(tmp_path)
    exec(source.removesuffix("run_submission(SCENARIO, FORECAST, MADE_BY)\n"), names := {"__name__": __name__})
    controller, seeds = names["SCENARIO"].controller, names["own_seed"](names["SCENARIO"])
    assert (controller.law_source, controller.params) == (scenario.controller.law_source, scenario.controller.params)
    assert names["FORECAST"]["metrics"]["cost"] == {"low": 1.0, "high": None}
    placement = names["place"](names["SCENARIO"], seeds)
    plant = names["RpsPlant"](names["SCENARIO"], placement.starts)
    *_, last = names["frames"](plant, names["Pipeline"](names["SCENARIO"], placement, seeds))
    plant.close()
    assert last.truth.rows()[..., 0] == pytest.approx(run_scenario(scenario, "rps").poses[-1], abs=1e-9)


def test_a_module_may_not_define_a_name_that_another_imports(tmp_path, monkeypatch):
    (tmp_path / "shadowing.py").write_text('"""A module."""\nfrom dlqg_core.arrays import Pose\nNamedTuple = 1\n')
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RuntimeError, match="both define NamedTuple"):
        parts.pieces_from("shadowing")


def test_a_users_law_is_rehearsed_100_times():
    assert (rehearsals_for(load("consensus"), None), rehearsals_for(load("low_noise"), None)) == (100, 1000)


def test_a_folder_repeats_its_run_after_the_law_is_edited(dlqg, law_file):
    law_file("return me.random.normal(0, 0.05, 2)")
    settings = ("--set", "controller.law=my_law.py", "--set", "duration=1", "--backend", "builtin")
    first = dlqg("run", "low_noise", *settings, "--out", "first", "--json").json
    law_file("return 0, 0")
    assert run_scenario(load("first/scenario.yaml")).summary["cost"] == first["cost"]
    assert (
        run_scenario(load("low_noise", {"controller.law": "my_law.py", "duration": 1})).summary["cost"] != first["cost"]
    )


def test_nothing_that_opens_a_record_or_a_log_runs_its_law(dlqg, law_file, tmp_path):
    mark = tmp_path / "it was run"
    path = law_file("return 0.1 * (me.time < 1.5), 0", f"import os; os.makedirs({str(mark)!r}, exist_ok=True)")
    scenario = load("low_noise", {"controller.law": path, "duration": 3})
    forecast = forecast_of(rehearse(rehearsal_of(scenario), count=2, jobs=1))
    (floor := tmp_path / "floor").mkdir()
    assert watch_alone(main_source(scenario, forecast), floor).error is None
    log = (floor / "log.txt").rename(tmp_path / "log.txt")
    mark.rmdir()  # which also shows that running it leaves the mark
    report = dlqg("report", floor, log, "--out", "report", "--json")
    for run in report.json["runs"]:
        assert run["predicted"] is None and run["forecast"] == strict(forecast)["metrics"]
    assert dlqg("calibrate", log).code == 0 and dlqg_lab.plot(dlqg_lab.open_run(log))
    analysis = dlqg("analyze", next(Path("report").glob("*/scenario.yaml")))
    assert "no theory for your own law" in analysis.err and "dlqg sweep" in analysis.err
    assert not mark.exists()
