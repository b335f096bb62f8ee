"""A long tick bends the time axis only where the robots drove on through it."""

from dataclasses import replace

import numpy as np
import pytest

from dlqg_lab import load
from dlqg_lab.figures.errors import ticks_figure
from dlqg_lab.records.timing import timing_lines, timing_of, timing_warnings
from helpers import simulate
from returned import returned


def with_clock(run, seconds, tracked=False):
    """As a main.py would record it in real time. `tracked` adds the noise of real robots' poses."""
    rows = run.rows.copy()
    rows["wall_time"][1:] = np.cumsum(np.resize(seconds, len(rows) - 1))
    rows["pose"] += np.random.default_rng(0).normal(0, 1e-4 * tracked, rows["pose"].shape)
    return replace(run, rows=rows, clock="real")


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({}, ""),
        ({"stall": 0.33, "stall_period": 1.5}, "the loop stalled 2 times, for up to 0.3"),
        ({"tick_stretch": 1.25}, "ticks took 41 ms instead of 33. Times here count 0.033 s a tick, so this run of 3.0"),
    ],
    ids=str,
)
def test_stalls_and_long_ticks_are_said(faults, words):
    said = " ".join(timing_warnings(simulate(load("low_noise", {"duration": 3, "faults": faults}))))
    assert words in said and bool(said) == bool(words)


def test_the_jitter_of_real_ticks_needs_no_note():
    run = with_clock(returned().run, [0.016, 0.049, 0.033, 0.034], tracked=True)
    assert not any(timing_warnings(run)) and timing_of(run)["longest_s"] == pytest.approx(0.049)


@pytest.mark.parametrize("tracked", [True, False])
def test_a_simulators_wall_time_is_shown_but_says_nothing_of_its_robots(tracked):
    seconds = [0.033] * 59 + [0.533]
    run = with_clock(returned().run, seconds, tracked)
    timing = timing_of(run)
    assert timing["stalls"] == 2 and timing["clock_ahead_s"] == pytest.approx(1)
    assert timing["time_axis_affected"] == tracked == ("4.0 s took 5.0 s" in " ".join(timing_warnings(run)))
    assert dict(timing_lines(run))["longest tick"] == "533.0 ms" + " (a simulator's)" * (not tracked)
    assert ticks_figure(run).axes[0].lines[0].get_ydata() == pytest.approx(1000 * np.tile(seconds, 2))


def test_ticks_lost_from_a_log_are_not_a_stall():
    run = with_clock(returned().run, [0.033], tracked=True)
    run.rows[30:60] = np.nan
    assert timing_of(run)["stalls"] == 0 and not any(timing_warnings(run))
