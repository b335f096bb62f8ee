"""Which delay, lag and gains explain how each robot has moved: a Bayesian choice among candidate models.

A candidate predicts the travel y over the last few ticks from the commands. The measured travel is
m = g y + noise, with a gain g for driving and another for turning. Under a Gaussian prior on g, the sums
A = Σ m y / σ² and B = Σ y² / σ² give the best gain (A + λ) / (B + λ) and the log-likelihood (A + λ)² / 2 (B + λ).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask

WINDOW = 3  # ticks of travel in one measurement: enough to stand out from the tracking noise
HISTORY = 48  # commands that a candidate looks back over
INSTANT = 0  # the first candidate
TYPICAL = (5, 5.0)  # the testbed's delay and lag, in ticks
GAIN_PRECISION = 1 / 0.2**2  # λ. It is wide, because ticks that run long look like a gain.
GAIN_RANGE = (0.5, 1.6)
FADING = 0.98  # per measurement, so that a misreading is outlived
SLOW_ODDS = -3.0  # log prior of the typical robot against the instant one, until the team has shown itself slow
BLOCK = 128  # robots fitted at once: few enough to stay in the processor's cache


class Candidates(NamedTuple):
    """A row per model. The matrices weigh the commands, newest first."""

    delay: Ints  # ticks
    lag: Array  # ticks that the lag adds to the mean response time
    log_prior: Array
    output: Array  # gives the travel of this tick
    window: Array  # of the last WINDOW ticks
    pending: Array  # and that which is still to come

    @property
    def keep(self) -> Array:
        return self.lag / (1 + self.lag)

    @property
    def typical(self) -> int:
        return int(np.flatnonzero((self.delay == TYPICAL[0]) & (self.lag == TYPICAL[1]))[0])


@cache
def candidates() -> Candidates:
    """Dense round what the testbed has shown, and sparser out to about 0.8 s."""
    pairs = [(delay, lag) for delay in range(8) for lag in (0, 0.5, 1, 2, 3, 4, 5, 6, 7, 9)]
    pairs += [(delay, lag) for delay in (0, 3, 6) for lag in (11, 13, 15, 18)]
    pairs += [(delay, lag) for delay in range(8, 22, 2) for lag in (0, 1, 3, 6)]
    delay, lag = np.array(pairs).T
    acting = np.arange(-WINDOW, HISTORY) + 1 - delay[:, None]
    waiting = (lag / (1 + lag))[:, None] ** np.maximum(acting, 0)  # the share of a command not yet travelled
    pending = waiting[:, WINDOW:].copy()
    output, window = waiting[:, WINDOW - 1 : -1] - pending, waiting[:, :-WINDOW] - pending
    # Commands older than the history are taken to equal the oldest.
    output[:, -1] += 1 - output.sum(axis=1)
    window[:, -1] += WINDOW - window.sum(axis=1)
    pending[:, -1] += delay + lag - pending.sum(axis=1)
    unusual = ((delay - TYPICAL[0]) / 1.5) ** 2 + ((lag - TYPICAL[1]) / 2) ** 2
    return Candidates(delay.astype(np.int64), lag, SLOW_ODDS - 1.5 * np.log1p(unusual / 2), output, window, pending)


class ResponseFit:
    """The evidence on each robot of each trial."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._sums = np.full((2, 2, *shape, len(candidates().delay)), GAIN_PRECISION)  # A + λ and B + λ, by channel

    def forget(self, robots: Ints, trials: Ints) -> None:
        self._sums[:, :, robots, trials] = GAIN_PRECISION

    def add(
        self, robots: Ints, trials: Ints, history: Array, measured: Array, sigma: Array, slow_team: Mask
    ) -> tuple[Ints, Array]:
        """Take the travel `measured` (2, n) over a window, and return each robot's best model and gains (2, n)."""
        best, gains = np.empty_like(robots), np.empty_like(measured)
        history, measured = (history / sigma).transpose(1, 2, 0), (measured / sigma)[..., None]
        for block in (slice(first, first + BLOCK) for first in range(0, len(robots), BLOCK)):
            predicted = history[:, block] @ candidates().window.T
            sums = self._sums[:, :, robots[block], trials[block]]
            sums *= FADING
            sums += (1 - FADING) * GAIN_PRECISION
            sums[0] += predicted * measured[:, block]
            sums[1] += np.square(predicted, out=predicted)
            self._sums[:, :, robots[block], trials[block]] = sums
            best[block], gains[:, block] = likeliest(sums, slow_team[block])
        # A simulator's robots must come out exactly as they are.
        return best, np.where((best == INSTANT) & (np.abs(gains - 1) < 0.02), 1.0, np.clip(gains, *GAIN_RANGE))


def likeliest(sums: Array, slow_team: Mask) -> tuple[Ints, Array]:
    gains = sums[0] / sums[1]
    fits = gains * sums[0]
    scores = 0.5 * (fits[0] + fits[1]) + candidates().log_prior
    scores[~slow_team, INSTANT] = 0.5 * fits[:, ~slow_team, INSTANT].sum(axis=0)
    best = scores.argmax(axis=1)
    return best, gains[:, np.arange(len(best)), best]
