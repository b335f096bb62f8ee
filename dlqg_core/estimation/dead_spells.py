"""Notices robots that stand still under lively commands, and when they move again."""

import numpy as np

from dlqg_core.arrays import Ints, Mask


class DeadSpells:
    def __init__(self, robots: int, patience: int) -> None:
        """A robot is dead once it has been idle for `patience` windows in a row."""
        self.dead, self.any_dead = np.zeros(robots, dtype=bool), False
        self.windows_dead, self._idle = np.zeros((2, robots), dtype=np.int64)
        self._patience = patience

    def watch(self, idle: Mask, moving: Mask) -> Ints:
        """Take who should have moved in this window and did not, and who clearly did. Returns who stopped or woke."""
        self._idle += 1
        self._idle *= idle
        changed = (self._idle >= self._patience) & ~self.dead
        if self.any_dead or changed.any():
            self.windows_dead += self.dead + self._patience * changed
            changed |= self.dead & moving
            self.dead = self.dead ^ changed
            self.any_dead = bool(self.dead.any())
        return np.flatnonzero(changed)
