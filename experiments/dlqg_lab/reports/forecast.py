"""A run against its forecast: the range that rehearsals on simulated hardware gave for each metric."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.aim import aim_of
from dlqg_core.scenario import Scenario
from dlqg_lab.records.metric_names import MetricName
from dlqg_lab.records.run import Run
from dlqg_lab.records.signal_names import SIGNAL, final_signals
from dlqg_lab.testbed.forecast import LEVELS, amount_of, forecast_for, shown_metrics
from dlqg_lab.testbed.mishaps import mishap_rows
from dlqg_lab.testbed.rehearsals import rehearsal_of

COURSES = ("disagreement_m", "localization_rmse_m")
TIMES = ("time_to_meet_s", "time_to_settle_s", "time_to_succeed_s")  # null means never, which is later than any range
BY_CHANCE = "By chance alone, each metric is outside it in one run of ten."
ROUNDING = 1e-12  # of a signal that is summed in another order, as a share of its size
MOST_REHEARSED = 60_000  # robots × ticks, beyond which a new forecast would keep the report waiting for minutes


class Forecast(NamedTuple):
    metrics: dict[str, dict[str, float]]
    course: dict[str, Any]
    rehearsals: int
    stored: bool  # in main.py, before the run
    mishaps: list[list[str]]  # the table of those that were rehearsed beside it


def read_forecast(data: dict[str, Any], stored: bool) -> Forecast | None:
    """None if it is not one that this dlqg can read. A record's content is never trusted to have the right shape."""
    try:
        metrics = {name: {level: float(each[level]) for level in LEVELS} for name, each in data["metrics"].items()}
        times = np.array(data["course"]["t"], dtype=float).ravel()
        course: dict[str, Any] = {"t": times}
        for name in (*COURSES, *(name for name in data["course"] if name.startswith(SIGNAL))):
            curves = data["course"][name]
            course[name] = {level: np.array(curves[level], dtype=float).reshape(times.shape) for level in LEVELS}
        return Forecast(metrics, course, int(data["rehearsals"]), stored, mishap_rows(data.get("mishaps", {})))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        return None


def forecast_to(run: Run) -> Forecast | None:
    """The one in its record. Failing that a quick new one, unless that would run a user's file."""
    if run.forecast and (stored := read_forecast(run.forecast, stored=True)):
        return stored
    made = forecast_for(run.scenario) if run.scenario.team_size * run.scenario.ticks <= MOST_REHEARSED else None
    return read_forecast(made, stored=False) if made else None


class Forecasts:
    """As `forecast_to`, but runs that differ only in their noise share the one new forecast."""

    def __init__(self) -> None:
        self._made: dict[Scenario, Forecast | None] = {}

    def of(self, run: Run) -> Forecast | None:
        if run.forecast:
            return forecast_to(run)
        rehearsed = replace(rehearsal_of(run.scenario), name="", seed=0)
        if rehearsed not in self._made:
            self._made[rehearsed] = forecast_to(run)
        return self._made[rehearsed]


def comparable(run: Run) -> bool:
    """The ranges are those of whole runs. One that lost its start has no cost, unless its log printed that."""
    return run.status == "completed" and not (run.missing[0] and run.metrics["cost"] is None)


def side_of(name: str, value: float | None, band: dict[str, float]) -> str | None:
    """None for a metric that the run does not have."""
    if value is None:
        return "above" if name in TIMES else None
    slack = ROUNDING * abs(value) * name.startswith(SIGNAL)
    return "above" if value - slack > band["high"] else "below" if value + slack < band["low"] else "within"


class Compared(NamedTuple):
    shown: MetricName
    value: float | None
    side: str | None


def comparisons(run: Run, forecast: Forecast) -> dict[str, Compared]:
    values, whole = run.metrics | final_signals(run.metrics), comparable(run)
    found = {}
    for name, shown in shown_metrics(forecast.metrics, aim_of(run.scenario)).items():
        value = values.get(name)
        found[name] = Compared(shown, value, side_of(name, value, forecast.metrics[name]) if whole else None)
    return found


def outside_forecast(run: Run, forecast: Forecast | None) -> dict[str, str] | None:
    """Each metric that is `above` or `below` its range. None where there is nothing to compare."""
    if forecast is None or not comparable(run):
        return None
    return {name: side for name, (*_, side) in comparisons(run, forecast).items() if side and side != "within"}


def amount(name: str, value: float | None, shown: MetricName) -> str:
    if value is None:
        return "never" if name in TIMES else "-"
    return amount_of(value, shown)


def forecast_table(run: Run, forecast: Forecast) -> list[list[str]]:
    rows = [["", "5%", "median", "95%", "this run", "which is"]]
    for name, (shown, value, side) in comparisons(run, forecast).items():
        values = [*forecast.metrics[name].values(), value]
        rows.append([shown.label, *(amount(name, each, shown) for each in values), side or "-"])
    return rows


def forecast_notes(run: Run, forecast: Forecast | None) -> Iterator[str]:
    if run.forecast and not (forecast and forecast.stored):
        yield "The forecast in this record cannot be read. If a newer dlqg made it, upgrade dlqg."
    if forecast is None:
        return
    outside = outside_forecast(run, forecast)
    if outside is None:
        yield "The metrics of a partial run are not judged against the forecast, which is for whole runs."
    elif not outside:
        yield "Every metric is within the forecast's 5 to 95% range."
    else:
        named, compared = [], comparisons(run, forecast)
        for name, side in outside.items():
            end = forecast.metrics[name]["high" if side == "above" else "low"]
            shown, value, _ = compared[name]
            named.append(f"{shown.label} ({amount(name, value, shown)}, {side} {amount_of(end, shown)})")
        yield f"Outside the forecast's 5 to 95% range: {', '.join(named)}. {BY_CHANCE}"
