"""A run's errors over time: against its forecast, and against what the filter believes of itself."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array
from dlqg_core.scenario import TICK
from dlqg_lab.figures.interference import shade_interference
from dlqg_lab.figures.style import legend_below, legend_line, page
from dlqg_lab.records.curves import error_curves
from dlqg_lab.records.gaps import spans_of
from dlqg_lab.records.run import Run
from dlqg_lab.records.timing import clock_moved_robots, clock_ticks
from robotarium_adapter.record.overlay import ROBOT_COLOURS, robot_colours

SMALLEST = 1e-3  # mm, on a logarithmic axis
ERRORS_TITLE = "disagreement and localization error"
CURVES = {"disagreement_m": SMALLEST, "localization_rmse_m": 0}  # and the least value that each shows, in mm
TICKS_TITLE = "how long each tick took"
SIMULATED = "simulated"
FORECAST_LOOK: dict[str, Any] = {"color": "#c6dbef", "linewidth": 0}
SIGMA_LOOK: dict[str, Any] = {"color": "0.85", "linewidth": 0}
LOST_LOOK: dict[str, Any] = {"color": "#fbe3d6", "linewidth": 0}


def in_millimetres(name: str, metres: Array) -> Array:
    return np.maximum(1000 * np.asarray(metres), CURVES[name])


def draw_forecast(panels: dict[str, Any], course: dict[str, Any]) -> list[Any]:
    for name, axes in panels.items():
        low, high = (in_millimetres(name, course[name][level]) for level in ("low", "high"))
        axes.fill_between(course["t"], low, high, **FORECAST_LOOK)
    return [Patch(label="forecast, 5 to 95%", **FORECAST_LOOK)]


def draw_sigma_bands(panels: Any, run: Run) -> list[Any]:
    """Each robot's error in x and in y, over two standard deviations by its own filter."""
    errors = 1000 * (run.estimates[:, :2] - run.poses[:, :2])
    bounds = 2000 * np.sqrt(np.maximum(run.rows["covariance"][:, ::2], 0))
    shown = min(run.scenario.team_size, len(ROBOT_COLOURS))
    for axis, (axes, name) in enumerate(zip(panels, "xy", strict=True)):
        error, bound = errors[:, axis], bounds[:, axis]
        for robot, colour in enumerate(robot_colours(shown)):
            axes.fill_between(run.time, -bound[:, robot], bound[:, robot], **SIGMA_LOOK)
            axes.plot(run.time, error[:, robot], color=colour, linewidth=0.5)
        if axes.get_ylim()[1] < SMALLEST:  # exact sensors leave only rounding
            axes.set_ylim(-SMALLEST, SMALLEST)
        claimed = (bound > 0) & np.isfinite(error)
        inside = f": {np.mean(np.abs(error[claimed]) <= bound[claimed]):.0%} within ±2σ" if claimed.any() else ""
        axes.set(title=f"error of the estimate in {name}{inside}", ylabel="error (mm)")
    label = "±2σ of each robot's filter" if shown == run.scenario.team_size else f"±2σ, for the first {shown} robots"
    robots = [legend_line(f"robot {robot}", color=colour) for robot, colour in enumerate(robot_colours(shown))]
    return [Patch(label=label, **SIGMA_LOOK), *robots]


def draw_lost(panels: Any, run: Run) -> list[Any]:
    for axes in panels:
        spans = [(first * TICK, (last + 1 - first) * TICK) for first, last in spans_of(run.missing)]
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), zorder=0, **LOST_LOOK)
    return [Patch(label="lost from the log", **LOST_LOOK)]


def errors_figure(runs: dict[str, Run], name: str, course: dict[str, Any] | None = None) -> Figure:
    """The errors of several runs, labelled by their keys. `course` is a forecast's."""
    first, alone = next(iter(runs.values())), len(runs.keys() - {SIMULATED}) == 1
    banded = alone and "covariance" in (first.rows.dtype.names or ())
    meets = any(aims_to_meet(run.scenario) for run in runs.values())
    height = 2.6 + 1.95 * banded + 0.16 * (len(runs) // 2)
    figure = page(ERRORS_TITLE if meets else "localization error", name, height)
    top = list(CURVES) if meets else ["localization_rmse_m"] * 2
    grid: dict[str, Any] = figure.subplot_mosaic([top, *[["x", "y"]] * banded], sharex=True)  # type: ignore[list-item]
    panels, handles = {each: grid[each] for each in top}, []
    colours = ("0.1", "0.45") if alone else robot_colours(len(runs))  # alone, hues are the robots'
    for (label, run), colour in zip(runs.items(), colours, strict=False):
        look = {"color": colour, "linestyle": ":" if label == SIMULATED else "-"}  # it may lie on the recorded line
        curves = dict(zip(CURVES, error_curves(run), strict=True))
        for each, axes in panels.items():
            axes.plot(run.time, in_millimetres(each, curves[each]), linewidth=0.8, **look)
        handles.append(legend_line(label, **look))
    handles += draw_forecast(panels, course) if course else []
    handles += draw_sigma_bands([grid["x"], grid["y"]], first) if banded else []
    if meets:
        panels["disagreement_m"].set(title="disagreement", ylabel="RMS (mm)", yscale="log")
    panels["localization_rmse_m"].set(title="localization error", ylabel="RMS (mm)", ylim=(0, None))
    handles += shade_interference(grid.values(), first) if alone else []
    handles += draw_lost(grid.values(), first) if alone and first.missing.any() else []
    panels["localization_rmse_m"].tick_params(labelbottom=not (banded and meets))
    for each in "xy" if banded else panels:
        grid[each].set(xlabel="time (s)", xlim=(0, max(run.seconds for run in runs.values())))
    legend_below(figure, handles, columns=4 if alone else 2)
    return figure


def ticks_figure(run: Run) -> Figure:
    """For a run whose record has a clock."""
    seconds, moved = clock_ticks(run), clock_moved_robots(run)
    assert seconds is not None
    figure = page(TICKS_TITLE + ", in a simulator" * (not moved), run.scenario.name, 2.3)
    lengths, drift = figure.subplots(1, 2, sharex=True)
    lengths.plot(run.time[:-1], 1000 * seconds, color=ROBOT_COLOURS[0], linewidth=0.6)
    lengths.axhline(1000 * TICK, color="0.2", linestyle="--", linewidth=0.7, zorder=1.9)
    lengths.set(xlabel="time (s)", ylabel="tick (ms)", title=f"against the nominal {1000 * TICK:g} ms", ylim=(0, None))
    drift.plot(run.time, np.round(run.rows["wall_time"] - run.time, 4), color=ROBOT_COLOURS[0])
    drift.set(xlabel="time (s)", ylabel="clock − time (s)", title="how far the clock is ahead", xlim=(0, run.seconds))
    return figure
