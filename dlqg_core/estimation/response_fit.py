"""Which dead time and lag explain how each robot has moved: a Bayesian choice among candidate models.

A candidate predicts from the commands how far each wheel rolled over the last few windows, y. The measured roll is
m = g y + noise. Each window adds its log-likelihood under Student's t to the candidate's score, so that one misreading
cannot outvote the rest. The gain g = (Σ m y + λ) / (Σ y² + λ) only keeps weak wheels from passing for late ones.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints

WINDOW = 3  # ticks between two looks at the wheels
HISTORY = 40  # commands that a candidate looks back over
INSTANT = 0  # the first candidate
QUICK, TYPICAL, SLOW = (3.5, 1.1), (4, 4), (5.5, 5)  # the testbed's dead time and lag, in ticks
SLOW_ODDS = -3.0  # log prior of the testbed's robots against instant ones
SPREAD = 0.03  # noise of a measured roll, as a share of it
GAIN_SPREAD, GAIN_RANGE = 0.1, (0.2, 2.5)
GAIN_WEIGHT = 0.04**2  # λ, in m²: about one measurement at full speed
FADING = 0.95  # per measurement, so that a misreading is outlived


class Candidates(NamedTuple):
    """A row per model. The matrices weigh the commands, newest first."""

    delay: Ints  # ticks
    lag: Array  # ticks that the lag adds to the mean response time
    log_prior: Array
    output: Array  # gives the roll of this tick
    pending: Array  # and that which is still to come

    @property
    def keep(self) -> Array:
        return self.lag / (1 + self.lag)

    @property
    def typical(self) -> int:
        return int(np.flatnonzero((self.delay == TYPICAL[0]) & (self.lag == TYPICAL[1]))[0])


@cache
def candidates() -> Candidates:
    """Dense round what the testbed has shown, and sparser out to nearly a second."""
    pairs = [(delay, lag) for delay in range(9) for lag in (0, 0.5, 1, 2, 3, 4, 5, 6, 7, 9)]
    pairs += [(delay, lag) for delay in (0, 3, 6) for lag in (11, 14, 18)]
    pairs += [(delay, lag) for delay in range(10, 22, 2) for lag in (0, 1, 3, 6, 9)]
    delay, lag = np.array(pairs).T
    acting = np.arange(-1, HISTORY) + 1 - delay[:, None]
    waiting = (lag / (1 + lag))[:, None] ** np.maximum(acting, 0)  # the share of a command not yet rolled
    pending = waiting[:, 1:].copy()
    output = waiting[:, :-1] - pending
    # Commands older than the history are taken to equal the oldest.
    output[:, -1] += 1 - output.sum(axis=1)
    pending[:, -1] += delay + lag - pending.sum(axis=1)
    unusual = np.min([((delay - kind[0]) / 1.5) ** 2 + ((lag - kind[1]) / 2) ** 2 for kind in (QUICK, SLOW)], axis=0)
    log_prior = SLOW_ODDS - 1.5 * np.log1p(unusual / 2)
    log_prior[INSTANT] = 0
    return Candidates(delay.astype(np.int64), lag, log_prior, output, pending)


def commanded_between(history: Array, newest: Array, oldest: Array) -> Array:
    """The commands (HISTORY, 2, n) under which one tick's output is the roll from `oldest` to `newest` ticks ago.

    The models are linear, so that is the sum of the `history` (depth, 2, n) shifted by each age in between.
    """
    totals = np.tensordot(np.tri(len(history) + 1, len(history), -1), history, 1)  # a cumulative sum, but quicker
    cells = np.arange(totals[: HISTORY + 1].size).reshape(HISTORY + 1, *history.shape[1:])
    whole, part = np.floor([newest, oldest]).astype(np.int64), newest % 1
    summed = totals.take(cells + whole[1] * history[0].size) - totals.take(cells + whole[0] * history[0].size)
    return summed[:-1] + part * (summed[1:] - summed[:-1])


class ResponseFit:
    """The evidence on each of so many robots."""

    def __init__(self, robots: int) -> None:
        self._scores = np.zeros((robots, len(candidates().delay)), np.float32)
        self._sums = np.full((2, *self._scores.shape), GAIN_WEIGHT, np.float32)  # Σ m y + λ and Σ y² + λ
        self.gain = np.ones(robots)  # under the likeliest model

    def forget(self, robots: Ints) -> None:
        self._scores[robots], self._sums[:, robots], self.gain[robots] = 0, GAIN_WEIGHT, 1

    def add(self, robots: Ints, commanded: Array, measured: Array, noise: Array) -> tuple[Ints, Array]:
        """Take `commanded_between`, the `measured` roll (2, n), and the variance of its two ends.

        Returns each robot's likeliest model, and the squared roll that even this cannot explain.
        """
        size = np.square(measured).sum(axis=0)[:, None].astype(np.float32)
        variance = noise[:, None].astype(np.float32) + SPREAD**2 / 2 * size
        weights = candidates().output.T.astype(np.float32)
        predicted = commanded.transpose(1, 2, 0).astype(np.float32, order="C") @ weights  # (wheel, n, models)
        (left, right), rolls = predicted, measured[..., None].astype(np.float32)
        terms = np.array([left * rolls[0] + right * rolls[1], left * left + right * right])
        sums = self._sums[:, robots]
        gains = np.clip(sums[0] / sums[1], *GAIN_RANGE)
        misfit = np.maximum(size + gains * (gains * terms[1] - 2 * terms[0]), 0)
        # While little is known of the gain, its error widens the noise.
        surprise = misfit / (variance + (GAIN_WEIGHT * GAIN_SPREAD**2) * terms[1] / sums[1])
        scores = self._scores[robots] = FADING * self._scores[robots] - 2 * np.log(1 + surprise / 4)
        self._sums[:, robots] = sums = sums + terms / (1 + surprise / 30)  # a stall says nothing of the gain
        best, each = (scores + candidates().log_prior).argmax(axis=1), np.arange(len(robots))
        self.gain[robots] = gain = np.clip(sums[0, each, best] / sums[1, each, best], *GAIN_RANGE)
        return best, np.maximum(misfit[each, best] - 16 * variance[:, 0], 0) / (2 * gain**2)
