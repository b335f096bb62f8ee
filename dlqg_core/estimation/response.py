"""How late each robot follows its commands, and so what they have done and will still do.

    roll⁺ = keep · roll + (1 - keep) · (the command of `delay` ticks ago)
    pending⁺ = pending + command - roll⁺

Measurements only choose the delay and the lag. What comes out is always that model's answer to the commands.
Everything is in metres rolled by the left and the right wheel, and the robots of all trials lie along one axis.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.motors import Motors
from dlqg_core.estimation.response_fit import HISTORY, INSTANT, WINDOW, ResponseFit, candidates, commanded_between
from dlqg_core.estimation.travel import LIVELY

MEASURED_WINDOWS = 3  # in one measurement. Reads are not evenly spaced, which would swamp a shorter one
OLDEST_ROLL = 26  # ticks ago that a measured roll may begin: such a measurement, after counts that were 0.5 s stale
READ_JITTER = 0.5  # ticks. A real count was taken at some time within the tick in which it is read
# Windows after a change of speed in which models differ: twice the slowest real robots' lateness.
# At a steady speed, every model rolls alike.
INFORMATIVE_WINDOWS = 8
TRUSTED_AFTER = 4  # measurements in motion, which cover a real robot's whole answer to its first command
OVERLAPPING_MEASUREMENTS = TRUSTED_AFTER + 2  # the first ones are taken after every window, to learn quickly
FITTED_AT_ONCE = 512  # robots. The arrays for many more outgrow the processor's cache, and the heap that is kept


def weighted_commands(weights: Array, history: Array) -> Array:
    """The sum of each robot's commands (depth, 2, n) under its own row of `weights` (n, HISTORY)."""
    return np.einsum("nh,hwn->wn", weights, history[:HISTORY])


def wheel_size(roll: Array) -> Array:
    """Of the wheel that rolls further."""
    return np.maximum(np.abs(roll[0]), np.abs(roll[1]))


class ModelChoice(NamedTuple):
    """The likeliest model of each of some robots."""

    robots: Ints
    models: Ints  # rows of `candidates`
    unexplained: Array  # the squared roll that even this model cannot explain

    @classmethod
    def of_nobody(cls) -> "ModelChoice":
        none = np.zeros(0, dtype=np.int64)
        return cls(robots=none, models=none, unexplained=np.zeros(0))

    def joined(self, other: "ModelChoice") -> "ModelChoice":
        return ModelChoice(
            robots=np.append(self.robots, other.robots),
            models=np.append(self.models, other.models),
            unexplained=np.append(self.unexplained, other.unexplained),
        )


class RollMark(NamedTuple):
    """Where a later measurement begins."""

    rolled: Array  # (2, robots) in all
    tick: Ints  # (robots,) by which that was rolled


