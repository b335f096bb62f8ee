"""The safety filter's own idea of the robots' lag. It goes by the tracker alone, so no encoder can mislead it."""

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose
from dlqg_core.estimation.dead_spells import DeadSpells
from dlqg_core.estimation.response import Response, wheel_size
from dlqg_core.estimation.response_fit import WINDOW
from dlqg_core.estimation.travel import LIVELY, rolled_by, travel_between
from dlqg_core.scenario import TICK

ENOUGH_TRACKING = 12  # measurements
TRACKED_VARIANCE = 0.001**2  # m², of a window's roll, when the tracker is as good as the testbed's
STILL_WINDOWS = 2


class TrackedLag:
    """Each tick, call `observe` with the tracked axles and then `send` with the wheel speeds."""

    def __init__(self, tracked: Pose) -> None:
        robots = tracked.heading.size
        self._response, self._spells = Response(robots, ENOUGH_TRACKING), DeadSpells(robots, STILL_WINDOWS)
        self._shape, self._before, self._ticks = tracked.position.shape, tracked, 0
        self._expected, self._rolled, self._since_stopping = np.zeros((3, 2, robots))
        self.roll: Array = np.zeros(self._shape)  # metres that the wheels should roll in this tick
        self._noise = np.zeros(robots)  # the variance that the tracker has shown

    @property
    def pending(self) -> Array:
        """The metres (2, robots, trials) that each wheel will still roll, for the commands already sent."""
        return (self._response.pending * (self._response.fit.gain * ~self._spells.dead)).reshape(self._shape)

    @property
    def unresponsive(self) -> Mask | None:
        return self._spells.dead.reshape(self._shape[1:]) if self._spells.any_dead else None

    def send(self, wheels: Array) -> None:
        roll = self._response.send(wheels.reshape(2, -1) * TICK)
        self._expected += roll
        self.roll = roll.reshape(self._shape)

    def observe(self, tracked: Pose) -> None:
        self._ticks += 1
        if self._ticks % WINDOW:
            return
        response, promised = self._response, wheel_size(self._expected)
        informative = response.informative(self._expected, self._ticks)
        before, self._before, self._expected = self._before, tracked, np.zeros_like(self._expected)
        robots = np.flatnonzero((promised > LIVELY / 2) | self._spells.dead)
        travel, sideways = travel_between(before.of_robots(robots), tracked.of_robots(robots))
        # Wheels cannot slide, so what a turn does not explain of the sideways travel shows a noisy tracker.
        slide = np.fmin(np.fmax(np.abs(sideways) - np.abs(travel[0] * travel[1]), 0), 0.03)
        self._noise[robots] += 0.3 * (slide * slide - self._noise[robots])
        measured, noise, dead = rolled_by(travel), TRACKED_VARIANCE + self._noise[robots], self._spells.dead[robots]
        size, clear = wheel_size(measured), LIVELY + 3 * np.sqrt(noise)

        self._rolled[:, robots] += np.nan_to_num(measured)
        spoilt = ~(size < np.where(response.trusted[robots], 2 * promised[robots] + clear, np.inf))  # lost, or stalled
        response.measure_from(robots[spoilt], self._rolled[:, robots[spoilt]], self._ticks)
        news, at = informative[robots] & ~dead & ~spoilt, np.full(len(promised), self._ticks)
        models = response.measure(robots[news], self._rolled, at, self._ticks, late=0.0, noise=noise[news]).models
        if (changed := models != response.model[robots[news]]).any():
            response.adopt(robots[news][changed], models[changed])

        idle, moving = np.zeros((2, len(promised)), dtype=bool)
        idle[robots] = (promised[robots] > clear) & (size < promised[robots] / 4)
        if self._spells.any_dead:
            self._since_stopping[:, robots] = (self._since_stopping[:, robots] + np.nan_to_num(measured)) * dead
            moving[robots] = wheel_size(self._since_stopping[:, robots]) > clear
        if len(robots := self._spells.watch(idle, moving)):
            self._since_stopping[:, robots] = 0
            response.restart(robots)
            response.measure_from(robots, self._rolled[:, robots], self._ticks)
