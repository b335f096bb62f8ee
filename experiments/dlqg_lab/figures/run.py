"""The figures of one run, among them the paper's: positions, each wheel and snapshots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array
from dlqg_lab.figures.arena import has_goal, meeting_label
from dlqg_lab.figures.errors import SIMULATED, TICKS_TITLE, errors_figure
from dlqg_lab.figures.interference import shade_interference
from dlqg_lab.figures.paths import PATHS_TITLE, paths_figure
from dlqg_lab.figures.signals import SIGNALS_TITLE, signals_figure
from dlqg_lab.figures.snapshots import SNAPSHOTS_TITLE, snapshots_figure
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.figures.uncertainty import UNCERTAINTY_TITLE, uncertainty_figure
from dlqg_lab.records.curves import approach_ticks, meeting_point
from dlqg_lab.records.run import Run
from robotarium_adapter.record.overlay import ROBOT_COLOURS, robot_colours

MOST_CURVES = 40  # robots drawn over time
GOAL_LOOK: dict[str, Any] = {"color": "0.5", "linestyle": "-.", "linewidth": 0.7}
CAPTIONS = {
    "paths": PATHS_TITLE,
    "signals": SIGNALS_TITLE,
    "positions": "x and y over time",
    "wheel_right": "right wheel",
    "wheel_left": "left wheel",
    "snapshots": SNAPSHOTS_TITLE,
    "errors": "errors over time",
    "uncertainty": UNCERTAINTY_TITLE,
    "ticks": TICKS_TITLE,
    "calibration": "commanded and achieved speed",
}


def plot_robots(
    axes: Any, time: Array, values: Array, style: str = "-", width: float = 0.9, nested: bool = False
) -> None:
    """`nested` draws a small team's earlier robots wider, if some move alike, so that all stay visible."""
    shown = values[:, :MOST_CURVES]
    axes.set_prop_cycle(color=robot_colours(shown.shape[1]))
    lines = axes.plot(time, shown, linestyle=style, linewidth=width)
    known = shown[np.isfinite(shown).all(axis=1)]
    if nested and 1 < len(lines) <= 4 and len(known) and pdist(known.T, "chebyshev").min() < 0.3 * np.ptp(known):
        for behind, line in enumerate(reversed(lines)):
            line.set_linewidth(0.6 + 0.8 * behind)
    axes.margins(x=0)


def robot_lines(run: Run) -> list[Any]:
    robots = run.scenario.team_size
    if robots > len(ROBOT_COLOURS):
        label = "a line per robot" if robots <= MOST_CURVES else f"the first {MOST_CURVES} of {robots} robots"
        return [legend_line(label, color=ROBOT_COLOURS[0])]
    return [legend_line(f"robot {robot}", color=colour) for robot, colour in enumerate(robot_colours(robots))]


def pose_layers(run: Run, twin: Run | None) -> tuple[list[tuple[Array, str]], list[Any]]:
    """The poses to draw, each with its line style, and the legend for them."""
    layers = [(run.poses, "-"), (run.estimates, "--")] + ([(twin.poses, ":")] if twin else [])
    kinds = [legend_line("true"), legend_line("estimate", linestyle="--"), legend_line(SIMULATED, linestyle=":")]
    return layers, [*robot_lines(run), *kinds[: len(layers)]]


def plain_positions_figure(run: Run, twin: Run | None) -> Figure:
    """For a team that has no place to approach."""
    figure = page(CAPTIONS["positions"], run.scenario.name, 2.7)
    layers, legend = pose_layers(run, twin)
    for axis, (axes, name) in enumerate(zip(figure.subplots(1, 2), "xy", strict=True)):
        for poses, style in layers:
            plot_robots(axes, run.time[: len(poses)], poses[:, axis], style)
        if run.scenario.target:
            axes.plot(run.time, meeting_point(run)[:, axis], **GOAL_LOOK, zorder=1)
        axes.set(xlabel="time (s)", ylabel=f"{name} (m)")
    legend += shade_interference(figure.axes, run)
    legend_below(figure, legend + [legend_line("target", **GOAL_LOOK)] * has_goal(run.scenario))
    return figure


