"""Robots that have stopped responding, and when they wake."""

import numpy as np

from dlqg_core.arrays import Ints, Mask

# After a silence that proved harmless, a robot waits this many times as long before it is taken for dead. Where reads
# repeat at random, that cubes the chance of such a silence.
PATIENCE_GROWTH = 3


class DeadSpells:
    def __init__(self, robots: int, patience: int) -> None:
        """A robot is dead once it has been idle for `patience` windows in a row."""
        self.dead = np.zeros(robots, dtype=bool)
        self.any_dead = False
        self.count = np.zeros(robots, dtype=np.int64)  # of each robot's spells
        self.windows_dead = np.zeros(robots, dtype=np.int64)  # in all of them
        self.windows_silent = np.zeros(robots, dtype=np.int64)  # idle or dead, in a row
        self._patience = np.full(robots, patience)

    def watch(self, idle: Mask, moving: Mask) -> Ints:
        """Take who should have moved in this window and did not, and who clearly did. Returns who stopped or woke."""
        self.windows_silent += 1
        self.windows_silent *= idle | self.dead
        stopped = (self.windows_silent >= self._patience) & ~self.dead
        if not self.any_dead and not stopped.any():
            return np.zeros(0, dtype=np.int64)

        self.count += stopped
        self.windows_dead[self.dead] += 1
        self.windows_dead[stopped] += self._patience[stopped]
        woke = self.dead & moving
        self.windows_silent[woke] = 0
        self.dead = (self.dead | stopped) & ~woke
        self.any_dead = bool(self.dead.any())
        return np.flatnonzero(stopped | woke)

    def retract(self, robots: Ints) -> Ints:
        """These robots were moving all through their silence. Returns those of them that had been taken for dead."""
        mistaken = robots[self.dead[robots]]
        self.count[mistaken] -= 1
        self.windows_dead[mistaken] -= self.windows_silent[mistaken]
        self.dead[mistaken] = False
        self.any_dead = bool(self.dead.any())
        self._patience[robots] = np.maximum(self._patience[robots], PATIENCE_GROWTH * self.windows_silent[robots])
        self.windows_silent[robots] = 0
        return mistaken
