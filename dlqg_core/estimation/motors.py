"""How a robot follows its commands: a dead time, then a first-order lag.

The built-in plant moves by this model, and the pipeline predicts by it, each with parameters of its own.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.scenario import TICK, whole

BRAKE_AFTER = whole(0.5 / TICK)  # steps without a command


class Motors:
    """output⁺ = keep · output + (1 - keep) · (the command of `delay` steps ago), on two channels a robot."""

    def __init__(self, delay: Ints, keep: Array, depth: int) -> None:
        """`delay` and `keep` are (robots, trials). The last `depth` commands are remembered."""
        self.delay, self.keep = delay, keep
        self.output = np.zeros((2, *delay.shape))
        self._commands = np.zeros((depth, *self.output.shape))  # a ring
        self._newest = 0
        self._cells = np.arange(self.output.size).reshape(self.output.shape)

    def step(self, commands: Array) -> Array:
        self._newest = (self._newest + 1) % len(self._commands)
        self._commands[self._newest] = commands
        # A negative index counts from the end, which is just how the ring wraps.
        due = self._commands.take((self._newest - self.delay) * self.output.size + self._cells)
        self.output = due + self.keep * (self.output - due)
        return self.output

    def history(self, robots: Ints) -> Array:
        """The commands (depth, 2, ...) of these robots, counted through all trials, newest first."""
        return self._commands.reshape(len(self._commands), 2, -1).take(robots, axis=2)[self._ages()]

    def rewrite(self, robots: Ints, history: Array) -> None:
        """The inverse of `history`."""
        self._commands.reshape(len(self._commands), 2, -1)[..., robots] = history[self._ages()]

    def _ages(self) -> Ints:
        return (self._newest - np.arange(len(self._commands))) % len(self._commands)

    def coast(self, trials: Ints, steps: int) -> tuple[Array, Array]:
        """What would happen if no command came for `steps`: the last one holds until the robots brake.

        Returns the commands in time order, those remembered included, and the outputs (steps, 2, robots, trials).
        """
        past = self._commands.take(trials, axis=3)[self._ages()[::-1]]
        held = past[-1] * (np.arange(1, steps + 1) < BRAKE_AFTER)[:, None, None, None]
        commands = np.concatenate([past, held])
        due = len(past) + np.arange(steps)[:, None, None, None] - self.delay[:, trials]
        keep = self.keep[:, trials]
        outputs = (1 - keep) * np.take_along_axis(commands, due, axis=0)
        previous = self.output[..., trials]
        for output in outputs:
            output += keep * previous
            previous = output
        return commands, outputs

    def skip(self, trials: Ints, steps: Ints, commands: Array, outputs: Array) -> None:
        """Let each trial's own number of `steps` of a `coast` happen."""
        remembered = steps + np.arange(len(self._commands))[::-1, None, None, None]
        self._commands[..., trials] = np.take_along_axis(commands, remembered, axis=0)[self._ages()]
        self.output = self.output.copy()
        self.output[..., trials] = np.take_along_axis(outputs, (steps - 1)[None, None, None], axis=0)[0]
