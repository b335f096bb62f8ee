"""What should come back from the testbed: the range of each metric over the rehearsals, and of the errors in time."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np

from dlqg_core.aim import MEETING_METRICS
from dlqg_core.arrays import Array
from dlqg_core.own_files import own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.records.metric_names import METRIC_NAMES, MetricName, name_of
from dlqg_lab.records.signal_names import shown_signals
from dlqg_lab.sweeps.batch import curve_samples
from dlqg_lab.testbed.form import fits_a_slot
from dlqg_lab.testbed.rehearsals import FIRST_LOOK, Rehearsed, rehearsal_of, rehearse
from robotarium_adapter.record.metrics import SHARES

# The ends are rounded outwards, so that a metric which never varies stays inside its own range.
LEVELS = {"low": (0.05, ROUND_FLOOR), "median": (0.5, ROUND_HALF_EVEN), "high": (0.95, ROUND_CEILING)}
APPROACH_POINTS = 30
SAFETY_COUNTS = ("collisions", "ticks_outside_arena")  # a scenario that is ready has none, so no forecast lists them


def range_of(values: Array, digits: int) -> dict[str, float]:
    """Over the trials that have a value: a team that never met has no time to meet."""
    quantiles = np.quantile(values[np.isfinite(values)], [level for level, _ in LEVELS.values()]).tolist()
    return {
        name: float(Context(digits, rounding).create_decimal(repr(quantile)))
        for (name, (_, rounding)), quantile in zip(LEVELS.items(), quantiles, strict=True)
    }


def digits_to_resolve(values: Array) -> int:
    """Four, and more for a signal that varies little beside its size."""
    known = values[np.isfinite(values)]
    spread = np.ptp(known) if len(known) else 0
    return min(4 + int(np.log10(max(np.abs(known).max() / spread, 1))), 12) if spread else 4


def forecast_of(rehearsed: Rehearsed) -> dict[str, Any]:
    """As main.py and its record store it."""
    scenario, courses = rehearsed.scenario, rehearsed.courses
    assert courses is not None
    numeric = {name: values for name, values in rehearsed.metrics.items() if name not in SHARES}
    running = np.flatnonzero(np.isfinite(courses).any(axis=-1).all(axis=0))  # until the last trial has ended
    # Every moment of the approach, when errors change fast, and fewer of the rest: the log repeats these numbers.
    running = running[(running < APPROACH_POINTS) | (running % 4 == 0) | (running == running.max(initial=0))]
    course: dict[str, Any] = {"t": (np.array(curve_samples(scenario)) * scenario.period)[running].round(3).tolist()}
    errors = dict(zip(("disagreement_m", "localization_rmse_m"), courses, strict=True))
    for name, values in {**errors, **rehearsed.signal_courses}.items():
        digits = 3 if name in errors else digits_to_resolve(values)
        ranges = [range_of(moment, digits) if np.isfinite(moment).any() else {} for moment in values[running]]
        course[name] = {level: [each.get(level) for each in ranges] for level in LEVELS}
    metrics = {name: range_of(values, 4) for name, values in numeric.items() if np.isfinite(values).any()}
    return {"metrics": metrics, "course": course, "rehearsals": len(rehearsed.seeds)}


def forecast_for(scenario: Scenario) -> dict[str, Any] | None:
    """A quick one for a record that holds none. None if that would run a user's file, or beyond a slot."""
    if own_files(scenario) or not fits_a_slot(scenario):
        return None
    return forecast_of(rehearse(rehearsal_of(scenario), FIRST_LOOK))


def shown_metrics(names: Iterable[str], aim: str) -> dict[str, MetricName]:
    """Those of a forecast's `names` that suit the aim, with the user's own after the time to succeed."""
    given = list(names)
    left_out = {"duration_s"} if aim == "meet" else {"duration_s", *MEETING_METRICS}
    ordered = ["time_to_succeed_s", *shown_signals(given), *METRIC_NAMES]
    return {name: name_of(name) for name in ordered if name in given and name not in left_out}


def amount_of(value: float, shown: MetricName) -> str:
    """Three digits and the unit, or every digit of a large whole number."""
    if shown.unit == "mm":
        value = round(value, 9)  # exact sensors leave only rounding
    amount = shown.scale * value
    digits = f"{amount:.0f}" if 999 <= abs(amount) < 1e9 else f"{amount:.3g}"
    return f"{digits} {shown.unit}".rstrip()


def forecast_rows(metrics: dict[str, dict[str, float]], aim: str = "meet") -> list[list[str]]:
    """A table to read, under its headings."""
    rows = [["forecast", "5%", "median", "95%"]]
    for name, shown in shown_metrics(metrics, aim).items():
        never_sends = name == "estimator_messages" and not metrics[name]["high"]
        if name not in SAFETY_COUNTS and not never_sends:
            rows.append([shown.label, *(amount_of(metrics[name][level], shown) for level in LEVELS)])
    return rows
