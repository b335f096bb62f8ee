"""Each robot learns from its own encoders when its commands act: its delay and lag, a stall, a dead spell.

The counts never say how far the commands took it. What goes out is always so many ticks' worth of commands.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.estimation.dead_spells import DeadSpells
from dlqg_core.estimation.response import Response, weighed, wheel_size
from dlqg_core.estimation.response_fit import HISTORY, INSTANT, WINDOW, candidates
from dlqg_core.estimation.stalls import LONGEST_TOLD, STARTLING, stall_lengths
from dlqg_core.estimation.travel import LIVELY
from dlqg_core.estimation.wheel_watch import SURE_ROLL, WheelWatch

ENOUGH_MEASUREMENTS = 24
COUNT_VARIANCE = 0.001**2  # m², of a measured roll
SURE_TO_COUNT = 0.0004  # metres commanded. A robot whose encoders show nothing of this is not an instant one
DEAD_WINDOWS = 3
DEAD_DOUBT = 0.03  # metres that a robot may go astray before it is found to have stopped, or started again


class CatchUp(NamedTuple):
    """A roll that some robots' estimates have missed."""

    robots: Ints  # counted through all trials, as in a flattened (robots, trials)
    roll: Array  # (2, those robots)
    doubt: Array  # the variance that it adds to a position


