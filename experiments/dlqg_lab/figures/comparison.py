"""How each point of a sweep differs from its first, trial by trial."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.figures.sweep import metrics_figure, numbers, panel_grid, panels_for, short_labels
from dlqg_lab.output.files import one_line
from dlqg_lab.sweeps.grid import values_label
from robotarium_adapter.record.overlay import ROBOT_COLOURS

MOST_ROWS = 16
CLEAR: dict[str, Any] = {"color": ROBOT_COLOURS[0], "marker": "o", "markersize": 4}
UNCLEAR: dict[str, Any] = {"color": "0.45", "marker": "o", "markersize": 4, "markerfacecolor": "white"}


def differences_figure(name: str, points: list[dict[str, Any]]) -> Figure:
    """A forest plot: a row for each point after the first, and a panel for each metric."""
    first, *others = points[: MOST_ROWS + 1]
    by_key = [short_labels([point["values"][key] for point in others]) for key in first["values"]]
    labels = [one_line(", ".join(parts), 32) for parts in zip(*by_key, strict=True)]
    title = f"mean differences from {one_line(values_label(first['values']), 50)}"
    title += f", next {MOST_ROWS} points" * (len(points) > MOST_ROWS + 1)
    with styled():
        panels = panels_for(points)
        figure = page(title, one_line(name, 30), 0.8 + -(-len(panels) // 3) * (0.7 + 0.16 * len(others)))
        for axes, panel in zip(panel_grid(figure, len(panels), sharey=True), panels, strict=True):
            axes.axvline(0, color="0.2", linewidth=0.6)
            for row, point in enumerate(others):
                found = point["difference"][panel.metric]
                mean, low, high = panel.scale * numbers([found["mean"], *(found["ci95"] or [None, None])])
                look = CLEAR if low > 0 or high < 0 else UNCLEAR
                axes.plot([low, high], [row, row], color=look["color"])
                axes.plot(mean, row, **look)
            if all(point["difference"][panel.metric]["mean"] is None for point in others):
                axes.set_xticks([])
                axes.set_xlabel("no pair of trials has one")
            unit = panel.label.partition("(")[2].replace("%", "% points")
            axes.set_title(f"{panel.title} ({unit}" if unit else panel.title, parse_math=False)
            axes.set_ylim(len(others) - 0.4, -0.6)
            axes.set_yticks(np.arange(len(others)), labels, parse_math=False)
            axes.locator_params("x", nbins=4)
            axes.xaxis.set_major_formatter("{x:g}")
        figure.supylabel(one_line(", ".join(first["values"]), 60), parse_math=False, fontsize=8)
        handles = [legend_line("its 95% interval excludes zero", **CLEAR), legend_line("it does not", **UNCLEAR)]
        legend_below(figure, handles)
    return figure


def sweep_figures(name: str, points: list[dict[str, Any]]) -> dict[str, Figure]:
    """The figures that a sweep's `points` allow, by name. One that varied nothing has none."""
    figures = {"metrics": metrics_figure(name, points)} if points[0]["values"] else {}
    if points[-1].get("difference"):
        figures["differences"] = differences_figure(name, points)
    return figures
