"""A sweep's results, with the linear prediction drawn over them."""

import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from dlqg_core.arrays import Array
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.output.files import one_line
from dlqg_lab.records.signal_names import SIGNAL, shown_signals
from dlqg_lab.scenarios.keys import all_keys, unit_of
from dlqg_lab.sweeps.grid import value_label, values_label
from robotarium_adapter.record.overlay import ROBOT_COLOURS, robot_colours

MOST_LABELS = 12
THEORY_LOOKS: dict[str, dict[str, Any]] = {
    "predicted": {"color": "0.2", "marker": "x", "markersize": 5, "linestyle": "--", "linewidth": 0.8},
    "bound": {"color": "0.5", "marker": "v", "markersize": 4, "linestyle": ":"},
}


class Panel(NamedTuple):
    metric: str
    statistic: str
    title: str
    label: str
    scale: float = 1.0


DISAGREEMENT = Panel("disagreement_m", "rms", "disagreement", "RMS (mm)", 1000)
LOCALIZATION = Panel("localization_rmse_m", "rms", "localization error", "RMS (mm)", 1000)
MEETING = Panel("meeting_error_m", "rms", "meeting error", "RMS (mm)", 1000)
TIME_TO_MEET = Panel("time_to_meet_s", "mean", "time to meet", "mean (s)")
CONVERGED = Panel("converged", "mean", "converged", "share of trials (%)", 100)
SETTLED = Panel("settled", "mean", "settled", "share of trials (%)", 100)
TIME_TO_SETTLE = Panel("time_to_settle_s", "mean", "time to settle", "mean (s)")
OVERSHOOT = Panel("overshoot_m", "mean", "overshoot", "mean (mm)", 1000)
COST = Panel("cost", "mean", "cost", "mean")
PANELS = (SETTLED, TIME_TO_SETTLE, OVERSHOOT, DISAGREEMENT, LOCALIZATION, MEETING, CONVERGED, TIME_TO_MEET, COST)
SUCCEEDED = Panel("succeeded", "mean", "succeeded", "share of trials (%)", 100)
TIME_TO_SUCCEED = Panel("time_to_succeed_s", "mean", "time to succeed", "mean (s)")
GAP = Panel("min_gap_m", "mean", "smallest gap", "mean (cm)", 100)


def aims_of(points: list[dict[str, Any]]) -> set[str]:
    """Every sweep from before dlqg 0.3 aimed to meet."""
    return {point.get("aim", "meet") for point in points}


def panels_for(points: list[dict[str, Any]]) -> tuple[Panel, ...]:
    """Those that suit the aim of any point, and one for each of the user's numbers."""
    aims = aims_of(points)
    own = [Panel(name, "mean", one_line(name[len(SIGNAL) :], 28), "final value") for name in shown_signals(points[0])]
    success = (SUCCEEDED, TIME_TO_SUCCEED) * ("success" in aims)
    costs_compare = all(point["difference"]["cost"]["count"] for point in points if point.get("difference"))
    meeting = tuple(panel for panel in PANELS if costs_compare or panel is not COST)
    return (*success, *own, *(meeting if "meet" in aims else (LOCALIZATION, GAP)))