class Timing:
    """Each tick, `observe` the counts, ask `stalled`, `stopped` and `learned`, and `send` the commands."""

    def __init__(self, counts: Array, retention: float) -> None:
        """`counts` are (2, robots). `retention` is the share of an error that the estimate still has a tick later."""
        robots = counts.shape[1]
        self.response, self.wheels = Response(robots, ENOUGH_MEASUREMENTS), WheelWatch(counts)
        self.spells = DeadSpells(robots, DEAD_WINDOWS)
        self.stalls, self.longest_stall = np.zeros((2, robots), dtype=np.int64)
        # The weights of the commands in what is left, in the estimate, of a model's past output.
        ages = np.arange(HISTORY)
        self._remembered = candidates().output @ np.triu(retention ** np.abs(ages - ages[:, None]))
        self._ticks, self._undecided = 0, True
        self._unreported = np.zeros((2, robots))  # the roll expected since the counts last changed
        self._expected, self._rolled_before = np.zeros((2, 2, robots))  # in this window; and before it

    @property
    def pending(self) -> Array:
        """The roll that the commands already sent will still cause."""
        return self.response.pending * ~self.spells.dead if self.spells.any_dead else self.response.pending

    @property
    def window_ended(self) -> bool:
        return self._ticks % WINDOW == 0

    def send(self, commanded: Array) -> Array:
        """Take the roll that this tick's commands ask for, and return that which the tick should bring."""
        roll = self.response.send(commanded)
        if self.spells.any_dead:
            roll = roll * ~self.spells.dead
        self._unreported *= ~self.wheels.changed
        self._unreported += roll
        self._expected += roll
        return roll

    def observe(self, counts: Array) -> None:
        self._ticks += 1
        self.wheels.read(counts)

    def stalled(self) -> CatchUp | None:
        """For the robots whose wheels have just rolled on for longer than a tick."""
        wheels, response = self.wheels, self.response
        robots = np.flatnonzero(wheels.size > STARTLING)
        expected, counted = self._unreported[:, robots], wheels.size[robots]
        robots = robots[(counted > STARTLING + 1.3 * wheel_size(expected)) & ~self.spells.dead[robots]]
        if not len(robots):
            return None
        # A robot that is merely quicker or slower than its model still cannot outrun its commands.
        history, waited, gain = response.motors.history(robots), wheels.waited[robots], response.fit.gain[robots]
        ages, speeds = np.arange(len(history))[:, None], wheel_size(history.swapaxes(0, 1))
        acting = np.where(response.trusted[robots], response.lateness[robots] + 2 * WINDOW, HISTORY)
        fastest = (speeds * (ages < waited + acting)).max(axis=0)
        most = np.minimum((waited + 1) * fastest, (speeds * (ages < waited + acting)).sum(axis=0))
        robots = robots[wheels.size[robots] > 1.2 * most * np.maximum(gain, 1)]
        if not len(robots):
            return None
        commands, rolls = response.motors.coast(robots, LONGEST_TOLD)
        waited, late, coasted = wheels.waited[robots], wheels.lateness(robots), np.cumsum(rolls[:, :, 0], axis=0)
        # Late counts hold a little from before the last read, and lack as much of the stall's end.
        expected = self._unreported[:, robots] * (1 + late / waited * (waited <= WINDOW))
        surprise = wheels.step[:, robots] / response.fit.gain[robots] - expected
        steps = stall_lengths(surprise, coasted - late * rolls[:, :, 0])
        told = np.flatnonzero(steps)
        if not len(told):
            return None
        robots, steps = robots[told], steps[told]
        response.motors.skip(robots, steps, commands[..., told], rolls[..., told])
        sent = np.cumsum(commands[-LONGEST_TOLD:] - rolls, axis=0)
        response.pending[:, robots] += sent[steps - 1, :, 0, told].T
        self.response.measure_from(robots, wheels.rolled[:, robots], self._ticks)
        self.stalls[robots] += 1
        self.longest_stall[robots] = np.maximum(self.longest_stall[robots], steps)
        roll = coasted[steps - 1, :, told].T
        return CatchUp(robots, roll, np.square(wheel_size(roll) * (0.7 / steps)))

    def stopped(self) -> CatchUp | None:
        """For the robots that have stopped responding, or begun again."""
        if not self.window_ended:
            return None
        wheels = self.wheels
        idle = wheels.counted & (wheels.age >= WINDOW) & (wheel_size(self._expected) > LIVELY)
        robots = self.spells.watch(idle, wheel_size(wheels.rolled - self._rolled_before) > SURE_ROLL)
        if not len(robots):
            return None
        self.response.restart(robots)
        self.response.measure_from(robots, wheels.rolled[:, robots], self._ticks)
        return CatchUp(
            robots, -self._unreported[:, robots] * self.spells.dead[robots], np.full(len(robots), DEAD_DOUBT**2)
        )

    def learned(self) -> CatchUp | None:
        """For the robots whose model has changed: it puts their estimates where the new one would have."""
        response, wheels = self.response, self.wheels
        if self.window_ended:
            robots, models, doubt = self._study()
        else:
            robots, models, doubt = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        if self._undecided:
            undecided = ~wheels.counted & (response.model == INSTANT)
            silent = np.flatnonzero(undecided & (wheel_size(self._unreported) > SURE_TO_COUNT))
            self._undecided = bool(undecided.any())
            robots, models = np.append(robots, silent), np.append(models, np.full(len(silent), candidates().typical))
            doubt = np.append(doubt, np.zeros(len(silent)))
        news = (models != response.model[robots]) | (doubt > 0)
        if not news.any():
            return None
        robots, models, before = robots[news], models[news], response.model[robots[news]]
        promised = response.pending[:, robots]
        history = response.adopt(robots, models)
        self._unreported[:, robots] += promised - response.pending[:, robots]
        return CatchUp(robots, weighed(self._remembered[models] - self._remembered[before], history), doubt[news])

    def _study(self) -> tuple[Ints, Ints, Array]:
        """Counts that have not changed in this window may only be stale, so they teach nothing yet."""
        response, wheels = self.response, self.wheels
        robots = np.flatnonzero(
            (wheels.age < WINDOW) & response.curious(self._expected, self._ticks) & ~self.spells.dead
        )
        at, late = self._ticks - wheels.age, wheels.lateness(robots)
        models, unexplained = response.study(robots, wheels.rolled, at, self._ticks, late, COUNT_VARIANCE)
        self._expected[:], self._rolled_before = 0, wheels.rolled.copy()
        return robots, models, unexplained