class Response:
    """Each tick, `send` the commands. Once a window, `measure` what the wheels did."""

    def __init__(self, robots: int, enough: int) -> None:
        """A robot is fitted to `enough` measurements in motion."""
        self.model = np.full(robots, INSTANT)  # a row of `candidates`
        self.lateness = np.zeros(robots)  # its dead time plus lag, in ticks
        self.pending = np.zeros((2, robots))
        self.motors = Motors(
            delay=np.zeros((1, robots), dtype=np.int64), keep=np.zeros((1, robots)), depth=HISTORY + OLDEST_ROLL + 1
        )
        self.fit = ResponseFit(robots)
        self._enough = enough
        self._measurements = np.zeros(robots, dtype=np.int64)  # those taken in motion
        self._informative_for = np.zeros(robots, dtype=np.int64)  # windows
        self._steady_roll: Array = np.zeros((2, robots))  # of a window, when the speed last changed
        self._marks = deque[RollMark](maxlen=MEASURED_WINDOWS)  # after each of the last windows, oldest first
        for _ in range(MEASURED_WINDOWS):
            self._marks.append(RollMark(rolled=np.zeros((2, robots)), tick=np.zeros(robots, dtype=np.int64)))

    @property
    def trusted(self) -> Mask:
        return self._measurements >= TRUSTED_AFTER

    def informative(self, expected: Array, now: int) -> Mask:
        """Take the roll expected of this window, and return the robots whose fit would gain from a measurement."""
        changed = wheel_size(expected - self._steady_roll) > LIVELY
        self._steady_roll = np.where(changed, expected, self._steady_roll)
        self._informative_for = np.where(changed, INFORMATIVE_WINDOWS, self._informative_for - 1)
        overlaps = now % (MEASURED_WINDOWS * WINDOW) != 0
        wanted = OVERLAPPING_MEASUREMENTS if overlaps else self._enough
        return (self._informative_for > 0) & (self._measurements < wanted)

    def send(self, commanded: Array) -> Array:
        """Take the roll (2, robots) that this tick's commands ask for, and return that which the tick should bring."""
        roll = self.motors.step(commanded[:, None])[:, 0]
        self.pending += commanded
        self.pending -= roll
        return roll

    def skip(self, robots: Ints, steps: Ints, commands: Array, outputs: Array) -> Array:
        """Let each robot's own number of `steps` of `Motors.coast` happen, and return what it rolled in them."""
        self.motors.skip(robots, steps, commands, outputs)
        rolls = outputs[:, :, 0]
        held = commands[-len(rolls) :, :, 0]
        each = np.arange(len(robots))
        self.pending[:, robots] += np.cumsum(held - rolls, axis=0)[steps - 1, :, each].T
        return np.cumsum(rolls, axis=0)[steps - 1, :, each].T

    def measure(
        self, robots: Ints, rolled: Array, at: Ints, now: int, late: Array | float, noise: Array | float
    ) -> ModelChoice:
        """Take how far every wheel had `rolled` in all, by the ticks `at`, and fit these `robots` to it.

        Their measurements are so many ticks `late`, with a variance of `noise`.
        """
        start = self._marks[0]
        self._marks.append(RollMark(rolled=rolled.copy(), tick=at.copy()))
        if not len(robots):
            return ModelChoice.of_nobody()

        measured = rolled[:, robots] - start.rolled[:, robots]
        newest = now - at[robots] + late
        oldest = np.minimum(now - start.tick[robots] + late, OLDEST_ROLL)
        noise = np.broadcast_to(noise, len(robots))
        self._measurements[robots] += wheel_size(measured) > LIVELY

        models = np.empty_like(robots)
        unexplained = np.empty(len(robots))
        for first in range(0, len(robots), FITTED_AT_ONCE):
            some = slice(first, first + FITTED_AT_ONCE)
            history = self.motors.history(robots[some], np.float32)  # as precise as the fit
            # Twice the measurement's span holds the commands that acted in it, on any real robot.
            fastest = np.abs(history[: 2 * MEASURED_WINDOWS * WINDOW]).max(axis=(0, 1))
            models[some], unexplained[some] = self.fit.add(
                robots[some],
                commanded=commanded_between(history, newest[some], oldest[some]),
                measured=measured[:, some],
                noise=noise[some] + np.square(READ_JITTER * fastest),
            )
        return ModelChoice(robots=robots, models=models, unexplained=unexplained)

    def measure_from(self, robots: Ints, rolled: Array, now: int) -> None:
        """What these robots had `rolled` (2, n) by now does not follow from their commands."""
        for mark in self._marks:
            mark.rolled[:, robots] = rolled
            mark.tick[robots] = now

    def adopt(self, robots: Ints, model: Ints) -> Array:
        """Put these robots in the state that `model` would have reached, and return their commands, newest first."""
        models = candidates()
        history = self.motors.history(robots)
        self.model[robots] = model
        self.lateness[robots] = models.delay[model] + models.lag[model]
        self.pending[:, robots] = weighted_commands(models.pending[model], history)
        self.motors.delay[0, robots] = models.delay[model]
        self.motors.keep[0, robots] = models.keep[model]
        self.motors.output[:, 0, robots] = weighted_commands(models.output[model], history)
        return history

    def restart(self, robots: Ints) -> None:
        """For robots that stopped or woke: the commands that they ignored will never act, and misled the fit."""
        model = np.where(self.model[robots] == INSTANT, INSTANT, candidates().typical)
        history = self.motors.history(robots)
        ages = np.arange(len(history))[:, None, None]
        may_still_act = ages < candidates().delay[model] + WINDOW
        self.motors.rewrite(robots, history * may_still_act)
        self.adopt(robots, model)
        self.fit.forget(robots)
        self._measurements[robots] = 0
        self._informative_for[robots] = INFORMATIVE_WINDOWS
