import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dlqg_lab import load, sweep
from dlqg_lab.sweeps import workers
from dlqg_lab.sweeps.statistics import Tally, share_interval
from helpers import rms, simulate

# With safety on, chunks are small, so these few trials make several.
PLAN = ("sweep", "high_noise", "--set", "duration=4", "--vary", "network.loss=0,30%", "--trials", "110")


def results(folder):
    return [Path(folder, name).read_bytes() for name in ("trials.csv", "summary.json")]


def rows_of(folder):
    with Path(folder, "trials.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    sweep(load("high_noise", {"duration": 4}), {"network.loss": [0, 0.3]}, trials=110, jobs=1, out=folder)
    return folder


def test_the_summary_is_that_of_the_rows_and_any_row_reruns_alone(dlqg, reference):
    points, rows = dlqg(*PLAN, "--out", reference, "--json").json["points"], rows_of(reference)
    assert [point["values"] for point in points] == [{"network.loss": 0}, {"network.loss": 0.3}]
    costs = np.array([float(row["cost"]) for row in rows[110:]])
    assert points[1]["trials"] == len(costs) == 110
    assert [points[1]["cost"][each] for each in ("mean", "rms")] == pytest.approx([costs.mean(), rms(costs)])
    assert points[1]["cost"]["ci95"] == pytest.approx(stats.ttest_1samp(costs, 0).confidence_interval())
    row = rows[177]
    alone = simulate(load(reference / "scenario.yaml", {key: row[key] for key in ("seed", "network.loss")})).summary
    assert alone["cost"] == pytest.approx(float(row["cost"]), rel=1e-12) and alone["messages"] == int(row["messages"])


def test_results_are_the_same_on_several_cores(dlqg, reference):
    assert dlqg(*PLAN, "--jobs", "3", "--out", "s").code == 0 and results("s") == results(reference)


def test_results_are_the_same_on_a_dask_cluster(dlqg, reference):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert dlqg(*PLAN, "--scheduler", cluster.scheduler_address, "--out", "s").code == 0
        assert len(cluster.scheduler.task_prefixes) > 0
    assert results("s") == results(reference)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_an_interrupted_sweep(dlqg, reference, monkeypatch, sent):
    command = [sys.executable, "-m", "dlqg_lab", *PLAN, "--jobs", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    while process.poll() is None and len(list(Path().glob("runs/*/chunks/*.npz"))) < 2:
        time.sleep(0.01)
    os.killpg(process.pid, sent)  # the whole group, as a terminal does
    err = process.communicate()[1]
    if sent == signal.SIGINT:
        assert process.returncode == 130 and "Traceback" not in err and "same command resumes" in err
    kept = list(Path().glob("runs/*/chunks/*.npz"))
    kept.pop().write_bytes(b"damaged")
    computed, compute = [], workers.compute
    monkeypatch.setattr(workers, "compute", lambda chunk: computed.append(chunk) or compute(chunk))
    (folder,) = Path("runs").iterdir()
    assert dlqg(*PLAN, "--jobs", "1").code == 0 and results(folder) == results(reference)
    assert len(computed) == 12 - len(kept) < 12


def test_another_sweep_never_mixes_with_an_earlier_one(dlqg):
    short = ("sweep", "paper_low_noise", "--set", "duration=1", "--out", "s")
    assert dlqg(*short, "--trials", "3").code == 0
    assert "different sweep" in dlqg(*short, "--trials", "1").err and len(rows_of("s")) == 3
    point = dlqg(*short, "--trials", "1", "--force", "--json").json["points"][0]
    assert len(rows_of("s")) == 1 and point["cost"]["ci95"] is None and point["time_to_meet_s"]["mean"] is None


def test_varied_values_may_be_groups_and_text_stays_text(dlqg):
    vary = ["--vary", 'name="=1+1","$x^$"', "--vary", "network.graph=Ring,{edges: [[0, 1], [1, 2]]}"]
    assert (
        dlqg(
            "sweep", "paper_low_noise", "--set", "duration=1", *vary, "--trials", "1", "--jobs", "1", "--out", "s"
        ).code
        == 0
    )
    rows = rows_of("s")
    assert [row["name"] for row in rows] == ["'=1+1", "'=1+1", "$x^$", "$x^$"] and rows[0]["network.graph"] == "ring"
    assert rows[1]["network.graph"] == "{edges: [[0, 1], [1, 2]], directed: false}"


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