def panel_grid(figure: Figure, count: int, **shared: bool) -> list[Any]:
    """Axes in rows of three."""
    grid = list(figure.subplots(-(-count // 3), min(3, count), squeeze=False, **shared).ravel())  # type: ignore[call-overload]
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[max(0, count - 3) : count]:
        axes.tick_params(labelbottom=True)
    return grid[:count]


class Course(NamedTuple):
    """RMS disagreement over time at one point of the grid."""

    time: Array
    measured: Array
    predicted: Array | None


def numbers(values: list[Any]) -> Array:
    return np.array([np.nan if value is None else value for value in values], dtype=float)


def draw_series(axes: Any, x: Array, points: list[dict[str, Any]], panel: Panel, colour: str, alone: bool) -> set[str]:
    """Draw one line of points, and return the kinds of theory that it had."""
    found = [point[panel.metric] for point in points]
    y = panel.scale * numbers([each[panel.statistic] for each in found])
    interval = "ci95" if panel.statistic == "mean" else "rms_ci95"
    ends = panel.scale * np.array([numbers(each[interval] or [None, None]) for each in found]).T
    joined = {} if are_numbers([next(iter(point["values"].values())) for point in points]) else {"linestyle": "none"}
    axes.errorbar(x, y, np.abs(ends - y), color=colour, marker="o", markersize=3, linewidth=0.6, capsize=2, **joined)
    theory = {"predicted": [(point["predicted"] or {}).get(panel.metric) for point in points]}
    if panel is DISAGREEMENT:
        theory["bound"] = [point["bound_m"] for point in points]
    drawn = {kind for kind, values in theory.items() if any(value is not None for value in values)}
    for kind, values in theory.items():
        axes.plot(
            x, panel.scale * numbers(values), **THEORY_LOOKS[kind] | joined | ({} if alone else {"color": colour})
        )
    return drawn


def are_numbers(levels: list[Any]) -> bool:
    return all(isinstance(level, int | float) and not isinstance(level, bool) for level in levels)


def short_labels(levels: list[Any]) -> list[str]:
    """Laws go by their files' names, and long labels are cut, unless that makes two of them alike."""
    whole = [value_label(level) for level in levels]
    names = [re.split(r"[/\\]", label)[-1] if label.endswith(".py") else label for label in whole]
    ends = [label if len(label) <= 24 else "…" + label[-23:] for label in whole]
    choices = [[one_line(label, 24) for label in labels] for labels in (names, ends)]
    return next((labels for labels in choices if len(set(labels)) == len(set(whole))), choices[0])


def key_label(key: str, levels: list[Any]) -> str:
    """With its unit, if the levels are numbers or ranges. A law's parameters have none."""
    field = all_keys().get(key)
    parts = [part for level in levels for part in (level if isinstance(level, list | tuple) else [level])]
    unit = unit_of(field) if field and are_numbers([part for part in parts if part is not None]) else ""
    return one_line(key, 34) + (f" ({unit.replace('^2', '²')})" if unit else "")


def label_key_axis(axes: Any, key: str, levels: list[Any], lowest: bool) -> None:
    if lowest:
        axes.set_xlabel(key_label(key, levels), parse_math=False)
    if not are_numbers(levels):
        labels = short_labels(levels)
        slant = {"rotation": 30, "horizontalalignment": "right"} if sum(map(len, labels)) > 22 else {}
        axes.set_xticks(range(len(levels)), labels, parse_math=False, **slant)
        axes.set_xlim(-0.5, len(levels) - 0.5)
    elif min(levels) > 0 and max(levels) > 30 * min(levels):
        axes.set_xscale("log")
    elif min(levels) == 0 and max(levels) > 30 * (least := min(filter(None, levels), default=0)):
        axes.set_xscale("symlog", linthresh=least)  # logarithmic, with a place for 0
    else:
        axes.locator_params("x", nbins=4, integer=all(isinstance(level, int) for level in levels))


def scale_metric_axis(axes: Any, panel: Panel) -> None:
    axes.set_title(panel.title, parse_math=False)
    axes.set_ylabel(panel.label)
    low, high = axes.dataLim.intervaly
    if panel in (SETTLED, CONVERGED, SUCCEEDED):
        axes.set_ylim(-5, 105)
    elif not np.isfinite(high):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no trial has one", transform=axes.transAxes, horizontalalignment="center")
    elif low > 1e-6 and high > 10 * low:
        axes.set_yscale("log")
        if high < 300 * low:  # too few powers of ten to read by
            axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
            axes.yaxis.set_major_formatter("{x:g}")
    elif high > 0 and not panel.metric.startswith(SIGNAL):  # which may be negative, or far from 0
        axes.set_ylim(0, 1.08 * high)


def metrics_figure(name: str, points: list[dict[str, Any]], panels: tuple[Panel, ...] = ()) -> Figure:
    """Metrics against the first varied key, with a line for each combination of the others."""
    key = next(iter(points[0]["values"]))
    panels = tuple(each for each in panels or panels_for(points) if each.metric in points[0])  # dlqg 0.1 had fewer
    series: dict[str, list[dict[str, Any]]] = {}
    for point in points:
        others = {other: value for other, value in point["values"].items() if other != key}
        series.setdefault(values_label(others), []).append(point)
    levels = [point["values"][key] for point in next(iter(series.values()))]
    x = numbers(levels) if are_numbers(levels) else np.arange(len(levels), dtype=float)
    order = np.argsort(x)

    with styled():
        rows, legend_rows = -(-len(panels) // 3), min(len(series), MOST_LABELS) // 2
        figure = page(f"{points[0]['trials']} trials a point", name, 1.0 + 1.8 * rows + 0.17 * legend_rows)
        handles, drawn = [], set()
        grid = panel_grid(figure, len(panels), sharex=True)
        for (label, line), colour in zip(series.items(), robot_colours(len(series)), strict=True):
            for axes, panel in zip(grid, panels, strict=True):
                drawn |= draw_series(axes, x[order], [line[index] for index in order], panel, colour, len(series) == 1)
            handles += [legend_line(one_line(label, 60), color=colour)] if label else []
        for axes, panel in zip(grid, panels, strict=True):
            label_key_axis(axes, key, levels, axes in grid[-3:])
            scale_metric_axis(axes, panel)
        measured = ROBOT_COLOURS[0] if len(series) == 1 else "0.2"
        kinds = {
            "measured": legend_line("measured, with 95% interval", marker="o", markersize=3, color=measured),
            "predicted": legend_line("linear prediction", **THEORY_LOOKS["predicted"]),
            "bound": legend_line("Theorem 2's bound", **THEORY_LOOKS["bound"]),
        }
        shown = [handle for kind, handle in kinds.items() if kind in drawn | {"measured"}]
        legend_below(figure, handles[:MOST_LABELS] + shown, columns=2 if handles else 3)
    return figure


def course_figure(name: str, points: list[dict[str, Any]], courses: list[Course]) -> Figure:
    courses = courses[:MOST_LABELS]
    title = "disagreement over time" + (f", first {MOST_LABELS} points" if len(points) > MOST_LABELS else "")
    with styled():
        figure = page(title, name, 2.9 + 0.17 * (len(courses) // 2))
        axes, handles = figure.subplots(), []
        for point, course, colour in zip(points, courses, robot_colours(len(courses)), strict=False):
            axes.plot(course.time, np.maximum(1000 * course.measured, 1e-3), color=colour, linewidth=2, alpha=0.55)
            if course.predicted is not None:
                axes.plot(course.time, np.maximum(1000 * course.predicted, 1e-3), color=colour, linestyle="--")
            handles.append(legend_line(one_line(values_label(point["values"]), 60) or "measured", color=colour))
        axes.set(xlabel="time (s)", ylabel="RMS disagreement (mm)", yscale="log")
        if any(course.predicted is not None for course in courses):
            handles.append(legend_line("linear prediction, which knows no wheel limit", linestyle="--"))
        legend_below(figure, handles, columns=2)
    return figure
