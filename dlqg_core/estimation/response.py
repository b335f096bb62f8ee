"""How late each robot follows its commands, and so what they have done and will still do.

    roll⁺ = keep · roll + (1 - keep) · (the command of `delay` ticks ago)
    pending⁺ = pending + command - roll⁺

Measurements only choose the delay and the lag. What comes out is always that model's answer to the commands.
Everything is in metres rolled by the left and the right wheel, and the robots of all trials lie along one axis.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.motors import Motors
from dlqg_core.estimation.response_fit import HISTORY, INSTANT, WINDOW, ResponseFit, candidates, commanded_between
from dlqg_core.estimation.travel import LIVELY

OLDEST_ROLL = 26  # ticks ago that a measured roll may begin
MARKS = 3  # windows in one measurement. Reads are not evenly spaced, which would swamp a shorter one
READ_JITTER = 0.5  # ticks
TELLING_WINDOWS = 8  # after a change of speed. At a steady speed, every model rolls alike
TRUSTED_WINDOWS = 4  # in motion, before a model is believed
FITTED_AT_ONCE = 512  # robots. The arrays for many more outgrow the processor's cache, and the heap that is kept


def weighed(weights: Array, history: Array) -> Array:
    """Each robot's commands (depth, 2, n) under its own row of `weights` (n, HISTORY)."""
    return np.einsum("nh,hwn->wn", weights, history[:HISTORY])


def wheel_size(roll: Array) -> Array:
    """Of the wheel that rolls further."""
    return np.maximum(np.abs(roll[0]), np.abs(roll[1]))


class Response:
    """Each tick, `send` the commands. Once a window, `study` what the wheels did."""

    def __init__(self, robots: int, enough: int) -> None:
        """A robot is studied on `enough` measurements in motion."""
        self.model = np.full(robots, INSTANT)  # a row of `candidates`
        self.lateness = np.zeros(robots)  # its dead time plus lag, in ticks
        self.pending = np.zeros((2, robots))
        self.motors = Motors(np.zeros((1, robots), dtype=np.int64), np.zeros((1, robots)), HISTORY + OLDEST_ROLL + 1)
        self.fit, self._enough = ResponseFit(robots), enough
        self._seen_moving, self._telling = np.zeros((2, robots), dtype=np.int64)
        self._marks = list(np.zeros((MARKS, 3, robots)))  # after each of the last windows: the two rolls, and when
        self._steady: Array = np.zeros((2, robots))  # a window's roll, when it last changed

    @property
    def trusted(self) -> Mask:
        return self._seen_moving >= TRUSTED_WINDOWS

    def curious(self, expected: Array, now: int) -> Mask:
        """Take the roll expected of this window, and return the robots that it can teach something."""
        changed = wheel_size(expected - self._steady) > LIVELY
        self._steady = np.where(changed, expected, self._steady)
        self._telling = np.where(changed, TELLING_WINDOWS, self._telling - 1)
        # At first a robot is studied after every window, and later only on measurements that do not overlap.
        wanted = self._enough if now % (MARKS * WINDOW) == 0 else TRUSTED_WINDOWS + 2
        return (self._telling > 0) & (self._seen_moving < wanted)

    def send(self, commanded: Array) -> Array:
        """Take the roll (2, robots) that this tick's commands ask for, and return that which the tick should bring."""
        roll = self.motors.step(commanded[:, None])[:, 0]
        self.pending += commanded
        self.pending -= roll
        return roll

    def study(
        self, robots: Ints, rolled: Array, at: Ints, now: int, late: Array | float, noise: Array | float
    ) -> tuple[Ints, Array]:
        """Take how far every wheel had `rolled` in all, by the ticks `at`, and fit these `robots` to it.

        Their measurements are so many ticks `late`, with a variance of `noise`. Returns as `ResponseFit.add` does.
        """
        earlier, self._marks = self._marks[0], [*self._marks[1:], np.array([*rolled, at])]
        if not len(robots):
            return robots, np.zeros(0)
        measured = rolled[:, robots] - earlier[:2, robots]
        newest, oldest = now - at[robots] + late, np.minimum(now - earlier[2, robots] + late, OLDEST_ROLL)
        self._seen_moving[robots] += wheel_size(measured) > LIVELY
        noise = noise + np.zeros(len(robots))
        models, unexplained = np.empty_like(robots), np.empty(len(robots))
        for first in range(0, len(robots), FITTED_AT_ONCE):
            some = slice(first, first + FITTED_AT_ONCE)
            history = self.motors.history(robots[some])
            variance = noise[some] + np.square(READ_JITTER * np.abs(history[: 2 * MARKS * WINDOW]).max(axis=(0, 1)))
            commanded = commanded_between(history, newest[some], oldest[some])
            models[some], unexplained[some] = self.fit.add(robots[some], commanded, measured[:, some], variance)
        return models, unexplained

    def measure_from(self, robots: Ints, rolled: Array, now: int) -> None:
        """What these robots had `rolled` (2, n) by now does not follow from their commands."""
        for mark in self._marks:
            mark[:2, robots], mark[2, robots] = rolled, now

    def adopt(self, robots: Ints, model: Ints) -> Array:
        """Put these robots in the state that `model` would have reached, and return their commands, newest first."""
        models, motors, history = candidates(), self.motors, self.motors.history(robots)
        self.model[robots], self.lateness[robots] = model, (models.delay + models.lag)[model]
        motors.delay[0, robots], motors.keep[0, robots] = models.delay[model], models.keep[model]
        motors.output[:, 0, robots] = weighed(models.output[model], history)
        self.pending[:, robots] = weighed(models.pending[model], history)
        return history

    def restart(self, robots: Ints) -> None:
        """For robots that stopped or woke: the commands that they ignored will never act, and misled the fit."""
        model = np.where(self.model[robots] == INSTANT, INSTANT, candidates().typical)
        history = self.motors.history(robots)
        acting = np.arange(len(history))[:, None, None] < candidates().delay[model] + WINDOW
        self.motors.rewrite(robots, history * acting)
        self.adopt(robots, model)
        self.fit.forget(robots)
        self._seen_moving[robots], self._telling[robots] = 0, TELLING_WINDOWS
