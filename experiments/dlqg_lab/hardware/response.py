"""How a robot answers its commands: the model of `Motors`, on a recording's own times.

`Motors` takes whole ticks one at a time. A fit needs a delay that varies smoothly, and all ticks at once.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from dlqg_core.arrays import Array
from dlqg_core.estimation.motors import BRAKE_AFTER
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.motion import travel_and_swing

BRAKES_AFTER = BRAKE_AFTER * TICK  # seconds without a command


class FittedResponse(NamedTuple):
    """By default, an instant robot's."""

    delay: float = 0.0  # seconds
    trail: float = 0.0  # seconds by which the lag alone delays the wheels, on average
    dead_band: float = 0.0  # m/s
    gain: float = 1.0  # of the forward speed
    turn_gain: float = 1.0
    cap: float = math.inf  # m/s of command, beyond which a wheel goes no faster
    winds_up: bool = False  # the cap acts after the lag, so a wheel stays at it for longer. The plant's acts before
    imbalance: float = 0.0  # the left wheel has this share less than `gain`, and the right one this share more

    @property
    def wheel_gains(self) -> tuple[float, float]:
        """Left and right."""
        return self.gain * (1 - self.imbalance), self.gain * (1 + self.imbalance)

    @property
    def kept(self) -> float:
        """The share of the gap to its command that a wheel has left after a tick: exp(-tick / lag)."""
        return self.trail / (self.trail + TICK)

    @property
    def lag(self) -> float:
        """The time constant. It is about half a tick more than `trail`, and unlike it has no slope at 0 to fit by."""
        return -TICK / math.log(self.kept) if self.trail > 0 else 0.0


class Commands:
    """One robot's wheel commands. Each is held for as long as its tick lasted, so a stall is part of the model."""

    def __init__(self, wheels: Array, seconds: Array) -> None:
        """`wheels` is (ticks, 2), and `seconds` (ticks,)."""
        seconds = np.minimum(seconds, 10 * BRAKES_AFTER)  # by then every robot is at rest
        self._wheels, self._held = np.nan_to_num(wheels), np.minimum(seconds, BRAKES_AFTER)
        self._times = np.concatenate([[0], np.cumsum(seconds)])
        self._grid = TICK * np.arange(math.ceil(self._times[-1] / TICK) + 2)
        self._per_tick = lru_cache(maxsize=4)(self._asked)

    @property
    def fastest(self) -> float:
        return float(np.abs(self._wheels).max(initial=0))

    def _asked(self, dead_band: float, cap: float) -> Array:
        """The travel and swing asked for in each 0.033 s."""
        wheels = self._wheels.clip(-cap, cap) * (np.abs(self._wheels) >= dead_band)
        so_far = np.concatenate([np.zeros((1, 2)), (travel_and_swing(wheels) * self._held[:, None]).cumsum(axis=0)])
        corners = np.column_stack([self._times[:-1], self._times[:-1] + self._held]).ravel()
        values = np.repeat(so_far, 2, axis=0)[1:-1]
        return np.diff([np.interp(self._grid, corners, each) for each in values.T]).T

    def motion(self, response: FittedResponse) -> Array:
        """(ticks + 1, 2): the travel and swing of a robot with this response, up to each pose."""
        asked, kept = self._per_tick(response.dead_band, math.inf if response.winds_up else response.cap), response.kept
        bands = np.broadcast_to([[1.0], [-kept]], (2, len(asked)))  # y[k] - kept y[k-1] = (1 - kept) u[k]
        done = solve_banded((1, 0), bands, (1 - kept) * asked, check_finite=False)
        if response.winds_up:
            done = travel_and_swing((done @ [[1, 1], [-1, 1]]).clip(-response.cap * TICK, response.cap * TICK))
        then = self._times - response.delay
        motion = np.array([np.interp(then, self._grid, np.append(0, each.cumsum())) for each in done.T]).T
        motion += response.imbalance * motion[:, ::-1]  # a stronger right wheel turns travel into swing, and back
        return motion * (response.gain, response.turn_gain)
