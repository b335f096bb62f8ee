"""Recorded runs over their forecast: each metric, and each error over time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dlqg_core.arrays import Array
from dlqg_lab.figures.errors import CURVES, FORECAST_LOOK, in_millimetres
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.figures.sweep import (
    MOST_LABELS,
    aims_of,
    key_label,
    label_ticks,
    legend_labels,
    panel_columns,
    panel_grid,
    panel_of,
    panel_rows,
    scale_metric_axis,
)
from dlqg_lab.output.files import one_line
from dlqg_lab.records.metric_names import name_of
from dlqg_lab.records.signal_names import SIGNAL
from dlqg_lab.sweeps.labels import value_cells
from robotarium_adapter.record.metrics import SHARES
from robotarium_adapter.record.overlay import robot_colours

# Where things stand about a point's tick, in units of the distance between ticks.
BAND_WIDTH, RUNS_SPAN, MEAN_PLACE = 0.7, (-0.27, 0.05), 0.2
BAND_OPACITY = 0.2
WIDEST_LINEAR = 40  # a standard deviation reads best on a linear axis, which these panels keep for longer
MEDIAN_LOOK: dict[str, Any] = {"color": "#4292c6", "linewidth": 0.8}
RUN_LOOK: dict[str, Any] = {"color": "0.2", "marker": "o", "markersize": 3, "markerfacecolor": "white", "linestyle": ""}
MEAN_LOOK: dict[str, Any] = {"color": "#d55e00", "marker": "s", "markersize": 3.5, "linewidth": 1.0}


class DrawnPoint(NamedTuple):
    label: str
    results: dict[str, Any]  # as in `points`
    values: dict[str, Array]  # of each metric, for each whole run
    curves: list[dict[str, tuple[Array, Array]]]  # for each whole run: times and values, by the metric's name
    course: dict[str, Any] | None  # the forecast's


def runs_title(points: Sequence[DrawnPoint]) -> str:
    runs = "simulated runs" if all(point.results["simulated"] for point in points) else "runs"
    return f"{runs} over their forecast" if any(point.course for point in points) else runs


def draw_metric(axes: Any, place: int, point: DrawnPoint, metric: str) -> None:
    scale, found = name_of(metric).scale, point.results[metric]
    if band := (point.results["forecast"] or {}).get(metric):
        ends = [place - BAND_WIDTH / 2, place + BAND_WIDTH / 2]
        axes.fill_between(ends, scale * band["low"], scale * band["high"], **FORECAST_LOOK)
        axes.plot(ends, [scale * band["median"]] * 2, **MEDIAN_LOOK)
    values = scale * point.values[metric]
    axes.plot(place + np.linspace(*RUNS_SPAN, len(values)), values, markeredgewidth=0.7, **RUN_LOOK)  # in their order
    if found["std"] is not None:
        axes.errorbar(place + MEAN_PLACE, scale * found["mean"], scale * found["std"], capsize=2, **MEAN_LOOK)


def runs_figure(name: str, points: Sequence[DrawnPoint], metrics: Sequence[str]) -> Figure:
    """A panel for each metric. A share has no forecast and no spread, so it is left to the table if it can be."""
    metrics = [each for each in metrics if each not in SHARES] or metrics
    grid_values, columns = [point.results["values"] for point in points], panel_columns(len(metrics))
    ticks = [", ".join(cells) for cells in value_cells(grid_values)]
    keys = ", ".join(key_label(key, [values[key] for values in grid_values]) for key in grid_values[0] if key)
    with styled():
        figure = page(runs_title(points), name, 1.0 + 1.7 * panel_rows(len(metrics)))
        grid = panel_grid(figure, len(metrics), sharex=True)
        for axes, metric in zip(grid, metrics, strict=True):
            for place, point in enumerate(points):
                draw_metric(axes, place, point, metric)
            label_ticks(axes, ticks, columns)
            axes.xaxis.grid(False)
            title = one_line(name_of(metric).heading, 32)
            scale_metric_axis(axes, panel_of(metric)._replace(title=title, label=""), WIDEST_LINEAR)
        for axes in grid[-columns:]:
            axes.set_xlabel(keys, parse_math=False)
        handles: list[Any] = [legend_line("one run", **RUN_LOOK), legend_line("mean ± standard deviation", **MEAN_LOOK)]
        if any(point.course for point in points):
            handles += [Patch(label="forecast, 5 to 95%", **FORECAST_LOOK), legend_line("its median", **MEDIAN_LOOK)]
        legend_below(figure, handles)
    return figure


def followed_metrics(points: Sequence[DrawnPoint], metrics: Sequence[str]) -> list[str]:
    """Those of the `metrics` that have a course over time, or else the errors."""
    signals = {name for point in points for curves in point.curves for name in curves}
    errors = list(CURVES) if "meet" in aims_of([point.results for point in points]) else ["localization_rmse_m"]
    return [name for name in metrics if name in CURVES or name in signals] or errors


def draw_course(axes: Any, point: DrawnPoint, metric: str, colour: str) -> None:
    def scaled(values: Array) -> Array:
        return in_millimetres(metric, values) if metric in CURVES else values

    if point.course and metric in point.course:
        low, high = (scaled(point.course[metric][level]) for level in ("low", "high"))
        axes.fill_between(point.course["t"], low, high, color=colour, alpha=BAND_OPACITY, linewidth=0)
    for times, values in (curves[metric] for curves in point.curves if metric in curves):
        axes.plot(times, scaled(values), color=colour, linewidth=0.8 if len(point.curves) == 1 else 0.45)


def courses_figure(name: str, points: Sequence[DrawnPoint], metrics: Sequence[str]) -> Figure:
    """A line for each whole run, in its point's colour."""
    title = f"{runs_title(points)}, in time" + (f", first {MOST_LABELS} points" if len(points) > MOST_LABELS else "")
    points = points[:MOST_LABELS]
    followed, colours = followed_metrics(points, metrics), robot_colours(len(points))
    with styled():
        figure = page(title, name, 0.9 + 1.9 * panel_rows(len(followed)) + 0.17 * (len(points) // 2))
        grid = panel_grid(figure, len(followed), sharex=True)
        for axes, metric in zip(grid, followed, strict=True):
            for point, colour in zip(points, colours, strict=True):
                draw_course(axes, point, metric, colour)
            axes.set_title(panel_of(metric).title, parse_math=False)
            axes.margins(x=0)
            if metric == "disagreement_m":
                axes.set(ylabel="RMS (mm)", yscale="log")
            elif not metric.startswith(SIGNAL):
                axes.set(ylabel="RMS (mm)", ylim=(0, None))
        for axes in grid[-panel_columns(len(followed)) :]:
            axes.set_xlabel("time (s)")
        labels = legend_labels([point.results["values"] for point in points])
        handles: list[Any] = [
            legend_line(label or "a run", color=colour) for label, colour in zip(labels, colours, strict=True)
        ]
        if any(point.course for point in points):
            handles.append(Patch(label="forecast, 5 to 95%", color="0.2", alpha=BAND_OPACITY, linewidth=0))
        legend_below(figure, handles, columns=4)
    return figure
