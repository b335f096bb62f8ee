"""Keeping the average when robots cannot move as the law asks."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import TICK

MAX_DEBT = 1e5  # metres. Only an unstable gain gets here; the cap keeps its run finite.
WORTH_WAITING = 0.01 * TICK  # metres a tick


class Debt:
    """The displacement that the wheel limit or the safety filter has denied each robot.

    A robot adds it to the state that it uses and shares, so those states follow the linear law
    exactly, and pays it off as fast as it can. With no debt this is the paper's law.
    """

    def __init__(self, robots: int, trials: int, enabled: bool) -> None:
        self.owed = np.zeros((2, robots, trials))
        self._enabled = enabled
        self._step: Array = np.zeros_like(self.owed)  # that the law last asked for
        self._waiting: Mask | None = None

    def settle(self, wanted: Array, reached: Array, gain: Array | float = 1.0) -> None:
        """Book a tick in which the robots `wanted` to be in one place, old debt included, and `reached` another.

        What a `gain` under 1 takes off the law's step is not owed. Paying that back would scale every command up.
        """
        if self._enabled:
            self.owed = wanted - reached
            if isinstance(gain, np.ndarray):
                self.owed += (gain - 1) * self._step

    def carried_ahead(self, robots: Ints) -> None:
        """A stall took these robots, counted through all trials, further than their law had asked."""
        if self._waiting is None:
            self._waiting = np.zeros(self.owed.shape[1:], dtype=bool)
        self._waiting.flat[robots] = True

    def due(self, step: Array) -> Array:
        """The move to make, for the law's `step`. A robot that was carried ahead waits for it, and does not back up."""
        self._step = step
        move = step + self.owed
        if self._waiting is None:
            return move
        squared, backwards = (step * step).sum(axis=0), (move * step).sum(axis=0)
        waiting = self._waiting & (backwards < 0) & (squared > WORTH_WAITING**2)
        self._waiting = waiting if waiting.any() else None
        return move - step * (waiting * backwards / np.maximum(squared, WORTH_WAITING**2))

    def capped(self) -> Array:
        return np.clip(self.owed, -MAX_DEBT, MAX_DEBT, out=self.owed)
