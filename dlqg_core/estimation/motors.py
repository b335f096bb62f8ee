"""How a robot follows its commands: a dead time, then a first-order lag.

The built-in plant moves by this model, and the pipeline predicts by it, each with parameters of its own.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.scenario import TICK, whole

BRAKE_AFTER = whole(0.5 / TICK)  # steps. The Robotarium's robots brake after 0.5 s without a command


class Motors:
    """output⁺ = keep · output + (1 - keep) · (the command of `delay` steps ago), on two channels a robot."""

    def __init__(self, delay: Ints, keep: Array, depth: int) -> None:
        """`delay` and `keep` are (robots, trials). The last `depth` commands are remembered."""
        self.delay = delay
        self.keep = keep
        self.output = np.zeros((2, *delay.shape))
        self._depth = depth
        self._ring = np.zeros((depth, *self.output.shape))  # of commands
        self._newest = 0  # its row in the ring
        self._row_of_age = (np.arange(depth)[:, None] - np.arange(depth)) % depth  # for each row that may be newest
        self._cells = np.arange(self.output.size).reshape(self.output.shape)  # the flat indices of the first row

    def step(self, commands: Array) -> Array:
        self._newest = (self._newest + 1) % self._depth
        self._ring[self._newest] = commands
        row_starts = self._rows_by_age() * self.output.size
        due = self._ring.take(row_starts.take(self.delay) + self._cells)
        self.output = self.output - due
        self.output *= self.keep
        self.output += due
        return self.output

    def history(self, robots: Ints, dtype: type = np.float64) -> Array:
        """The commands (depth, 2, ...) of these robots, counted through all trials, newest first."""
        return self._flat_ring().take(robots, axis=2).astype(dtype, copy=False)[self._rows_by_age()]

    def rewrite(self, robots: Ints, history: Array) -> None:
        """The inverse of `history`."""
        self._flat_ring()[..., robots] = history[self._rows_by_age()]

    def _flat_ring(self) -> Array:
        """A view with the robots of all trials along one axis."""
        return self._ring.reshape(self._depth, 2, -1)

    def _rows_by_age(self) -> Ints:
        """The ring's row for each age. It is its own inverse, and so gives each row's age too."""
        return self._row_of_age[self._newest]

    def coast(self, trials: Ints, steps: int) -> tuple[Array, Array]:
        """What would happen if no command came for `steps`: the last one holds until the robots brake.

        Returns the commands in time order, those remembered included, and the outputs (steps, 2, robots, trials).
        """
        step_numbers = np.arange(steps).reshape(-1, 1, 1, 1)
        past = self._ring.take(trials, axis=3)[self._rows_by_age()[::-1]]
        held = past[-1] * (step_numbers + 1 < BRAKE_AFTER)
        commands = np.concatenate([past, held])

        due = np.take_along_axis(commands, self._depth + step_numbers - self.delay[:, trials], axis=0)
        keep = self.keep[:, trials]
        outputs = (1 - keep) * due
        previous = self.output[..., trials]
        for output in outputs:
            output += keep * previous
            previous = output
        return commands, outputs

    def skip(self, trials: Ints, steps: Ints, commands: Array, outputs: Array) -> None:
        """Let each trial's own number of `steps` of a `coast` happen."""
        newest_first = steps + np.arange(self._depth)[::-1].reshape(-1, 1, 1, 1)
        history = np.take_along_axis(commands, newest_first, axis=0)
        self._ring[..., trials] = history[self._rows_by_age()]

        last_step = (steps - 1).reshape(1, 1, 1, -1)
        self.output = self.output.copy()  # `step` has handed the old array out
        self.output[..., trials] = np.take_along_axis(outputs, last_step, axis=0)[0]
