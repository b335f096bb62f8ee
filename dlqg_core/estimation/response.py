"""Finds out during the run how the robots respond, and so what their commands have done and will still do.

Tracked poses come in here only as the travel between two ticks. What goes out is always the model's answer to the
commands, so tracking tells a robot how late and how strong it is, and never where it is.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, Pose
from dlqg_core.estimation.dead_spells import DeadSpells
from dlqg_core.estimation.motors import Motors
from dlqg_core.estimation.response_fit import HISTORY, INSTANT, WINDOW, ResponseFit, candidates
from dlqg_core.estimation.stalls import LONGEST_TOLD, stall_lengths, startled
from dlqg_core.estimation.travel import LIVELY, TO_METRES, arc_between, squared_size, travel_between
from dlqg_core.scenario import TICK

FIRST_NOISE, LEAST_NOISE = 1e-3, 2e-4  # metres, of the travel between two tracked poses
TICK_SPREAD, WINDOW_SPREAD = 0.3, 0.04  # more noise, as a share of the travel
ENOUGH_WINDOWS = 30  # after these, a robot is studied only while it surprises
TRUSTED_WINDOWS = 4  # in motion, before a model is good enough to tell a stall by
MISFIT_DOUBT = 3.0  # a window's misfit counts this many times, since the next ones tend to repeat it
DEAD_DOUBT = 0.03  # metres that a robot may go astray before it is found to have stopped, or started again


class CatchUp(NamedTuple):
    """Travel that was not foreseen, in some trials: a stall's, or what a better model puts right."""

    trials: Ints
    travel: Array  # (2, robots, those trials)
    doubt: Array  # (robots, those trials) the variance that it adds to a position


