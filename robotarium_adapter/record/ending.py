"""How a run ends: whether the team stays where it should, and does so without straining its wheels."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, length
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.theory.window import last_quarter

AT_THE_LIMIT = 0.99  # of the wheel speed limit
MOST_SATURATED = 0.1  # share of the last quarter


class Ending:
    """Follows each robot's error: its state less the target if there is one, otherwise less the mean state."""

    def __init__(self, scenario: Scenario, ends: Ints) -> None:
        self._tolerance, self._fast = scenario.tolerance, AT_THE_LIMIT * scenario.robots.wheel_speed_limit
        self.begins = last_quarter(ends)
        self.first_tick, self._all_from = int(self.begins.min()), int(self.begins.max())
        self._length = ends - self.begins
        self._squares, self._saturated, self._overshoot = np.zeros((3, scenario.team_size, len(ends)))
        self._calm_from = np.zeros(len(ends))
        self._onwards = np.zeros((2, *self._squares.shape))  # the way that each robot first had to go

    def add(self, tick: int, errors: Array, speeds: Array, sampled: bool) -> None:
        """`errors` and the wheels' unsigned `speeds` are (2, robots, trials)."""
        if tick == 0:
            self._onwards = -errors / np.maximum(length(errors), 1e-12)
        if sampled:  # a robot that turns back is slow, so the samples find its furthest point
            np.maximum(self._overshoot, np.einsum("art,art->rt", errors, self._onwards), out=self._overshoot)
        squares = np.einsum("art,art->rt", errors, errors)
        self._calm_from[~(squares.max(axis=0) < (2 * self._tolerance) ** 2)] = tick + 1
        if tick >= self.first_tick:
            saturated = np.maximum(speeds[0], speeds[1]) >= self._fast
            if tick < self._all_from:
                squares, saturated = squares * (tick >= self.begins), saturated & (tick >= self.begins)
            self._squares += squares
            self._saturated += saturated

    def values(self, stopped: Mask, diverges: bool) -> dict[str, Array]:
        """`stopped` is whether the stop rule fired. Under a gain that `diverges`, calm is only chance."""
        saturated = self._saturated.max(axis=0) / self._length
        close = self._squares.max(axis=0) / self._length <= self._tolerance**2
        settled = (stopped | (close & (saturated <= MOST_SATURATED))) & (not diverges)
        return {
            "settled": 1.0 * settled,
            "time_to_settle_s": np.where(settled, np.round(self._calm_from * TICK, 3), np.nan),
            "saturated_share": saturated,
            "overshoot_m": self._overshoot.max(axis=0),
        }
