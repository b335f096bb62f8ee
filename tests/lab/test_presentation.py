"""--columns, --labels and --snapshots, and the labels that points get without them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlqg_lab import DlqgError, load, plot, sweep
from dlqg_lab.figures.arena import TRAIL_SECONDS
from dlqg_lab.figures.snapshots import snapshots_figure
from dlqg_lab.reports.tables import plus_minus
from dlqg_lab.sweeps import workers
from dlqg_lab.sweeps.labels import LONGEST_VALUE, level_labels, point_labels, value_label
from helpers import simulate, team

SHORT = ("sweep", "paper_low_noise", "--set", "duration=0.3", "--jobs", "1", "--trials", "3", "--out", "s")
SCHEDULES = [{"schedule": ["complete", {"edges": [[0, 1], [1, 2], [2, 3]]}, last, "star"]} for last in ("ring", "line")]

words = st.sampled_from(["a" * 50, "a" * 50 + "b" + "a" * 50, "a" * 101, "x/law.py", "y/law.py", "ring"])
values = st.recursive(
    words | st.integers(0, 2),
    lambda parts: st.lists(parts, max_size=8) | st.dictionaries(st.sampled_from(["k" * 45, "edges"]), parts),
    max_leaves=12,
)


@given(st.lists(values, min_size=1, max_size=5))
def test_labels_are_short_and_alike_only_where_the_values_are(levels):
    labels, whole = level_labels(levels), list(map(value_label, levels))
    assert len(set(labels)) == len(set(whole)) == len(set(zip(labels, whole, strict=True)))
    assert max(map(len, labels)) <= LONGEST_VALUE


def test_long_values_are_labelled_by_where_they_differ_and_lose_no_other_key():
    vary = {"network.graph": SCHEDULES, "controller.r": [1, 4]}
    found = sweep(load("paper_low_noise", {"duration": 0.2}), vary, trials=2, jobs=1, columns=["cost"])
    labels = point_labels([point["values"] for point in found["points"]])
    assert labels[1::2] == [f"network.graph={{schedule[2]: {last}}}, controller.r=4" for last in ("ring", "line")]
    (axes,) = plot(found, columns=["cost"])["metrics"].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["{schedule[2]: ring}", "{schedule[2]: line}"]
    (axes,) = plot(found, columns=["overshoot_m"], labels=["ours", "$theirs"])["metrics"].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["ours", "$theirs"]
    assert (axes.get_title(), axes.get_xlabel()) == ("overshoot", "")


def test_a_finished_sweep_is_drawn_again_with_other_columns_and_labels(dlqg, monkeypatch):
    monkeypatch.setattr("dlqg_lab.reports.sweep_files.save_figures", lambda *_: None)
    plan = (*SHORT, "--vary", "controller.r=1,40")
    missing = dlqg(*plan, "--columns", "signals.gap_m")
    assert missing.code == 2 and "no signals.gap_m" in missing.err and "trials are kept" in missing.err
    monkeypatch.setattr(workers, "compute", lambda _: pytest.fail("a trial was run again"))
    first = dlqg(*plan, "--json").json
    chosen = dlqg(*plan, "--columns", "effort_m2_per_s,min_gap_m", "--labels", 'ours, "50%, theirs"')
    low, high = first["points"][1]["min_gap_m"]["ci95"]
    cell = plus_minus(50 * (low + high), 50 * (high - low))
    assert chosen.out.splitlines()[1].split() == ["effort", "(m²/s)", "smallest", "gap", "(cm)"]
    assert chosen.out.splitlines()[3].strip().startswith("50%, theirs") and chosen.out.splitlines()[3].endswith(cell)
    table = Path("s/table.tex").read_text()
    assert "\n50\\%, theirs & " in table and "m$^2$/s" in table and "settled" not in table
    assert dlqg(*plan, "--json").json == first


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--columns", "overshoot"), "Did you mean overshoot_m?"),
        (("--columns", "cost,,messages"), "a name is empty"),
        (("--labels", "a,a"), "given twice"),
        (("--labels", "a,b,c"), "3 labels are given for 2 points. Give one for each of: seed=1; seed=2."),
    ],
)
def test_bad_columns_and_labels_are_refused_before_anything_runs(dlqg, options, words):
    outcome = dlqg(*SHORT, "--vary", "seed=1,2", *options)
    assert outcome.code == 2 and words in outcome.err and not Path("s").exists()


@pytest.mark.parametrize(
    ("mean", "margin", "cell"),
    [(1.23456, 0.0456, "1.235 ± 0.046"), (1.23456, 0.0996, "1.23 ± 0.10"), (12345.6, 234, "12350 ± 230"), (2, 0, "2")],
)
def test_a_mean_has_the_digits_that_its_margin_supports(mean, margin, cell):
    assert plus_minus(mean, margin) == cell


@pytest.fixture(scope="module")
def travelling():
    target = {"position": [0, 0], "velocity": [0.1, 0], "known_to": [0, 1]}
    return simulate(team([[0, 0.2, 0], [0, -0.2, 0]], duration=10, standoff=0.4, target=target))


def test_snapshots_show_the_times_asked_for(travelling):
    with pytest.warns(UserWarning, match="ends at 10.0 s, so the snapshots show its end in place of 20 s"):
        figure = plot(travelling, snapshots=[2, 0, 20])["snapshots"]
    assert [axes.get_title() for axes in figure.axes] == ["t = 0.0 s", "t = 2.0 s", "t = 10.0 s"]
    for bad in ("1,two", "-1", "nan", ",".join("1" * 17)):
        with pytest.raises(DlqgError, match="--snapshots"):
            plot(travelling, snapshots=bad)


def test_the_truth_and_the_estimate_mark_the_same_point_and_the_trail_is_short(travelling):
    (axes,) = snapshots_figure(travelling, [10]).axes
    _, _, trails, true, estimated = axes.collections
    assert np.array(true.get_offsets()) == pytest.approx(travelling.poses[-1, :2].T)
    assert np.array(estimated.get_offsets()) == pytest.approx(np.array(true.get_offsets()), abs=0.004)
    assert np.ptp(trails.get_segments()[0][:, 0]) == pytest.approx(0.1 * TRAIL_SECONDS, rel=0.05)
