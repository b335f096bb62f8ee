"""Which replica each robot holds.

Robots that have had the same reports have the same belief. So it is computed once for all of them, and copied at the
moment that one misses a report. That changes no result, and a team that hears everything costs one filter.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.team.model import Layout, TeamBelief, TeamModel
from dlqg_core.estimation.team.motion import ODOMETRY_ROWS
from dlqg_core.estimation.team.replicas import Outcome, Replicas, stepped
from dlqg_core.estimation.team.reports import TeamReport


class Holdings:
    """Arrays that go in and out end in (robots, teams)."""

    def __init__(self, first: TeamBelief, layout: Layout, model: TeamModel) -> None:
        teams, robots = len(first.mean), layout.robots
        self.replicas = Replicas(*first, np.zeros((teams, ODOMETRY_ROWS, robots)), *np.zeros((2, teams, robots)))
        self._held = np.tile(np.arange(teams), (robots, 1))
        self._layout, self._model = layout, model

    def step(self, report: TeamReport, arrived: Mask, seconds: float) -> dict[str, Outcome]:
        """Filter one moment's reports, of which each robot has those that `arrived` (robots, authors, teams)."""
        robots, replicas = self._layout.robots, self.replicas
        histories = (self._held << robots) + np.einsum("rat,a->rt", arrived, 1 << np.arange(robots))
        _, holders, held = np.unique(histories, return_index=True, return_inverse=True)
        robot, team = np.unravel_index(holders, histories.shape)
        if len(holders) > len(replicas.mean):
            replicas = Replicas(*(part[self._held[robot, team]] for part in replicas))
        self._held = held.reshape(histories.shape)
        had = (np.where(arrived[robot, :, team], part[..., team].swapaxes(-1, -2), np.nan) for part in report)
        self.replicas, outcomes = stepped(replicas, self._layout, self._model, TeamReport(*had), seconds)
        return outcomes

    def believed(self, observer: Ints, robot: Ints) -> tuple[Array, Array, Array]:
        """The states that each `observer` gives each `robot`, the odometry that they go with, and its silence."""
        held, robot = self._held[observer], robot[..., None]
        mean, _, odometry, silence, _ = self.replicas
        states = mean[held, self._layout.table()[:, robot]]
        return states, np.moveaxis(odometry[held, :, robot], -1, 0), silence[held, robot]

    def own(self, values: np.ndarray) -> np.ndarray:
        """From values (..., replicas, robots), those that each robot has for itself."""
        return values[..., self._held, np.arange(self._layout.robots)[:, None]]

    def own_covariance(self) -> Array:
        """(states, states, robots, teams)"""
        table = self._layout.table()[..., None]
        return self.replicas.cov[self._held, table[:, None], table]
