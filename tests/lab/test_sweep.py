import copy
import csv
import json
import re
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dlqg_lab import load, plot, sweep
from dlqg_lab.figures.comparison import sweep_figures
from dlqg_lab.output import provenance
from dlqg_lab.reports.latex import escaped
from dlqg_lab.sweeps import chunks, workers
from dlqg_lab.sweeps.statistics import Tally, paired_differences, share_interval
from helpers import HOSTILE_NAME, ROOT, rms, simulate

pytestmark = pytest.mark.axes_drawn

SHORT = ("sweep", "paper_low_noise", "--set", "duration=1", "--jobs", "1")
LAW = "def law(me, neighbours, params):\n    return {} * params['Gain'] * sum(o.state - me.state for o in neighbours)\n"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """Drawing takes most of a small sweep's time, and one test is enough for it."""
    monkeypatch.setattr("dlqg_lab.reports.sweep_files.sweep_figures", lambda *_: {})
    monkeypatch.setattr("dlqg_lab.reports.sweep_files.course_figure", lambda *_: None)
    monkeypatch.setattr("dlqg_lab.reports.sweep_files.save_figures", lambda *_: None)


def rows_of(folder):
    with Path(folder, "trials.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path(folder).rglob("*") if path.is_file()}


def change_the_code(monkeypatch):
    monkeypatch.setattr(provenance, "source_hash", lambda: "edited")


def test_the_summary_is_that_of_the_rows_and_any_row_reruns_alone(dlqg, monkeypatch):
    monkeypatch.setattr(chunks, "batch_size", lambda scenario: 8 if scenario.network.loss else 15)
    plan = ("sweep", "high_noise", "--set", "duration=2.5", "--vary", "network.loss=0,60%", "--trials", "30")
    found, rows = dlqg(*plan, "--jobs", "1", "--out", "s", "--json").json, rows_of("s")
    first, second = found["points"]
    assert (first["values"], second["values"]) == ({"network.loss": 0}, {"network.loss": 0.6})
    assert found["current"] and found["made_by"] == provenance.made_by() and first["difference"] is None
    before, costs = np.array([float(row["cost"]) for row in rows]).reshape(2, 30)
    assert [second["cost"][each] for each in ("mean", "rms")] == pytest.approx([costs.mean(), rms(costs)])
    assert second["cost"]["ci95"] == pytest.approx(stats.ttest_1samp(costs, 0).confidence_interval())
    assert second["difference"]["cost"]["ci95"] == pytest.approx(stats.ttest_rel(costs, before).confidence_interval())
    settled = stats.binomtest(sum(row["settled"] == "true" for row in rows[30:]), 30)
    assert second["settled"]["ci95"] == pytest.approx(settled.proportion_ci(method="wilson"))
    row = rows[47]
    alone = simulate(load("s/scenario.yaml", {key: row[key] for key in ("seed", "network.loss")})).summary
    assert alone["cost"] == pytest.approx(float(row["cost"]), rel=1e-12) and alone["messages"] == int(row["messages"])
    assert dlqg(*plan, "--out", "s").out.splitlines()[1].split()[0] == "settled"


def test_another_sweep_never_mixes_with_an_earlier_one(dlqg):
    assert dlqg(*SHORT, "--out", "s", "--vary", "seed=1,2", "--trials", "3").code == 0
    assert "different sweep: it has 3 trials" in dlqg(*SHORT, "--out", "s", "--trials", "1").err
    assert len(rows_of("s")) == 6
    point = dlqg(*SHORT, "--out", "s", "--trials", "1", "--force", "--json").json["points"][0]
    assert len(rows_of("s")) == 1 and point["cost"]["ci95"] is None and point["time_to_meet_s"]["mean"] is None
    assert [path.name for path in Path("s/chunks").iterdir()] == ["0-0-1.npz"]


def test_a_finished_sweep_from_other_code_opens_unchanged_and_is_never_current(dlqg, monkeypatch):
    plan = (*SHORT, "--trials", "2", "--out", "s")
    made, before = dlqg(*plan, "--json").json, contents("s")
    assert "other code" not in dlqg(*plan).err
    change_the_code(monkeypatch)
    again = dlqg(*plan, "--json")
    assert again.json == made | {"current": False} and "other code" in again.err and "--force" in again.err
    shown = dlqg(*plan).out
    assert shown.startswith("Not current") and "Wrote" not in shown and contents("s") == before
    redone = dlqg(*plan, "--force", "--json").json
    assert redone["current"] and redone["made_by"]["code"] == "edited"


def test_a_sweep_of_the_first_release_opens_unchanged(dlqg):
    shutil.copytree(ROOT / "tests" / "data" / "sweep_0_1", "s")
    before = contents("s")
    outcome = dlqg("sweep", "s/scenario.yaml", "--vary", "network.loss=0,0.3", "--trials", "2", "--out", "s")
    assert outcome.code == 0 and "72.76" in outcome.out and "--force" in outcome.err
    with pytest.warns(UserWarning, match="other code"):
        found = sweep("s/scenario.yaml", {"network.loss": [0, 0.3]}, trials=2, out="s")
    assert found["points"] == json.loads(Path("s/summary.json").read_bytes())["points"] and not found["current"]
    assert list(plot(found)) == ["metrics"] and contents("s") == before


def test_chunks_from_other_code_are_never_used(dlqg, monkeypatch):
    plan, computed = (*SHORT, "--trials", "2"), []
    old = Path(dlqg(*plan, "--json").json["out"])
    (old / "summary.json").unlink()
    change_the_code(monkeypatch)
    before, refused = contents(old), dlqg(*plan, "--out", old)
    assert refused.code == 2 and "begun by other code" in refused.err and "--force" in refused.err
    afresh = dlqg(*plan, "--json")
    new = Path(afresh.json["out"])
    assert new != old and "does not resume" in afresh.err and contents(old) == before

    monkeypatch.setattr(workers, "compute", lambda chunk: computed.append(chunk) or chunks.compute(chunk))
    (new / "summary.json").write_text("cut sh")
    assert dlqg(*plan, "--out", new).code == 0 and not computed
    (new / "summary.json").unlink()
    shutil.copy(old / "chunks" / "0-0-2.npz", new / "chunks")
    assert dlqg(*plan, "--out", new).code == 0 and len(computed) == 1


def test_an_edited_law_is_never_answered_with_a_stale_result(dlqg):
    plan = (*SHORT, "--set", "controller.law=mine.py", "--vary", "controller.params.Gain=0.1,1", "--trials", "2")
    Path("mine.py").write_text(LAW.format(1))
    drawn = dlqg(*plan, "--json").json
    assert drawn["points"][1]["difference"]["disagreement_m"]["mean"] < -0.01
    assert drawn["points"][0]["predicted"] is None
    assert not any("dlqg sweep" in note for note in drawn["points"][0]["notes"])
    Path("mine.py").write_text(LAW.format(0))
    refused = dlqg(*plan, "--out", drawn["out"])
    assert refused.code == 2 and "mine.py has been edited" in refused.err
    assert dlqg(*plan, "--json").json["points"][1]["difference"]["disagreement_m"]["mean"] == 0


def test_laws_parameters_and_ranges_label_the_figures(tmp_path):
    (tmp_path / "mine.py").write_text(LAW.format(1))
    varied = {"controller.law": ["scaled", str(tmp_path / "mine.py")], "faults.motor_lag": [0, [0.1, 0.2]]}
    varied["controller.params.Gain"] = [0.5]
    points = sweep(load("paper_low_noise", {"duration": 0.5}), varied, trials=2, jobs=1)["points"]
    figures = sweep_figures(HOSTILE_NAME, points)
    assert figures["metrics"].axes[0].get_title() == "settled"
    assert [label.get_text() for label in figures["metrics"].axes[-1].get_xticklabels()] == ["scaled", "mine.py"]
    assert figures["differences"].axes[0].get_yticklabels()[-1].get_text() == "mine.py, [0.1, 0.2], 0.5"
    figures["differences"].savefig(tmp_path / "drawn.png")
    for key, label in (("faults.motor_lag", "faults.motor_lag (s)"), ("controller.params.Gain",) * 2):
        line = [point | {"values": {key: point["values"][key]}, "difference": None} for point in points[:2]]
        assert sweep_figures("", line)["metrics"].axes[-1].get_xlabel() == label


def test_varied_values_may_be_groups_and_text_stays_text(dlqg):
    vary = ["--vary", 'name="=1+1","$x^$"', "--vary", "network.graph=Ring,{edges: [[0, 1], [1, 2]]}"]
    assert dlqg(*SHORT, *vary, "--trials", "1", "--out", "s").code == 0
    rows = rows_of("s")
    assert [row["name"] for row in rows] == ["'=1+1", "'=1+1", "$x^$", "$x^$"] and rows[0]["network.graph"] == "ring"
    assert rows[1]["network.graph"] == "{edges: [[0, 1], [1, 2]], directed: false}"
    table = [line.split(" & ") for line in Path("s/table.tex").read_text().splitlines() if line.endswith(r"\\")]
    assert [len(row) for row in table] == [9] * 5 and table[0][:3] == ["name", "network.graph", "settled"]
    assert r"\$x\textasciicircum{}\$" in table[3][0] and table[3][2] == r"0.0\%" and "(mm)" in table[0][-1]


@given(st.text("\\{}$&#^_%~[]*\n ab"))
def test_escaped_text_holds_nothing_that_latex_would_run(text):
    harmless = r"\\text(backslash|asciicircum|asciitilde)\{\}|\\[{}$&#_%]|\{[][*]\}|[ab ]"
    assert re.fullmatch(f"({harmless})*", escaped(text))


def test_memory_does_not_grow_with_the_trials(monkeypatch):
    monkeypatch.setattr(chunks, "batch_size", lambda _: 500)
    scenario, peaks = load("paper_low_noise", {"duration": 0.1}), []
    batch = chunks.compute(chunks.chunks_of(0, scenario, 1000)[0])
    monkeypatch.setattr(workers, "compute", lambda _: copy.deepcopy(batch))
    monkeypatch.setattr("dlqg_lab.output.ledger.checksum", lambda _: "0")  # its fixed buffer would hide the rest
    for trials in (1000, 1000, 4000):
        tracemalloc.start()
        sweep(scenario, {"seed": [0, 1]}, trials=trials, jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 2 * 8 * 6000  # less than two of the many numbers of each further trial


@given(st.lists(st.integers(1, 19), max_size=4), st.lists(st.integers(1, 19), max_size=4))
def test_trials_pair_up_however_the_two_points_are_cut(cuts, other_cuts):
    values, baseline = np.random.default_rng(0).normal(size=(2, 20))
    values[3] = baseline[7] = np.nan

    def lots(array, at):
        return ({"cost": part} for part in np.split(array, sorted(set(at))))

    found = paired_differences(lots(values, cuts), lots(baseline, other_cuts))["cost"]
    assert found["count"] == 18 and found["mean"] == pytest.approx(np.nanmean(values - baseline))


@pytest.mark.parametrize(("better", "worse"), [(0.01, 0), (0.2, 0.1)])
def test_a_difference_of_shares_is_covered_even_when_pairs_seldom_differ(better, worse):
    covered = []
    for pairs in np.random.default_rng(1).choice([1.0, -1.0, 0.0], (400, 50), p=[better, worse, 1 - better - worse]):
        tally = Tally(is_share=True)
        tally.add(pairs)
        low, high = tally.difference()["ci95"]
        covered.append(low <= better - worse <= high and high - low < 0.45)
    assert np.mean(covered) > 0.92


@given(st.lists(st.lists(st.floats(-1e3, 1e3), max_size=5), min_size=1, max_size=5))
def test_a_tally_does_not_depend_on_how_values_are_split(lots):
    tally, values = Tally(is_share=False), np.array([value for lot in lots for value in lot] + [1.0, 2.0])
    for lot in [*lots, [1.0, np.nan, 2.0]]:
        tally.add(np.array(lot))
    half = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)
    assert tally.result()["ci95"] == pytest.approx([values.mean() - half, values.mean() + half], abs=1e-9)


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_shares_get_wilsons_interval(successes):
    assert share_interval(successes / 20, 20) == pytest.approx(
        stats.binomtest(successes, 20).proportion_ci(method="wilson")
    )
