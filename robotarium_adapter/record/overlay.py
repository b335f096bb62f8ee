"""What the team believes, drawn in arena coordinates: estimates, links and the meeting point."""

from typing import Any

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array
from dlqg_core.control.design import design_of
from dlqg_core.control.target import target_at, timetable
from dlqg_core.scenario import TICK, PathTarget, Scenario
from robotarium_adapter.obstacles import draw_obstacles
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.placement import meeting_shares, own_seed, place
from robotarium_adapter.record.sensing_overlay import SensingOverlay

# Okabe and Ito's palette, which readers with colour blindness can tell apart, and three more.
ROBOT_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fa3", "#8c6d31", "#666666")


def robot_colours(robots: int) -> list[str]:
    return [ROBOT_COLOURS[robot % len(ROBOT_COLOURS)] for robot in range(robots)]


class Overlay:
    """A few artists that are moved and never redrawn here, so that an update takes a sliver of a tick."""

    def __init__(self, axes: Any, scenario: Scenario, marker_size: float) -> None:
        self._scenario, self._topology = scenario, design_of(scenario).topology
        robots = scenario.team_size
        (self._links,) = axes.plot([], [], color="0.7", linewidth=marker_size / 12, zorder=1)
        self._links.set_visible(not scenario.controller.has_team_law)  # which reads no messages
        self._estimates = axes.scatter(
            *np.zeros((2, robots)),  # not NaN, for which scatter would drop the colours for good
            s=marker_size**2,
            facecolors="none",
            edgecolors=robot_colours(robots),
            linewidths=marker_size / 7,
            zorder=5,
        )
        (self._meeting,) = axes.plot([], [], "k*", markersize=marker_size, zorder=6)
        if scenario.world.obstacles:
            draw_obstacles(axes, scenario, marker_size / 8)
        if isinstance(scenario.target, PathTarget):
            axes.plot(*timetable(scenario.target)[1], "k:", linewidth=marker_size / 10, zorder=1)
        looking = scenario.sensors.look_around or scenario.world.landmarks
        self._sensing = SensingOverlay(axes, scenario, robot_colours(robots), marker_size) if looking else None
        self._has_goal = scenario.target is not None or aims_to_meet(scenario)
        self._shares = None if scenario.target else meeting_shares(scenario)
        if self._shares is not None:
            self._offsets = place(scenario, own_seed(scenario)).offsets[..., 0]

    def update(self, frame: Frame, starts: Array) -> None:
        """`starts` (2, robots) are where the team began."""
        scenario, topology, positions = self._scenario, self._topology, frame.estimate.position[..., 0]
        self._estimates.set_offsets(positions.T)
        if self._sensing:
            self._sensing.update(frame)
        up = topology.up(frame.tick // scenario.ticks_per_sample, frame.truth.position)[:, 0]
        first, second = np.nonzero(np.triu((hears := topology.adjacency(up)) + hears.T))
        strokes = np.stack([positions[:, first], positions[:, second], np.full((2, len(first)), np.nan)], axis=2)
        self._links.set_data(*strokes.reshape(2, -1))
        if scenario.target:
            meeting = target_at(scenario.target, frame.tick * TICK)
        else:
            meeting = starts.mean(axis=1) if self._shares is None else (starts - self._offsets) @ self._shares
        if self._has_goal:
            self._meeting.set_data(meeting[:1], meeting[1:])
