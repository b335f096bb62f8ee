"""Keeping the average when robots cannot move as the law asks."""

import numpy as np

from dlqg_core.arrays import Array

MAX_DEBT = 1e5  # metres. Only an unstable gain gets here; the cap keeps its run finite.


class Debt:
    """The displacement that the wheel limit or the safety filter has denied each robot.

    A robot adds it to the state that it uses and shares, so those states follow the linear law
    exactly, and pays it off as fast as it can. With no debt this is the paper's law.
    """

    def __init__(self, robots: int, trials: int, enabled: bool) -> None:
        self.owed = np.zeros((2, robots, trials))
        self._enabled = enabled

    def settle(self, wanted: Array, reached: Array) -> None:
        """Book a tick in which the robots `wanted` to be in one place, old debt included, and `reached` another."""
        if self._enabled:
            self.owed = wanted - reached

    def capped(self) -> Array:
        return np.clip(self.owed, -MAX_DEBT, MAX_DEBT, out=self.owed)
