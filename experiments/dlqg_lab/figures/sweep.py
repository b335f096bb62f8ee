"""A sweep's results, with the linear prediction drawn over them."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from dlqg_core.arrays import Array
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.output.files import one_line
from dlqg_lab.records.metric_names import name_of
from dlqg_lab.records.signal_names import SIGNAL, shown_signals
from dlqg_lab.scenarios.keys import all_keys, unit_of
from dlqg_lab.sweeps.labels import level_labels, point_labels
from robotarium_adapter.record.metrics import SHARES
from robotarium_adapter.record.overlay import ROBOT_COLOURS, robot_colours

MOST_LABELS = 12
RMS_METRICS = ("disagreement_m", "localization_rmse_m", "meeting_error_m")  # the errors, whose RMS the theory predicts
PAGE_LETTERS = 100  # that fit across the page at 8 pt, beside the axes' own labels
SLANTED_LETTERS = 24  # on one line of a tick at a slant. More would take the room of its panel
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


def panel_of(metric: str) -> Panel:
    """For any metric or signal."""
    shown = name_of(metric)
    if metric.startswith(SIGNAL):
        return Panel(metric, "mean", one_line(metric.removeprefix(SIGNAL), 28), "final value")
    if metric in SHARES:
        return Panel(metric, "mean", shown.label, "share of trials (%)", shown.scale)
    if metric in RMS_METRICS:
        return Panel(metric, "rms", shown.label, f"RMS ({shown.unit})", shown.scale)
    return Panel(metric, "mean", shown.label, f"mean ({shown.unit})" if shown.unit else "mean", shown.scale)


DISAGREEMENT = panel_of("disagreement_m")
LOCALIZATION = panel_of("localization_rmse_m")
MEETING = panel_of("meeting_error_m")
TIME_TO_MEET = panel_of("time_to_meet_s")
CONVERGED = panel_of("converged")
SETTLED = panel_of("settled")
TIME_TO_SETTLE = panel_of("time_to_settle_s")
OVERSHOOT = panel_of("overshoot_m")
COST = panel_of("cost")
PANELS = (SETTLED, TIME_TO_SETTLE, OVERSHOOT, DISAGREEMENT, LOCALIZATION, MEETING, CONVERGED, TIME_TO_MEET, COST)
SUCCEEDED = panel_of("succeeded")
TIME_TO_SUCCEED = panel_of("time_to_succeed_s")
GAP = panel_of("min_gap_m")


def aims_of(points: list[dict[str, Any]]) -> set[str]:
    """Every sweep from before dlqg 0.3 aimed to meet."""
    return {point.get("aim", "meet") for point in points}


def panels_for(points: list[dict[str, Any]], chosen: Sequence[str] = ()) -> tuple[Panel, ...]:
    """Those `chosen`. Otherwise those that suit the aim of any point, and one for each of the user's numbers."""
    if chosen:
        return tuple(map(panel_of, chosen))
    aims = aims_of(points)
    own = map(panel_of, shown_signals(points[0]))
    success = (SUCCEEDED, TIME_TO_SUCCEED) if "success" in aims else ()
    costs_compare = all(point["difference"]["cost"]["count"] for point in points if point.get("difference"))
    meeting = tuple(panel for panel in PANELS if costs_compare or panel is not COST)
    return (*success, *own, *(meeting if "meet" in aims else (LOCALIZATION, GAP)))


def panel_columns(count: int) -> int:
    return 2 if count == 4 else min(3, count)


