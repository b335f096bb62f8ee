"""Notices robots that stand still under lively commands, and when they move again."""

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.travel import LIVELY, squared_size

STILL_WINDOWS = 2  # in a row


class DeadSpells:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.dead = np.zeros(shape, dtype=bool)
        self.windows_dead, self._still = np.zeros((2, *shape), dtype=np.int64)
        self._since_stopping = np.zeros((2, *shape))

    def watch(self, measured: Array, expected: Array, noise: Array) -> Mask:
        """Take a window's travel and the tracker's variance, and return the robots that stopped or woke in it."""
        clear, promised = LIVELY**2 + 16 * noise, squared_size(expected)
        self._still = (self._still + 1) * ((promised > clear) & (squared_size(measured) < promised / 16))
        stopped = self._still >= STILL_WINDOWS
        if not (stopped.any() or self.dead.any()):
            return stopped
        self.windows_dead += self.dead + STILL_WINDOWS * stopped
        self._since_stopping = (self._since_stopping + np.nan_to_num(measured)) * self.dead
        woke = squared_size(self._since_stopping) > clear
        self.dead = (self.dead | stopped) & ~woke
        return stopped | woke
