"""Which replica each robot holds.

Robots that have had the same reports have the same belief. So it is computed once for all of them, and copied at the
moment that one misses a report. That changes no result, and a team that hears everything costs one filter.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.team.model import Layout, TeamBelief, TeamModel
from dlqg_core.estimation.team.replicas import Outcome, Replicas, step_replicas
from dlqg_core.estimation.team.reports import TeamReport


class Holdings:
    """Arrays that go in and out end in (robots, teams)."""

    def __init__(self, first: TeamBelief, layout: Layout, model: TeamModel) -> None:
        self.replicas = Replicas.starting_from(first, layout)
        teams = len(first.mean)
        self._held = np.tile(np.arange(teams), (layout.robots, 1))  # the number of each robot's replica
        self._layout = layout
        self._model = model

    def step(self, report: TeamReport, arrived: Mask, seconds: float) -> dict[str, Outcome]:
        """Filter one moment's reports, of which each robot has those that `arrived` (robots, authors, teams)."""
        robot, team = self._split_replicas(arrived)
        known = arrived[robot, :, team]  # (replicas, authors)
        parts = [np.where(known, part[..., team].swapaxes(-1, -2), np.nan) for part in report]
        self.replicas, outcomes = step_replicas(self.replicas, self._layout, self._model, TeamReport(*parts), seconds)
        return outcomes

    def believed(self, observer: Ints, robot: Ints) -> tuple[Array, Array, Array]:
        """The states that each `observer` gives each `robot`, the odometry that they go with, and its silence."""
        held = self._held[observer]
        robot = robot[..., None]
        states = self.replicas.mean[held, self._layout.table()[:, robot]]
        odometry = np.moveaxis(self.replicas.odometry[held, :, robot], -1, 0)
        return states, odometry, self.replicas.silence[held, robot]

    def own(self, values: np.ndarray) -> np.ndarray:
        """From values (..., replicas, robots), those that each robot has for itself."""
        return values[..., self._held, np.arange(self._layout.robots)[:, None]]

    def own_covariance(self) -> Array:
        """(states, states, robots, teams)"""
        table = self._layout.table()[..., None]
        return self.replicas.cov[self._held, table[:, None], table]

    def _split_replicas(self, arrived: Mask) -> tuple[Ints, Ints]:
        """Copy each replica whose holders have had different reports. Returns a holder of each, and its team."""
        robots = self._layout.robots
        # One integer says what a robot knows: the number of its replica, and then a bit for each report that arrived.
        arrived_bits = np.einsum("rat,a->rt", arrived, 1 << np.arange(robots))
        histories = (self._held << robots) + arrived_bits
        _, holders, held = np.unique(histories, return_index=True, return_inverse=True)
        robot, team = np.unravel_index(holders, histories.shape)
        if len(holders) > len(self.replicas.mean):
            originals = self._held[robot, team]
            self.replicas = Replicas(*(part[originals] for part in self.replicas))
        self._held = held.reshape(histories.shape)
        return robot, team
