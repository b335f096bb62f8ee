"""The team seen from above, as in a snapshot, the live window or a video."""

from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.patches import Rectangle

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array
from dlqg_core.scenario import TICK, PathTarget, Scenario
from dlqg_lab.figures.sensing import ParkedBodies, sensing_legend
from dlqg_lab.figures.style import legend_line
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.placement import meeting_shares
from robotarium_adapter.record.overlay import Overlay, robot_colours
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET, NOMINAL_WHEELBASE

FLATTEST = 1.6  # width over height
TRAIL_SECONDS = 6  # a whole rendezvous, or up to a metre of a patrol. Longer trails would bury the robots
BODY_OPACITY = 0.22


def meeting_label(scenario: Scenario) -> str:
    if scenario.target:
        return "target"
    return "average of the starts" if meeting_shares(scenario) is None else "weighted average"


def view_around(points: Array) -> Array:
    """Limits [[left, right], [bottom, top]] round points (2, ...), between square and FLATTEST."""
    flat = points.reshape(2, -1)
    low, high = flat.min(axis=1), flat.max(axis=1)
    half = (high - low) / 2 + 0.13
    half = np.maximum(half, [half[1], half[0] / FLATTEST])
    return ((low + high) / 2)[:, None] + half[:, None] * [-1, 1]


def whole_view(scenario: Scenario, points: Array) -> Array:
    """Limits that hold the whole arena, if there is one, the landmarks, and points (2, ...)."""
    flat = np.hstack([points.reshape(2, -1), scenario.world.landmark_positions])
    if not scenario.arena:
        return view_around(flat)
    return np.stack([np.minimum(-ARENA, flat.min(axis=1)) - 0.04, np.maximum(ARENA, flat.max(axis=1)) + 0.04], axis=1)


def needs_whole_view(scenario: Scenario) -> bool:
    """A team that only meets is shown close up. Any other may go anywhere, and a world may draw anywhere."""
    return scenario.world.source is not None or not aims_to_meet(scenario)


def has_goal(scenario: Scenario) -> bool:
    """Whether there is a place to mark with a star."""
    return scenario.target is not None or aims_to_meet(scenario)


def frame_arena(axes: Any, scenario: Scenario, view: Array) -> None:
    axes.set(xlim=view[0], ylim=view[1], aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(False)
    walls_show = scenario.arena and (np.abs(view) >= ARENA[:, None]).all()
    axes.spines[:].set_visible(not walls_show)
    if scenario.arena:
        axes.add_patch(Rectangle((-ARENA[0], -ARENA[1]), *2 * ARENA, fill=False, edgecolor="0.3", linewidth=1.5))


class ArenaView:
    """The truth, under the same overlay of estimates that the testbed projects on its floor.

    A robot's true position, its estimate and its trail are those of its control point, ahead of the body's centre.
    """

    def __init__(self, axes: Any, scenario: Scenario, view: Array, marker_size: float) -> None:
        self._lookahead, colours = scenario.robots.lookahead, robot_colours(scenario.team_size)
        frame_arena(axes, scenario, view)
        size = [NOMINAL_WHEELBASE] * scenario.team_size
        self._bodies = EllipseCollection(
            size, size, 0, units="xy", offset_transform=axes.transData, facecolors=colours, alpha=BODY_OPACITY, zorder=3
        )
        self._noses = LineCollection([], colors=colours, linewidths=marker_size / 8, zorder=4)
        self._trails = LineCollection([], colors=colours, linewidths=0.7, zorder=2)
        for artist in (self._bodies, self._noses, self._trails):
            axes.add_collection(artist, autolim=False)
        self._positions = axes.scatter(
            *np.zeros((2, scenario.team_size)), s=(marker_size / 1.8) ** 2, facecolors=colours, linewidths=0, zorder=4.5
        )
        self._overlay = Overlay(axes, scenario, marker_size)
        self._parked = ParkedBodies(axes, scenario)
        self.legend = [
            legend_line("body", marker="o", markersize=10, markeredgewidth=0, linestyle="", alpha=BODY_OPACITY),
            legend_line("true position", marker="o", markersize=4, markeredgewidth=0, linestyle=""),
            legend_line("estimate", marker="o", markerfacecolor="none", linestyle=""),
            legend_line(f"last {TRAIL_SECONDS} s", linewidth=0.7),
            legend_line("link", color="0.7"),
            *[legend_line(meeting_label(scenario), marker="*", linestyle="")] * has_goal(scenario),
        ]
        if isinstance(scenario.target, PathTarget):
            self.legend.append(legend_line("its path", linestyle=":"))
        self.legend += sensing_legend(scenario)

    def show(self, frame: Frame, positions: Array, period: float = TICK) -> None:
        """`positions` are the true ones from the start until now: (moments, 2, robots), `period` seconds apart."""
        trail = positions[-1 - round(TRAIL_SECONDS / period) :]
        centres = frame.truth.ahead(COLLISION_OFFSET - self._lookahead)
        front = centres.ahead(NOMINAL_WHEELBASE / 2).position
        self._bodies.set_offsets(centres.position[..., 0].T)
        self._noses.set_segments(list(np.concatenate([centres.position, front], axis=2).transpose(1, 2, 0)))
        self._trails.set_segments(list(trail.transpose(2, 0, 1)))
        self._positions.set_offsets(frame.truth.position[..., 0].T)
        self._parked.show(frame)
        self._overlay.update(frame, positions[0])
