"""The arena from above: where each robot went, among all else that was there."""

from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dlqg_core.arrays import Pose, length
from dlqg_core.control.target import target_speed
from dlqg_lab.figures.arena import frame_arena, has_goal, meeting_label, whole_view
from dlqg_lab.figures.sensing import ParkedBodies, sensing_legend
from dlqg_lab.figures.style import legend_below, legend_line, page
from dlqg_lab.records.curves import meeting_point
from dlqg_lab.records.run import Run
from dlqg_lab.records.world_replay import ReplayedDrawing, may_draw
from robotarium_adapter.obstacles import OBSTACLE_EDGE, OBSTACLE_FILL, draw_obstacles
from robotarium_adapter.record.overlay import robot_colours
from robotarium_adapter.record.recorder import frame_of
from robotarium_adapter.record.sensing_overlay import SensingOverlay
from robotarium_adapter.testbed import COLLISION_OFFSET, NOMINAL_WHEELBASE

PATHS_TITLE = "the robots' paths"
MOST_NUMBERED = 30  # robots
MOST_OWN_LABELS = 8
LARGEST_SAMPLE = 10  # points, of a marker in the legend
VISIBLE_ERROR = 0.02  # metres. An estimate that stays closer would be hidden under its trail


def draw_team(axes: Any, run: Run) -> list[Any]:
    """A trail has a gap where a damaged log lost ticks."""
    scenario, colours = run.scenario, robot_colours(run.scenario.team_size)
    trails, believed = (list(each[:, :2].transpose(2, 0, 1)) for each in (run.poses, run.estimates))
    axes.add_collection(LineCollection(trails, colors=colours, linewidths=1.2, zorder=3), autolim=False)
    axes.scatter(*run.mended.poses[0, :2], s=18, facecolors="white", edgecolors=colours, linewidths=1, zorder=4)
    centres = Pose.of(run.mended.poses[-1]).ahead(COLLISION_OFFSET - scenario.robots.lookahead)
    size, look = [NOMINAL_WHEELBASE] * scenario.team_size, {"facecolors": colours, "zorder": 5, "linewidths": 0.6}
    where = {"offsets": centres.position.T, "offset_transform": axes.transData}
    axes.add_collection(EllipseCollection(size, size, 0, units="xy", edgecolors="white", **where, **look), False)
    noses = np.stack([centres.ahead(reach * NOMINAL_WHEELBASE).position.T for reach in (0.4, 0.75)], axis=1)
    axes.add_collection(LineCollection(list(noses), colors=colours, linewidths=1.8, zorder=5), autolim=False)
    if scenario.team_size <= MOST_NUMBERED:
        for robot, (x, y) in enumerate(centres.position.T):
            axes.text(x, y, robot, color="white", size=7, weight="bold", ha="center", va="center_baseline", zorder=6)
    handles = [
        legend_line("start", marker="o", markersize=4, markerfacecolor="white", linestyle=""),
        legend_line("trail"),
        legend_line(f"robot at {run.seconds:.1f} s", marker="o", markersize=8, linestyle="", color="0.45"),
    ]
    if scenario.sensors.look_around:  # an ellipse is about the control point, which is ahead of the body's centre
        dot = {"marker": ".", "markersize": 3, "linestyle": "", "color": "k"}
        handles += axes.plot(*run.mended.poses[-1, :2], zorder=7, label="true position", **dot)
    if (length((run.estimates - run.poses).swapaxes(0, 1)) > VISIBLE_ERROR).mean() > 0.05:
        axes.add_collection(LineCollection(believed, colors=colours, linewidths=0.7, linestyles="--", zorder=3), False)
        handles.append(legend_line("its own estimate", linestyle="--", linewidth=0.7))
    return handles


def draw_surroundings(axes: Any, run: Run) -> list[Any]:
    scenario, handles = run.scenario, []
    if has_goal(scenario):
        goal = meeting_point(run)
        handles += axes.plot(*goal[-1], "k*", markersize=9, zorder=7, label=meeting_label(scenario))
        if scenario.target and target_speed(scenario.target) > 0:
            handles += axes.plot(*goal.T, "k:", linewidth=0.9, zorder=2, label="its path")
    last = frame_of(run.mended.rows, run.mended.poses, len(run.rows) - 1)
    SensingOverlay(axes, scenario, robot_colours(scenario.team_size), marker_size=8).update(last)
    ParkedBodies(axes, scenario).show(last)
    if scenario.world.obstacles:
        draw_obstacles(axes, scenario)
        handles.append(Patch(label="obstacle", facecolor=OBSTACLE_FILL, edgecolor=OBSTACLE_EDGE))
    return handles + sensing_legend(scenario)


def paths_figure(run: Run) -> Figure:
    view = whole_view(run.scenario, run.mended.poses[:, :2].swapaxes(0, 1))
    figure = page(PATHS_TITLE, run.scenario.name, 1.15 + 6.5 * min(0.75, np.ptp(view[1]) / np.ptp(view[0])))
    axes = figure.subplots()
    frame_arena(axes, run.scenario, view)
    drawing = ReplayedDrawing(run, axes)  # first, so that it lies under the robots, and cannot clear them away
    drawing.advance(len(run.rows) - 1)
    if may_draw(run.scenario):  # one that matplotlib cannot render is taken off before it is in the legend
        figure.set_layout_engine("none")  # or the axes would keep the room that the legend needs
        figure.draw_without_rendering()
        figure.set_layout_engine("constrained")
    own = {label: each for each, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    handles = [*draw_team(axes, run), *draw_surroundings(axes, run)]
    legend_below(figure, handles + (list(own.values())[:MOST_OWN_LABELS] if axes.get_legend() is None else []))
    for sample in figure.legends[0].legend_handles:  # a marker that is large enough for the floor would swamp it
        if isinstance(sample, Line2D):
            sample.set_markersize(min(sample.get_markersize(), LARGEST_SAMPLE))
        elif isinstance(sample, PathCollection):
            sample.set_sizes(np.minimum(sample.get_sizes(), LARGEST_SAMPLE**2))
    return figure
