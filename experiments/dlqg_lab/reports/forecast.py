"""A run against its forecast: the range that rehearsals on simulated hardware gave for each metric."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dlqg_lab.records.run import Run
from dlqg_lab.testbed.forecast import LEVELS, SHOWN, forecast_for

COURSES = ("disagreement_m", "localization_rmse_m")
NAMED = SHOWN | {"collisions": ("collisions", "", 1), "ticks_outside_arena": ("ticks outside arena", "", 1)}
TIMES = ("time_to_meet_s", "time_to_settle_s")  # null means never, which is later than any range
MOST_REHEARSED = 60_000  # robots × ticks, beyond which a new forecast would keep the report waiting for minutes


class Forecast(NamedTuple):
    metrics: dict[str, dict[str, float]]
    course: dict[str, Any]
    rehearsals: int
    stored: bool  # in main.py, before the run


def read_forecast(data: dict[str, Any], stored: bool) -> Forecast | None:
    """None if it is not one that this dlqg can read. A record's content is never trusted to have the right shape."""
    try:
        metrics = {name: {level: float(each[level]) for level in LEVELS} for name, each in data["metrics"].items()}
        times = np.array(data["course"]["t"], dtype=float).ravel()
        course: dict[str, Any] = {"t": times}
        for name in COURSES:
            curves = data["course"][name]
            course[name] = {level: np.array(curves[level], dtype=float).reshape(times.shape) for level in LEVELS}
        return Forecast(metrics, course, int(data["rehearsals"]), stored)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        return None


def forecast_to(run: Run) -> Forecast | None:
    """The one in its record. Failing that a quick new one, unless that would run a user's law."""
    if run.forecast and (stored := read_forecast(run.forecast, stored=True)):
        return stored
    made = forecast_for(run.scenario) if run.scenario.team_size * run.scenario.ticks <= MOST_REHEARSED else None
    return read_forecast(made, stored=False) if made else None


def comparable(run: Run) -> bool:
    """The ranges are those of whole runs. One that lost its start has no cost, unless its log printed that."""
    return run.status == "completed" and not (run.missing[0] and run.metrics["cost"] is None)


def side_of(name: str, value: float | None, band: dict[str, float]) -> str | None:
    """None for a metric that the run does not have."""
    if value is None:
        return "above" if name in TIMES else None
    return "above" if value > band["high"] else "below" if value < band["low"] else "within"


def sides(run: Run, forecast: Forecast) -> dict[str, str | None]:
    names = [name for name in NAMED if name in forecast.metrics]
    whole = comparable(run)
    return {name: side_of(name, run.metrics[name], forecast.metrics[name]) if whole else None for name in names}


def outside_forecast(run: Run, forecast: Forecast | None) -> dict[str, str] | None:
    """Each metric that is `above` or `below` its range. None where there is nothing to compare."""
    if forecast is None or not comparable(run):
        return None
    return {name: side for name, side in sides(run, forecast).items() if side and side != "within"}


def amount(name: str, value: float | None) -> str:
    if value is None:
        return "never" if name in TIMES else "-"
    _, unit, scale = NAMED[name]
    return f"{scale * value:{'.3g' if scale * value < 999 else '.0f'}} {unit}".rstrip()


def forecast_table(run: Run, forecast: Forecast) -> list[list[str]]:
    rows = [["", "5%", "median", "95%", "this run", "which is"]]
    for name, side in sides(run, forecast).items():
        values = [*forecast.metrics[name].values(), run.metrics[name]]
        rows.append([NAMED[name][0], *(amount(name, value) for value in values), side or "-"])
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
        named = []
        for name, side in outside.items():
            end = forecast.metrics[name]["high" if side == "above" else "low"]
            named.append(f"{NAMED[name][0]} ({amount(name, run.metrics[name])}, {side} {amount(name, end)})")
        yield f"Outside the forecast's 5 to 95% range, as each is by chance in one run of ten: {', '.join(named)}."
