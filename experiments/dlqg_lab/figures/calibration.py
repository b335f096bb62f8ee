"""Commanded against achieved speed, and how late each robot is."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.ndimage import uniform_filter1d

from dlqg_core.arrays import Array, Mask
from dlqg_core.scenario import TICK
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.hardware.calibration import Calibration
from robotarium_adapter.record.overlay import ROBOT_COLOURS

MOST_ROBOTS = 4  # that get a panel of speed over time
SHOWN_TICKS = 240
LAG_COLOUR = ROBOT_COLOURS[2]
SMOOTHING = 3  # ticks. The tracker's noise is large beside one tick's travel
LOOKS: dict[str, dict[str, Any]] = {
    "commanded": {"color": "0.15", "linewidth": 0.8, "drawstyle": "steps-post"},
    "achieved": {"color": ROBOT_COLOURS[0], "marker": ".", "markersize": 2, "linestyle": "none"},
    "fitted model": {"color": ROBOT_COLOURS[1]},
}


def busiest(commanded: Array, usable: Mask) -> slice:
    """The ticks in which the command's speed varies most."""
    change = np.abs(np.diff(uniform_filter1d(commanded, 15, mode="constant"), prepend=0)) ** 2 * usable
    size = min(SHOWN_TICKS, len(change))
    first = int(np.convolve(change, np.ones(size), "valid").argmax())
    return slice(first, first + size)


def draw_lateness(axes: Any, calibration: Calibration) -> list[Patch]:
    fitted = {robot: fit.response for robot, fit in enumerate(calibration.fits) if fit}
    delays, lags = [each.delay for each in fitted.values()], [each.lag for each in fitted.values()]
    bars = axes.bar(list(fitted), delays, color="0.3"), axes.bar(list(fitted), lags, bottom=delays, color=LAG_COLOUR)
    if max(np.add(delays, lags)) < TICK / 10:
        axes.text(0.5, 0.5, "none", transform=axes.transAxes, horizontalalignment="center")
    top = 1.1 * max(0.1, *np.add(delays, lags))
    axes.set(xlabel="robot", ylabel="delay and lag (s)", xlim=(-0.6, len(calibration.fits) - 0.4), ylim=(0, top))
    axes.locator_params("x", integer=True, min_n_ticks=1)
    return [Patch(color=each[0].get_facecolor(), label=name) for each, name in zip(bars, ("delay", "lag"), strict=True)]


def calibration_figure(name: str, calibration: Calibration) -> Figure:
    drive, mishaps = calibration.drive, calibration.mishaps
    fitted = {robot: fit.response for robot, fit in enumerate(calibration.fits) if fit}
    commanded = np.nan_to_num(drive.wheels[:-1].mean(axis=1))
    tracked = np.nan_to_num(drive.steps()[:, 0]) / mishaps.seconds[:, None]
    speeds = {
        "commanded": commanded,
        "achieved": uniform_filter1d(tracked, SMOOTHING, axis=0),
        "fitted model": calibration.modelled[:, 0] / mishaps.seconds[:, None],
    }
    speeds["achieved"][~np.isfinite(drive.steps()[:, 0])] = np.nan
    time, top = TICK * np.arange(len(commanded)), 1.3 * max(0.02, np.abs(commanded).max())
    shown = list(fitted)[:MOST_ROBOTS]
    some = f", over time for {len(shown)} of {len(fitted)} robots" if len(shown) < len(fitted) else ""
    with styled():
        figure = page(f"commanded and achieved speed{some}", name, max(3.9, 0.9 + 1.0 * len(shown)))
        columns = figure.add_gridspec(1, 2, width_ratios=(2.2, 1))
        left, right = columns[0].subgridspec(len(shown), 1), columns[1].subgridspec(2, 1)
        for row, robot in enumerate(shown):
            axes, ticks = figure.add_subplot(left[row]), busiest(commanded[:, robot], mishaps.usable[:, robot])
            for kind, look in LOOKS.items():
                axes.plot(time[ticks], speeds[kind][ticks, robot], **look)
            passed_over = ~mishaps.usable[ticks, robot]
            axes.fill_between(time[ticks], -top, top, where=passed_over, color="0.88", linewidth=1.5, zorder=0)
            axes.set(ylabel=f"robot {robot} (m/s)", xlim=time[ticks][[0, -1]], ylim=(-top, top))
        axes.set_xlabel("time (s)")

        scatter, lateness = figure.add_subplot(right[0]), figure.add_subplot(right[1])
        for robot, response in fitted.items():
            earlier = np.interp(time - response.delay - response.trail, time, commanded[:, robot], left=0)
            kept = np.flatnonzero(mishaps.usable[:, robot])[:: 1 + len(time) * len(fitted) // 4000]
            scatter.plot(
                earlier[kept], speeds["achieved"][kept, robot], **LOOKS["achieved"], alpha=0.3, rasterized=True
            )
        scatter.axline((0, 0), slope=1, color="0.15", linewidth=0.6)
        scatter.set(xlabel="command, shifted (m/s)", ylabel="achieved (m/s)")
        scatter.set(xlim=(-top, top), ylim=(-top, top))
        handles = [legend_line(kind, **look) for kind, look in LOOKS.items()]
        legend_below(
            figure, [*handles, Patch(color="0.88", label="passed over"), *draw_lateness(lateness, calibration)]
        )
    return figure
