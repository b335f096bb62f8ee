"""Each robot learns from its own encoders when its commands act: its delay and lag, a stall, a dead spell.

The counts never say how far the commands took it. What goes out is always so many ticks' worth of commands.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.estimation.dead_spells import DeadSpells
from dlqg_core.estimation.response import ModelChoice, Response, weighted_commands, wheel_size
from dlqg_core.estimation.response_fit import HISTORY, INSTANT, WINDOW, candidates
from dlqg_core.estimation.stalls import LONGEST_STALL, longest_roll, stall_lengths
from dlqg_core.estimation.travel import LIVELY
from dlqg_core.estimation.wheel_watch import SURE_ROLL, WheelWatch

# Measurements in motion, after which the fit is left alone. They take about 6 s of changing commands.
ENOUGH_MEASUREMENTS = 24
# Of a measured roll, in m². The simulator's count noise of 0.25 √counts is 0.3 mm over a measurement at full speed,
# and the rest is room for slip.
COUNT_VARIANCE = 0.001**2
# Metres commanded, which is eleven counts. A robot whose encoders show nothing of this is not an instant one.
SURE_TO_COUNT = 0.0004
# Nor is one whose counts show less than this share of its first commands. They may change all the same, because a robot
# can still be coasting from its drive to the start. Half pace is well above it.
PROMPT_SHARE = 0.2
# Metres counted in all, by which a robot has moved on its own commands. A real one coasts a millimetre at the most.
SURELY_DRIVEN = 0.002
# Windows without a count, after which a robot is dead. Real counts are fresh three or four times in that long.
DEAD_WINDOWS = 3
# Metres that a robot may go astray before it is found to have stopped, or started again: 0.3 s at 0.1 m/s.
DEAD_SIGMA = 0.03
# Counts that end a silence were only stale if they bring this share of the roll that was expected during it.
# That leaves room for half pace, and for a model whose lag is still wrong.
STALE_SHARE = 0.3

# A read is examined for a stall if it passes the expected roll by a length and by a factor. The length is about one
# tick at full speed. The factor leaves room for real reads, which come two or three ticks apart.
STALL_EXCESS = 0.004
STALL_FACTOR = 1.3
# It must also pass the most that the commands could have rolled by this factor, five times what wheels differ by.
OUTRUN_FACTOR = 1.2
# Ticks by which a stall's length may be misjudged: it is rounded to whole ticks, and the counts are one or two late.
STALL_SIGMA = 0.7


class CatchUp(NamedTuple):
    """A roll that some robots' estimates have missed."""

    robots: Ints  # counted through all trials, as in a flattened (robots, trials)
    roll: Array  # (2, those robots)
    variance: Array  # that it adds to a position