class Response:
    """Each tick, call `observe` with the tracked poses and then `send` with the commands."""

    def __init__(self, tracked: Pose, retention: float) -> None:
        """`retention` is the share of an error that the estimate still has a tick later."""
        self._retention = retention
        shape = tracked.heading.shape
        self.model = np.full(shape, INSTANT)  # a row of `candidates`
        self.gains = np.ones((2, *shape))
        self.slow_team = np.zeros(shape[1], dtype=bool)
        self.spells = DeadSpells(shape)
        self.stalls, self.longest_stall = np.zeros((2, shape[1]), dtype=np.int64)
        self._motors = Motors(np.zeros(shape, dtype=np.int64), np.zeros(shape), HISTORY)
        self._fit, self._tracked, self._ticks = ResponseFit(shape), tracked, 0
        self._working = self.gains.copy()  # the gains, or 0 for a robot that does not respond
        self._noise = np.full(shape[1], FIRST_NOISE**2)
        self._pending = np.zeros((2, *shape))  # at a gain of 1, like the next
        self._remembered = np.zeros((2, *shape))  # past travel, as far as an error in it is still in the estimate
        self._measured, self._expected = np.zeros((2, 2, *shape))  # in this window
        self._studied, self._seen_moving = np.zeros((2, *shape), dtype=np.int64)

    @property
    def pending(self) -> Array:
        """The travel that the commands already sent will still cause."""
        return self._working * self._pending

    @property
    def lateness(self) -> Array:
        """Each robot's dead time plus lag, in seconds."""
        return (candidates().delay + candidates().lag)[self.model] * TICK

    @property
    def trusted(self) -> Mask:
        """The robots that have moved enough for their model to be believed."""
        return self._seen_moving >= TRUSTED_WINDOWS

    def send(self, commanded: Array) -> Array:
        """Take the travel that this tick's commands ask for, and return that which the tick should bring."""
        output = self._motors.step(commanded)
        self._pending += commanded - output
        self._remembered *= self._retention
        self._remembered += output
        return self._working * output

    def observe(self, tracked: Pose) -> list[CatchUp]:
        measured, sideways = travel_between(self._tracked, tracked)
        before, self._tracked = self._tracked, tracked
        expected = self._working * self._motors.output
        self._measured += measured  # NaN, for a robot that was lost, spoils its window
        self._expected += expected
        # Wheels cannot slide, so what a turn does not explain of the sideways travel shows a noisy tracker at once.
        slide = np.fmax(np.abs(sideways) - np.abs(measured[0] * measured[1]), 0)
        self._noise = np.maximum(self._noise, np.square(slide).sum(axis=0) / len(slide))
        misfit = squared_size(measured - expected)
        variance = self._noise + TICK_SPREAD**2 * squared_size(expected)
        found = [self._find_stalls(startled(np.fmax(misfit / variance, 0)), before, expected, variance)]
        self._ticks += 1
        if self._ticks % WINDOW == 0:
            typical = np.fmin(misfit, 4 * self._noise).mean(axis=0) / 2
            self._noise = np.maximum(self._noise + 0.15 * (typical - self._noise), LEAST_NOISE**2)
            found += [self._study(), self._find_dead_spells()]
            self._measured, self._expected = np.zeros((2, *measured.shape))
        return [each for each in found if each is not None]

    def _find_stalls(self, trials: Ints, before: Pose, expected: Array, variance: Array) -> CatchUp | None:
        if not len(trials):
            return None
        measured = arc_between(before.of_trials(trials), self._tracked.of_trials(trials))
        commands, outputs = self._motors.coast(trials, LONGEST_TOLD)
        # A robot that is merely quicker than its model still cannot outrun its commands.
        fastest = squared_size(commands.swapaxes(0, 1)).max(axis=0)
        outran = squared_size(measured) > 2 * fastest + 9 * self._noise[trials]
        witness = (outran | self.trusted[:, trials]) & ~self.spells.dead[:, trials]
        weight = TO_METRES * witness / np.sqrt(variance[:, trials] + 0.1**2 * np.fmax(squared_size(measured), 0))
        surprise = np.nan_to_num(measured - expected[..., trials])
        coasted = self._working[..., trials] * np.cumsum(outputs, axis=0)
        steps = stall_lengths(surprise * weight, coasted * (weight * np.isfinite(measured)))
        told = np.flatnonzero(steps)
        if not len(told):
            return None
        trials, steps = trials[told], steps[told]
        self._motors.skip(trials, steps, commands[..., told], outputs[..., told])
        sent = np.cumsum(commands[HISTORY:] - outputs, axis=0)
        self._pending[..., trials] += np.moveaxis(sent[steps - 1, ..., told], 0, -1)
        self._measured[..., trials] = np.nan
        self.stalls[trials] += 1
        self.longest_stall[trials] = np.maximum(self.longest_stall[trials], steps)
        travel = np.moveaxis(coasted[steps - 1, ..., told], 0, -1)
        self._remembered[..., trials] += travel / self.gains[..., trials]
        return CatchUp(trials, travel, 0.1**2 * squared_size(travel))

    def _study(self) -> CatchUp | None:
        """Fit the robots whose last window says something new."""
        travel = np.maximum(squared_size(self._measured), squared_size(self._expected))
        variance = self._noise + WINDOW_SPREAD**2 * travel
        lively = np.maximum(travel, squared_size(self._pending) / 4) > LIVELY**2
        surprising = squared_size(self._measured - self._expected) > 16 * variance
        robots, trials = np.nonzero(((lively & (self._studied < ENOUGH_WINDOWS)) | surprising) & ~self.spells.dead)
        if not len(robots):
            return None
        measured, history = self._measured[:, robots, trials], self._motors.history(robots, trials)
        sigma = np.sqrt(variance[robots, trials]) / TO_METRES[:, 0]
        best, gains = self._fit.add(robots, trials, history, measured, sigma, self.slow_team[trials])
        self._studied[robots, trials] += 1
        self._seen_moving[robots, trials] += squared_size(measured) > LIVELY**2
        earlier = self._working.copy()
        self.gains[:, robots, trials] = self._working[:, robots, trials] = gains
        self._expected[:, robots, trials] = gains * np.einsum("nh,hcn->cn", candidates().window[best], history)
        unexplained = squared_size(measured - self._expected[:, robots, trials]) - 4 * variance[robots, trials]
        doubt = np.zeros_like(variance)
        doubt[robots, trials] = MISFIT_DOUBT * np.maximum(unexplained, 0)

        chosen = self.model.copy()
        chosen[robots, trials] = best
        # A robot that has not moved yet is most likely as slow as those that have.
        turned_slow = (candidates().delay[chosen] >= 3).any(axis=0) & ~self.slow_team
        chosen[turned_slow & (self._studied == 0)] = candidates().typical
        self.slow_team |= turned_slow
        changed = chosen != self.model
        trials = np.flatnonzero((changed | (self._working != earlier).any(axis=0)).any(axis=0))
        promised = self._pending[..., trials]
        robots, their_trials = np.nonzero(changed)
        self._adopt(robots, their_trials, chosen[changed])
        travel = self._working[..., trials] * (promised - self._pending[..., trials])
        # The estimate has moved by the old model and gain, and is put where the new ones would have taken it.
        travel += (self._working - earlier)[..., trials] * self._remembered[..., trials]
        self._remembered[..., trials] += promised - self._pending[..., trials]
        return CatchUp(trials, travel, doubt[:, trials])

    def _adopt(self, robots: Ints, trials: Ints, model: Ints) -> None:
        """Put these robots in the state that `model` would have reached from the same commands."""
        models, motors = candidates(), self._motors
        history = motors.history(robots, trials)
        self.model[robots, trials] = model
        motors.delay[robots, trials], motors.keep[robots, trials] = models.delay[model], models.keep[model]
        motors.output[:, robots, trials] = np.einsum("nh,hcn->cn", models.output[model], history)
        self._pending[:, robots, trials] = np.einsum("nh,hcn->cn", models.pending[model], history)

    def _find_dead_spells(self) -> CatchUp | None:
        changed = self.spells.watch(self._measured, self._expected, self._noise)
        if not changed.any():
            return None
        # What was learnt of a robot while it stopped is wrong, and the commands that it ignored will never act.
        robots, trials = np.nonzero(changed)
        model = np.where(self.slow_team[trials], candidates().typical, INSTANT)
        acting = np.arange(HISTORY)[:, None, None] < candidates().delay[model] + WINDOW
        self._motors.rewrite(robots, trials, self._motors.history(robots, trials) * acting)
        self._adopt(robots, trials, model)
        self._fit.forget(robots, trials)
        self._studied[changed], self._seen_moving[changed], self.gains[:, changed] = 0, 0, 1
        self._remembered[:, changed] = 0
        self._working = self.gains * ~self.spells.dead
        trials = np.unique(trials)
        return CatchUp(trials, np.zeros((2, len(changed), len(trials))), DEAD_DOUBT**2 * changed[:, trials])
