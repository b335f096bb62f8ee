"""What should come back from the testbed: the range of each metric over the rehearsals, and of the errors in time."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from dlqg_lab.sweeps.batch import curve_samples
from dlqg_lab.testbed.rehearsals import FIRST_LOOK, Rehearsed, rehearsal_of, rehearse
from dlqg_lab.testbed.rules import fits_a_slot
from robotarium_adapter.record.metrics import SHARES

# The ends are rounded outwards, so that a metric which never varies stays inside its own range.
LEVELS = {"low": (0.05, ROUND_FLOOR), "median": (0.5, ROUND_HALF_EVEN), "high": (0.95, ROUND_CEILING)}
APPROACH_POINTS = 30
SHOWN = {  # label, unit, and units per unit of the metric
    "time_to_settle_s": ("time to settle", "s", 1),
    "time_to_meet_s": ("time to meet", "s", 1),
    "disagreement_m": ("disagreement", "mm", 1000),
    "overshoot_m": ("overshoot", "mm", 1000),
    "meeting_error_m": ("meeting error", "mm", 1000),
    "localization_rmse_m": ("localization error", "mm", 1000),
    "localization_nees": ("localization NEES", "", 1),
    "relative_error_m": ("relative error", "mm", 1000),
    "max_wheel_speed_mps": ("fastest wheel", "cm/s", 100),
    "saturated_share": ("wheel at its limit", "%", 100),
    "min_gap_m": ("smallest gap", "cm", 100),
    "min_clearance_m": ("obstacle clearance", "cm", 100),
    "cost": ("cost", "", 1),
    "messages": ("messages", "", 1),
}


def range_of(values: Array, digits: int) -> dict[str, float]:
    """Over the trials that have a value: a team that never met has no time to meet."""
    quantiles = np.quantile(values[np.isfinite(values)], [level for level, _ in LEVELS.values()]).tolist()
    return {
        name: float(Context(digits, rounding).create_decimal(repr(quantile)))
        for (name, (_, rounding)), quantile in zip(LEVELS.items(), quantiles, strict=True)
    }


def forecast_of(rehearsed: Rehearsed) -> dict[str, Any]:
    """As main.py and its record store it."""
    scenario, courses = rehearsed.scenario, rehearsed.courses
    assert courses is not None
    numeric = {name: values for name, values in rehearsed.metrics.items() if name not in SHARES}
    running = np.flatnonzero(np.isfinite(courses).any(axis=-1).all(axis=0))  # with stop_when_met, until the last stop
    # Every moment of the approach, when errors change fast, and fewer of the rest: the log repeats these numbers.
    running = running[(running < APPROACH_POINTS) | (running % 4 == 0) | (running == running.max(initial=0))]
    course: dict[str, Any] = {"t": (np.array(curve_samples(scenario)) * scenario.period)[running].round(3).tolist()}
    for name, errors in zip(("disagreement_m", "localization_rmse_m"), courses, strict=True):
        ranges = [range_of(moment, 3) for moment in errors[running]]
        course[name] = {level: [each[level] for each in ranges] for level in LEVELS}
    metrics = {name: range_of(values, 4) for name, values in numeric.items() if np.isfinite(values).any()}
    return {"metrics": metrics, "course": course, "rehearsals": len(rehearsed.seeds)}


def forecast_for(scenario: Scenario) -> dict[str, Any] | None:
    """A quick one for a record that holds none. None for a user's law, which it would run, or beyond a slot."""
    if scenario.controller.law_source is not None or not fits_a_slot(scenario):
        return None
    return forecast_of(rehearse(rehearsal_of(scenario), FIRST_LOOK))


def forecast_rows(metrics: dict[str, dict[str, float]]) -> list[list[str]]:
    """A table to read, under its headings."""
    rows = [["forecast", "5%", "median", "95%"]]
    for name, (label, unit, scale) in SHOWN.items():
        if name in metrics:
            values = (scale * metrics[name][level] for level in LEVELS)
            rows.append([label, *(f"{value:{'.3g' if value < 999 else '.0f'}} {unit}".rstrip() for value in values)])
    return rows