class Timing:
    """Each tick, `observe` the counts, ask `stalled`, `stopped` and `learned`, and `send` the commands."""

    def __init__(self, counts: Array, retention: Array | float) -> None:
        """`counts` are (2, robots). `retention` is the share of an error that each estimate still has a tick later."""
        robots = counts.shape[1]
        self.response = Response(robots, enough=ENOUGH_MEASUREMENTS)
        self.wheels = WheelWatch(counts)
        self.spells = DeadSpells(robots, patience=DEAD_WINDOWS)
        self.stalls = np.zeros(robots, dtype=np.int64)
        self.longest_stall = np.zeros(robots, dtype=np.int64)  # in ticks
        retentions, self._retention_index = np.unique(np.broadcast_to(retention, robots), return_inverse=True)
        self._retained_output = np.array([retained_output(each) for each in retentions.tolist()])
        self._ticks = 0
        self._undecided = np.ones(robots, dtype=bool)  # taken for instant, but only because it has not moved yet
        self._unreported = np.zeros((2, robots))  # the model's roll since the counts last changed
        self._expected = np.zeros((2, robots))  # the roll expected in this window
        self._rolled_before = np.zeros((2, robots))  # the roll counted before this window

    @property
    def pending(self) -> Array:
        """The roll that the commands already sent will still cause."""
        if self.spells.any_dead:
            return self.response.pending * ~self.spells.dead
        return self.response.pending

    @property
    def window_ended(self) -> bool:
        return self._ticks % WINDOW == 0

    def send(self, commanded: Array) -> Array:
        """Take the roll that this tick's commands ask for, and return that which the tick should bring."""
        roll = self.response.send(commanded)
        self._unreported *= ~self.wheels.changed
        self._unreported += roll
        if self.spells.any_dead:
            roll = roll * ~self.spells.dead
        self._expected += roll
        return roll

    def observe(self, counts: Array) -> None:
        self._ticks += 1
        self.wheels.read(counts)

    def stalled(self) -> CatchUp | None:
        """For the robots whose wheels have just rolled on for longer than a tick."""
        robots = self._ahead_of_model()
        if len(robots):
            robots = self._ahead_of_commands(robots)
        if not len(robots):
            return None

        commands, outputs = self.response.motors.coast(robots, LONGEST_STALL)
        steps = self._stall_steps(robots, rolls=outputs[:, :, 0])
        found = np.flatnonzero(steps)
        if not len(found):
            return None

        robots = robots[found]
        steps = steps[found]
        roll = self.response.skip(robots, steps, commands[..., found], outputs[..., found])
        self.response.measure_from(robots, self.wheels.rolled[:, robots], self._ticks)
        self.stalls[robots] += 1
        self.longest_stall[robots] = np.maximum(self.longest_stall[robots], steps)
        sigma = wheel_size(roll) * (STALL_SIGMA / steps)
        return CatchUp(robots=robots, roll=roll, variance=sigma**2)

    def _ahead_of_model(self) -> Ints:
        """The robots whose newest read is clearly longer than their model expects."""
        robots = np.flatnonzero(self.wheels.size > STALL_EXCESS)
        expected = wheel_size(self._unreported[:, robots])
        too_long = self.wheels.size[robots] > STALL_EXCESS + STALL_FACTOR * expected
        return robots[too_long & ~self.spells.dead[robots]]

    def _ahead_of_commands(self, robots: Ints) -> Ints:
        """Of these, the robots whose read is too long for any model. One that is merely quick cannot do that."""
        response = self.response
        acting = np.where(response.trusted[robots], response.lateness[robots] + 2 * WINDOW, HISTORY)
        most = longest_roll(response.motors.history(robots), reads=self.wheels.waited[robots], acting=acting)
        gain = np.maximum(response.fit.gain[robots], 1)
        return robots[self.wheels.size[robots] > OUTRUN_FACTOR * most * gain]

    def _stall_steps(self, robots: Ints, rolls: Array) -> Ints:
        """How long each one's stall was, or 0. `rolls` (steps, 2, n) are what each step of a stall would bring."""
        waited = self.wheels.waited[robots]
        lateness = self.wheels.lateness(robots)
        # Late counts hold a little from before the last read, and lack as much of the stall's end.
        carried_over = np.where(waited <= WINDOW, lateness / waited, 0)
        expected = self._unreported[:, robots] * (1 + carried_over)
        innovation = self.wheels.step[:, robots] / self.response.fit.gain[robots] - expected
        return stall_lengths(innovation, coasted=np.cumsum(rolls, axis=0) - lateness * rolls)

    def stopped(self) -> CatchUp | None:
        """For the robots that have stopped responding, or begun again, or turn out never to have stopped."""
        robots = self._never_stopped()
        if self.window_ended:
            robots = np.append(robots, self._stopped_or_woke())
        if not len(robots):
            return None

        unreported = self._unreported[:, robots]
        roll = np.where(self.spells.dead[robots], -unreported, unreported)
        return CatchUp(robots=robots, roll=roll, variance=np.full(len(robots), DEAD_SIGMA**2))

    def _never_stopped(self) -> Ints:
        """The robots that were taken for dead, and whose newest counts make up for the whole of their silence."""
        wheels = self.wheels
        robots = np.flatnonzero(self.spells.windows_silent)
        if not len(robots):
            return robots
        ends_silence = wheels.changed[robots] & (wheels.waited[robots] > WINDOW * self.spells.windows_silent[robots])
        made_up = wheels.size[robots] > STALE_SHARE * wheel_size(self._unreported[:, robots])
        return self.spells.retract(robots[ends_silence & made_up])

    def _stopped_or_woke(self) -> Ints:
        wheels = self.wheels
        silent = wheels.counted & (wheels.age >= WINDOW)
        idle = silent & (wheel_size(self._expected) > LIVELY)
        moving = wheel_size(wheels.rolled - self._rolled_before) > SURE_ROLL
        robots = self.spells.watch(idle, moving)
        if len(robots):
            self.response.restart(robots)
            self.response.measure_from(robots, wheels.rolled[:, robots], self._ticks)
            self._unreported[:, robots] *= self.spells.dead[robots]  # one that woke rolled none of it
        return robots

    def learned(self) -> CatchUp | None:
        """For the robots whose model has changed: it puts their estimates where the new one would have."""
        choice = ModelChoice.of_nobody()
        if self.window_ended:
            choice = self._fit_window()
        if self._undecided.any():
            choice = choice.joined(self._silent_robots())
        response = self.response
        news = (choice.models != response.model[choice.robots]) | (choice.unexplained > 0)
        if not news.any():
            return None

        robots = choice.robots[news]
        models = choice.models[news]
        index = self._retention_index[robots]
        change_of_weights = self._retained_output[index, models] - self._retained_output[index, response.model[robots]]
        pending_before = response.pending[:, robots]
        history = response.adopt(robots, models)
        self._unreported[:, robots] += pending_before - response.pending[:, robots]
        roll = weighted_commands(change_of_weights, history)
        return CatchUp(robots=robots, roll=roll, variance=choice.unexplained[news])

    def _silent_robots(self) -> ModelChoice:
        """Robots that have counted little of their first commands are late. Until they are fitted, they are typical."""
        self._undecided &= (self.response.model == INSTANT) & (wheel_size(self.wheels.rolled) < SURELY_DRIVEN)
        expected = wheel_size(self._unreported)
        silent = (expected > SURE_TO_COUNT) & (self.wheels.size < PROMPT_SHARE * expected)
        robots = np.flatnonzero(self._undecided & silent)
        return ModelChoice(
            robots=robots, models=np.full(len(robots), candidates().typical), unexplained=np.zeros(len(robots))
        )

    def _fit_window(self) -> ModelChoice:
        """Counts that have not changed in this window may only be stale, so they teach nothing yet."""
        wheels = self.wheels
        informative = self.response.informative(self._expected, self._ticks)
        robots = np.flatnonzero((wheels.age < WINDOW) & informative & ~self.spells.dead)
        choice = self.response.measure(
            robots,
            rolled=wheels.rolled,
            at=self._ticks - wheels.age,
            now=self._ticks,
            late=wheels.lateness(robots),
            noise=COUNT_VARIANCE,
        )
        self._expected[:] = 0
        self._rolled_before = wheels.rolled.copy()
        return choice


def retained_output(retention: float) -> Array:
    """For each candidate, the weights of the commands in what the estimate still holds of that model's past output."""
    ages = np.arange(HISTORY)
    fading = np.triu(retention ** np.abs(ages - ages[:, None]))
    return candidates().output @ fading