def panel_rows(count: int) -> int:
    return -(-count // panel_columns(count))


def panel_grid(figure: Figure, count: int, **shared: bool) -> list[Any]:
    """Axes in rows of up to three."""
    columns = panel_columns(count)
    grid = list(figure.subplots(panel_rows(count), columns, squeeze=False, **shared).ravel())  # type: ignore[call-overload]
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[count - columns : count]:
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
    if panel == DISAGREEMENT:
        theory["bound"] = [point["bound_m"] for point in points]
    drawn = {kind for kind, values in theory.items() if any(value is not None for value in values)}
    for kind, values in theory.items():
        axes.plot(
            x, panel.scale * numbers(values), **THEORY_LOOKS[kind] | joined | ({} if alone else {"color": colour})
        )
    return drawn


def are_numbers(levels: list[Any]) -> bool:
    return all(isinstance(level, int | float) and not isinstance(level, bool) for level in levels)


def legend_labels(grid: list[dict[str, Any]]) -> list[str]:
    """For each point's values, on as many lines as the page's width needs."""
    return [textwrap.fill(label, PAGE_LETTERS) for label in point_labels(grid)]


def label_ticks(axes: Any, labels: list[str], columns: int) -> None:
    """A tick for each label, in a row of `columns` panels. Where wrapping is not enough, they slant."""
    room = PAGE_LETTERS // columns // len(labels) - 2
    wrapped = [textwrap.wrap(label, max(room, 1), break_long_words=False, break_on_hyphens=False) for label in labels]
    if all(len(lines) <= 4 and all(len(line) <= room for line in lines) for lines in wrapped):
        axes.set_xticks(range(len(labels)), ["\n".join(lines) for lines in wrapped], parse_math=False)
    else:
        look = {"rotation": 30, "horizontalalignment": "right", "rotation_mode": "anchor"}
        axes.set_xticks(
            range(len(labels)), [textwrap.fill(each, SLANTED_LETTERS) for each in labels], parse_math=False, **look
        )
    axes.set_xlim(-0.5, len(labels) - 0.5)


def key_label(key: str, levels: list[Any]) -> str:
    """With its unit, if the levels are numbers or ranges. A law's parameters have none."""
    field = all_keys().get(key)
    parts = [part for level in levels for part in (level if isinstance(level, list | tuple) else [level])]
    unit = unit_of(field) if field and are_numbers([part for part in parts if part is not None]) else ""
    return one_line(key, 34) + (f" ({unit.replace('^2', '²')})" if unit else "")


def label_key_axis(axes: Any, key: str, levels: list[Any], lowest: bool, columns: int) -> None:
    if lowest:
        axes.set_xlabel(key_label(key, levels), parse_math=False)
    if not are_numbers(levels):
        label_ticks(axes, level_labels(levels), columns)
    elif min(levels) > 0 and max(levels) > 30 * min(levels):
        axes.set_xscale("log")
    elif min(levels) == 0 and max(levels) > 30 * (least := min(filter(None, levels), default=0)):
        axes.set_xscale("symlog", linthresh=least)  # logarithmic, with a place for 0
    else:
        axes.locator_params("x", nbins=4, integer=all(isinstance(level, int) for level in levels))


def scale_metric_axis(axes: Any, panel: Panel, widest_linear: float = 10) -> None:
    """The axis is logarithmic if its largest value is more than `widest_linear` times its smallest."""
    axes.set_title(panel.title, parse_math=False)
    axes.set_ylabel(panel.label)
    low, high = axes.dataLim.intervaly
    if panel.metric in SHARES:
        axes.set_ylim(-5, 105)
    elif not np.isfinite(high):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no trial has one", transform=axes.transAxes, horizontalalignment="center")
    elif low > 1e-6 and high > widest_linear * low:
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
    others = [{other: value for other, value in point["values"].items() if other != key} for point in points]
    for label, point in zip(legend_labels(others), points, strict=True):
        series.setdefault(label, []).append(point)
    levels = [point["values"][key] for point in next(iter(series.values()))]
    x = numbers(levels) if are_numbers(levels) else np.arange(len(levels), dtype=float)
    order = np.argsort(x)

    with styled():
        rows, columns = panel_rows(len(panels)), panel_columns(len(panels))
        legend_rows = min(len(series), MOST_LABELS) // 2
        figure = page(f"{points[0]['trials']} trials a point", name, 1.0 + 1.8 * rows + 0.17 * legend_rows)
        handles, drawn = [], set()
        grid = panel_grid(figure, len(panels), sharex=True)
        # Over a named level, the series stand side by side, so that none hides another.
        spacing = 0 if are_numbers(levels) else min(0.12, 0.6 / len(series))
        shifts = spacing * (np.arange(len(series)) - (len(series) - 1) / 2)
        for (label, line), colour, shift in zip(series.items(), robot_colours(len(series)), shifts, strict=True):
            in_order = [line[index] for index in order]
            for axes, panel in zip(grid, panels, strict=True):
                drawn |= draw_series(axes, x[order] + shift, in_order, panel, colour, alone=len(series) == 1)
            handles += [legend_line(label, color=colour)] if label else []
        for axes, panel in zip(grid, panels, strict=True):
            label_key_axis(axes, key, levels, lowest=axes in grid[-columns:], columns=columns)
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
        labels = legend_labels([point["values"] for point in points])
        for label, course, colour in zip(labels, courses, robot_colours(len(courses)), strict=False):
            axes.plot(course.time, np.maximum(1000 * course.measured, 1e-3), color=colour, linewidth=2, alpha=0.55)
            if course.predicted is not None:
                axes.plot(course.time, np.maximum(1000 * course.predicted, 1e-3), color=colour, linestyle="--")
            handles.append(legend_line(label or "measured", color=colour))
        axes.set(xlabel="time (s)", ylabel="RMS disagreement (mm)", yscale="log")
        if any(course.predicted is not None for course in courses):
            handles.append(legend_line("linear prediction, which knows no wheel limit", linestyle="--"))
        legend_below(figure, handles, columns=2)
    return figure