def positions_figure(run: Run, twin: Run | None) -> Figure:
    if not aims_to_meet(run.scenario):
        return plain_positions_figure(run, twin)
    figure = page(CAPTIONS["positions"], run.scenario.name, 3.9)
    grid = figure.subplots(2, 3, sharex="col")
    goal, early = meeting_point(run), slice(approach_ticks(run))
    late = slice(min(approach_ticks(run), len(run.rows) // 2), None)
    layers, legend = pose_layers(run, twin)
    for axis, name in enumerate("xy"):
        whole, approach, close_up = grid[axis]
        for poses, style in layers:
            states, time = poses[:, axis] - run.offsets[axis], run.time[: len(poses)]
            plot_robots(whole, time, states, style)
            plot_robots(approach, time[early], states[early], style, nested=style == "-")
            if style != ":":
                plot_robots(close_up, time[late], 1000 * (states - goal[:, axis, None])[late], style, width=0.5)
        whole.plot(run.time, goal[:, axis], **GOAL_LOOK, zorder=1)
        approach.sharey(whole)
        approach.tick_params(labelleft=False)
        whole.set_ylabel(f"{name} − offset (m)" if run.offsets.any() else f"{name} (m)")
        close_up.set_ylabel(f"{name} error (mm)")
    for top, bottom, title in zip(*grid, ("whole run", "approach", "around the meeting point"), strict=True):
        top.set_title(title)
        bottom.set_xlabel("time (s)")
    legend += shade_interference(figure.axes, run)
    legend_below(figure, [*legend, legend_line(meeting_label(run.scenario), **GOAL_LOOK)])
    return figure


def wheel_figure(run: Run, name: str, wheel: int) -> Figure:
    figure = page(CAPTIONS[name], run.scenario.name, 2.4)
    spans = {"whole run": None} | ({"approach": approach_ticks(run)} if aims_to_meet(run.scenario) else {})
    panels = figure.subplots(1, len(spans), sharey=True, squeeze=False, width_ratios=[3, 2][: len(spans)])[0]
    limit = 100 * run.scenario.robots.wheel_speed_limit
    for axes, (title, ticks) in zip(panels, spans.items(), strict=True):
        plot_robots(axes, run.time[:ticks], 100 * run.wheels[:ticks, wheel], nested=ticks is not None)
        for level in (-limit, limit):
            axes.axhline(level, color="0.2", linestyle="--", linewidth=0.7, zorder=1.9)
        axes.set(title=title, xlabel="time (s)", ylim=(-1.15 * limit, 1.15 * limit))
    panels[0].set_ylabel("command (cm/s)")
    limit_line = legend_line(f"limit ±{limit:g} cm/s", linestyle="--")
    legend_below(figure, [*robot_lines(run), limit_line, *shade_interference(panels, run)])
    return figure


def run_figures(
    run: Run, twin: Run | None = None, course: dict[str, Any] | None = None, snapshots: Sequence[float] = ()
) -> dict[str, Figure]:
    """`twin` is the simulated prediction, to draw beside the run, and `course` the forecast to draw under it."""
    compared = {f"recorded ({run.backend})": run} | ({SIMULATED: twin} if twin else {})
    with styled():
        signalled = run.signals or run.logs or run.success is not None
        return {
            "paths": paths_figure(run),
            **({"signals": signals_figure(run, course)} if signalled else {}),
            "positions": positions_figure(run, twin),
            "wheel_right": wheel_figure(run, "wheel_right", 1),
            "wheel_left": wheel_figure(run, "wheel_left", 0),
            "snapshots": snapshots_figure(run.mended, snapshots),
            "errors": errors_figure(compared, run.scenario.name, course),
            **({"uncertainty": uncertainty_figure(run)} if run.scenario.sensors.look_around else {}),
        }
