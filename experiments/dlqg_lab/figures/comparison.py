"""How each point of a sweep differs from its first, trial by trial."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.figures.sweep import PAGE_LETTERS, metrics_figure, numbers, panel_grid, panel_rows, panels_for
from dlqg_lab.output.files import one_line
from dlqg_lab.sweeps.labels import value_cells
from robotarium_adapter.record.overlay import ROBOT_COLOURS

MOST_ROWS = 16
ROW_LETTERS = 32  # on one line of a row's label
CLEAR: dict[str, Any] = {"color": ROBOT_COLOURS[0], "marker": "o", "markersize": 4}
UNCLEAR: dict[str, Any] = {"color": "0.45", "marker": "o", "markersize": 4, "markerfacecolor": "white"}


def differences_figure(name: str, points: list[dict[str, Any]], chosen: Sequence[str] = ()) -> Figure:
    """A forest plot: a row for each point after the first, and a panel for each metric."""
    first, *others = points[: MOST_ROWS + 1]
    baseline, *labels = (", ".join(cells) for cells in value_cells([point["values"] for point in (first, *others)]))
    labels = [textwrap.fill(label, ROW_LETTERS) for label in labels]
    title = f"mean differences from {baseline}"
    if len(points) > MOST_ROWS + 1:
        title += f", next {MOST_ROWS} points"
    title = textwrap.fill(title, PAGE_LETTERS - 30)
    row_height = 0.03 + 0.13 * max(len(label.splitlines()) for label in labels)  # inches
    with styled():
        panels = panels_for(points, chosen)
        figure = page(title, one_line(name, 30), 0.8 + panel_rows(len(panels)) * (0.7 + row_height * len(others)))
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
        if keys := ", ".join(filter(None, first["values"])):
            figure.supylabel(one_line(keys, 60), parse_math=False, fontsize=8)
        handles = [legend_line("its 95% interval excludes zero", **CLEAR), legend_line("it does not", **UNCLEAR)]
        legend_below(figure, handles)
    return figure


def sweep_figures(name: str, points: list[dict[str, Any]], chosen: Sequence[str] = ()) -> dict[str, Figure]:
    """The figures that a sweep's `points` allow, by name. One that varied nothing has none."""
    figures = {"metrics": metrics_figure(name, points, panels_for(points, chosen))} if points[0]["values"] else {}
    if points[-1].get("difference"):
        figures["differences"] = differences_figure(name, points, chosen)
    return figures
