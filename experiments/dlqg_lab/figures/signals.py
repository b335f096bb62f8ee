"""The user's numbers over time: a panel for each of the world's signals, and for each name in the robots' logs."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dlqg_core.arrays import Array
from dlqg_lab.figures.errors import FORECAST_LOOK
from dlqg_lab.figures.interference import shade_interference
from dlqg_lab.figures.style import legend_below, legend_line, page
from dlqg_lab.output.files import one_line
from dlqg_lab.records.gaps import spans_of
from dlqg_lab.records.run import Run
from dlqg_lab.records.signal_names import FOLLOWED_ROBOTS, SIGNAL
from robotarium_adapter.record.overlay import robot_colours

SIGNALS_TITLE = "signals"
SUCCESS_LOOK: dict[str, Any] = {"color": "#41ab5d", "linewidth": 0}
STRIP = 0.035  # of a panel's height, along its top


def draw_band(axes: Any, course: dict[str, Any], name: str, **look: Any) -> bool:
    """Returns whether the forecast has this signal."""
    if band := course.get(SIGNAL + name):
        axes.fill_between(course["t"], band["low"], band["high"], **FORECAST_LOOK | look)
    return bool(band)


def draw_line(axes: Any, time: Array, values: Array, colour: str) -> None:
    """A value with none before or after it has no line, so it gets a dot."""
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(time, values, color=colour, linewidth=0.9, marker="." if alone.any() else "", markevery=alone.tolist())


def signals_figure(run: Run, course: dict[str, Any] | None = None) -> Figure:
    """For a run that has any. `course` is a forecast's."""
    time, course, success = run.sample_times, course or {}, run.success
    signals = run.signals or ({} if success is None or run.logs else {"success": success})
    count = len(signals) + len(run.logs)
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure = page(SIGNALS_TITLE, run.scenario.name, 1.0 + 1.6 * rows)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    colours, banded = robot_colours(run.scenario.team_size), False
    for axes, (name, values) in zip(panels, signals.items(), strict=False):
        banded |= draw_band(axes, course, name)
        draw_line(axes, time, values, "0.1")
    for axes, (name, values) in zip(panels[len(signals) :], run.logs.items(), strict=True):
        for robot, colour in enumerate(colours[: 4 * FOLLOWED_ROBOTS]):
            banded |= draw_band(axes, course, f"{name}[{robot}]", color=colour, alpha=0.18)
            draw_line(axes, time, values[:, robot], colour)
    period = run.scenario.period
    spans = [] if success is None else [(a * period, (b + 1 - a) * period) for a, b in spans_of(success == 1)]
    titles = [*signals, *(f"{name}[robot]" for name in run.logs)]
    for place, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        axes.set_title(one_line(title, 100 // columns), parse_math=False)
        axes.margins(y=0.08)
        axes.broken_barh(spans, (1 - STRIP, STRIP), transform=axes.get_xaxis_transform(), **SUCCESS_LOOK)
        axes.set(xlim=(0, run.seconds), xlabel="time (s)" * (place >= count - columns))
    handles: list[Any] = [Patch(label="forecast, 5 to 95%", **FORECAST_LOOK)] * banded
    handles += [Patch(label="success is true", **SUCCESS_LOOK)] * bool(spans)
    handles += shade_interference(panels, run)
    if run.logs and len(colours) <= FOLLOWED_ROBOTS:
        handles += [legend_line(f"robot {robot}", color=colour) for robot, colour in enumerate(colours)]
    legend_below(figure, handles)
    return figure
