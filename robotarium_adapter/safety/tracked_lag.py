"""The safety filter's own idea of the robots' lag. It goes by the tracker alone, so no encoder can mislead it."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, Pose
from dlqg_core.estimation.dead_spells import DeadSpells
from dlqg_core.estimation.response import Response, wheel_size
from dlqg_core.estimation.response_fit import WINDOW, candidates
from dlqg_core.estimation.travel import LIVELY, rolled_by, travel_between
from dlqg_core.scenario import TICK

ENOUGH_TRACKING = 12  # measurements
TRACKED_VARIANCE = 0.001**2  # m², of a window's roll, when the tracker is as good as the testbed's
# The least dead time and lag, in ticks, that a real robot is taken to have: a little above the quickest measured. Too
# long a lag misleads the filter too. Of the floors from 4 to 8 ticks in all, this one left head-on pairs the most room.
LEAST_DELAY, LEAST_LAG = 4, 2
INSTANT_ERROR = 0.001  # metres by which a window's roll may miss its commands on a simulator's instant robot
STILL_WINDOWS = 2  # in a row, after which a robot counts as unresponsive
STILL_SHARE = 1 / 4  # of the promised roll. Even at the shortest pace measured, a robot rolls twice that
STALLED_RATIO = 2  # to the promised roll, beyond which a window held a stall. Gains stay under 1.5
CLEAR_SIGMAS = 3  # by which a roll must exceed the tracker's noise to count as motion
LONGEST_TRACKED_SLIDE = 0.03  # metres. A longer one is a glitch, and says no more of the tracker's noise
SLIDE_WEIGHT = 0.3  # of each window in the running variance of that noise


class TrackedWindow(NamedTuple):
    """What the tracker saw of the robots that should have moved in a window. Lengths are metres that wheels roll."""

    robots: Ints
    promised: Array  # by the commands, for the wheel that rolls further
    roll: Array  # (2, robots), and 0 where a pose was lost
    size: Array  # of the longer roll, and NaN where a pose was lost
    variance: Array
    least_motion: Array  # that is clear of the noise


class TrackedLag:
    """Each tick, call `observe` with the tracked axles and then `send` with the wheel speeds."""

    def __init__(self, tracked: Pose) -> None:
        robots = tracked.heading.size
        self._response, self._spells = Response(robots, ENOUGH_TRACKING), DeadSpells(robots, STILL_WINDOWS)
        self._shape, self._before, self._ticks = tracked.position.shape, tracked, 0
        self._expected, self._rolled, self._since_stopping = np.zeros((3, 2, robots))
        self.roll: Array = np.zeros(self._shape)  # metres that the wheels should roll in this tick
        self._commanded = np.zeros((2, robots))  # the roll that this window's commands ask for
        self._real = np.zeros(robots, dtype=bool)  # it has been seen not to follow its commands at once
        self._noise = np.zeros(robots)  # the variance that the tracker has shown

    @property
    def pending(self) -> Array:
        """The metres (2, robots, trials) that each wheel will still roll, for the commands already sent."""
        return (self._response.pending * (self._response.fit.gain * ~self._spells.dead)).reshape(self._shape)

    @property
    def unresponsive(self) -> Mask | None:
        return self._spells.dead.reshape(self._shape[1:]) if self._spells.any_dead else None

    def send(self, wheels: Array) -> None:
        commanded = wheels.reshape(2, -1) * TICK
        roll = self._response.send(commanded)
        self._commanded += commanded
        self._expected += roll
        self.roll = roll.reshape(self._shape)

    def observe(self, tracked: Pose) -> None:
        self._ticks += 1
        if self._ticks % WINDOW:
            return
        promised = wheel_size(self._expected)
        informative = self._response.informative(self._expected, self._ticks)
        robots = np.flatnonzero((promised > LIVELY / 2) | self._spells.dead)
        window = self._measure(robots, promised[robots], tracked)
        self._before = tracked
        self._expected = np.zeros_like(self._expected)
        self._commanded = np.zeros_like(self._commanded)
        self._fit(window, informative[robots])
        self._watch_for_spells(window)

    def _measure(self, robots: Ints, promised: Array, tracked: Pose) -> TrackedWindow:
        travel, sideways = travel_between(self._before.of_robots(robots), tracked.of_robots(robots))
        # Wheels cannot slide, so what a turn does not explain of the sideways travel shows a noisy tracker.
        slide = np.fmin(np.fmax(np.abs(sideways) - np.abs(travel[0] * travel[1]), 0), LONGEST_TRACKED_SLIDE)
        self._noise[robots] += SLIDE_WEIGHT * (slide * slide - self._noise[robots])
        variance = TRACKED_VARIANCE + self._noise[robots]
        roll = rolled_by(travel)
        self._real[robots] |= wheel_size(roll - self._commanded[:, robots]) > INSTANT_ERROR
        return TrackedWindow(
            robots=robots,
            promised=promised,
            roll=np.nan_to_num(roll),
            size=wheel_size(roll),
            variance=variance,
            least_motion=LIVELY + CLEAR_SIGMAS * np.sqrt(variance),
        )

    def _fit(self, window: TrackedWindow, informative: Mask) -> None:
        response, robots = self._response, window.robots
        self._rolled[:, robots] += window.roll
        longest = np.where(response.trusted[robots], STALLED_RATIO * window.promised + window.least_motion, np.inf)
        spoilt = ~(window.size < longest)  # by a lost pose, or a stall
        response.measure_from(robots[spoilt], self._rolled[:, robots[spoilt]], self._ticks)
        used = informative & ~self._spells.dead[robots] & ~spoilt
        at = np.full(len(self._noise), self._ticks)
        choice = response.measure(robots[used], self._rolled, at, self._ticks, late=0.0, noise=window.variance[used])
        self._adopt(choice.robots, choice.models)

    def _adopt(self, robots: Ints, models: Ints) -> None:
        """A stall as a robot sets out passes unseen, and makes it seem quicker than it is.

        The fit is put right only once the robot slows down, which is too late. So the lag has a floor.
        """
        known = candidates()
        too_quick = self._real[robots] & (known.delay[models] + known.lag[models] < LEAST_DELAY + LEAST_LAG)
        if too_quick.any():
            least = np.flatnonzero((known.delay == LEAST_DELAY) & (known.lag == LEAST_LAG))
            models = np.where(too_quick, least, models)
        changed = models != self._response.model[robots]
        if changed.any():
            self._response.adopt(robots[changed], models[changed])

    def _watch_for_spells(self, window: TrackedWindow) -> None:
        robots = window.robots
        idle, moving = np.zeros((2, len(self._noise)), dtype=bool)
        idle[robots] = (window.promised > window.least_motion) & (window.size < STILL_SHARE * window.promised)
        if self._spells.any_dead:
            since_stopping = (self._since_stopping[:, robots] + window.roll) * self._spells.dead[robots]
            self._since_stopping[:, robots] = since_stopping
            moving[robots] = wheel_size(since_stopping) > window.least_motion
        changed = self._spells.watch(idle, moving)
        if len(changed):
            self._since_stopping[:, changed] = 0
            self._response.restart(changed)
            self._response.measure_from(changed, self._rolled[:, changed], self._ticks)
