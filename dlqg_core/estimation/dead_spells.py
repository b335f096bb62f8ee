"""Notices robots that stand still under lively commands, and when they move again."""

import numpy as np

from dlqg_core.arrays import Ints, Mask


class DeadSpells:
    def __init__(self, robots: int, patience: int) -> None:
        """A robot is dead once it has been idle for `patience` windows in a row."""
        self.dead = np.zeros(robots, dtype=bool)
        self.any_dead = False
        self.windows_dead = np.zeros(robots, dtype=np.int64)  # in all of its spells
        self._windows_idle = np.zeros(robots, dtype=np.int64)  # in a row
        self._patience = patience

    def watch(self, idle: Mask, moving: Mask) -> Ints:
        """Take who should have moved in this window and did not, and who clearly did. Returns who stopped or woke."""
        self._windows_idle += 1
        self._windows_idle *= idle
        stopped = (self._windows_idle >= self._patience) & ~self.dead
        if not self.any_dead and not stopped.any():
            return np.zeros(0, dtype=np.int64)

        self.windows_dead[self.dead] += 1
        self.windows_dead[stopped] += self._patience
        woke = self.dead & moving
        self.dead = (self.dead | stopped) & ~woke
        self.any_dead = bool(self.dead.any())
        return np.flatnonzero(stopped | woke)
