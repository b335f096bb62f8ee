"""Which dead time and lag explain how each robot has moved: a Bayesian choice among candidate models.

A candidate predicts from the commands how far each wheel rolled over the last few windows, y. The measured roll is
m = g y + noise. Each window adds its log-likelihood under Student's t to the candidate's score, so that one misreading
cannot outvote the rest. The gain g = (Σ m y + λ) / (Σ y² + λ) only keeps weak wheels from passing for late ones.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints

WINDOW = 3  # ticks between two looks at the wheels. Real counts are fresh at least once in so many
HISTORY = 40  # commands that a candidate looks back over
INSTANT = 0  # the first candidate

# The dead time and the lag, in ticks, of the robots measured in October 2026, of those of 2020, and between the two.
QUICK_ROBOTS = (3.5, 1.1)
SLOW_ROBOTS = (5.5, 5)
TYPICAL_ROBOTS = (4, 4)
# The prior falls off from those two kinds as Student's t does, on the scale by which the measured robots differ.
DELAY_SCALE = 1.5
LAG_SCALE = 2
PRIOR_FREEDOM = 2
# Log odds against each tick of dead time. Both kinds lie midway between two candidates, and without this, rounding
# would choose between those while the measurements cannot. Rounding depends on the batch, so a trial would then run
# differently alone.
TIE_BREAK = 1e-4
LOG_ODDS_OF_LAG = -3.0  # against instant robots, so that a simulator's count noise does not pass for a lag

ROLL_SIGMA = 0.03  # noise of a measured roll, as a share of it: about the dead band's effect on a slow wheel
MISFIT_FREEDOM = 4  # of Student's t for a measurement: the usual choice for a robust fit
FADING = 0.95  # per measurement, so that a misreading is outlived
UNEXPLAINED_GATE = 4  # standard deviations, beyond which a misfit is more than noise

FITTED_GAIN_SIGMA = 0.1  # of g, before any measurement
GAIN_LIMITS = (0.2, 2.5)
GAIN_WEIGHT = 0.02**2  # λ, in m²: half of a measurement at full speed. With twice that, half pace passes for a lag
GAIN_OUTLIER = 30  # a squared normalised misfit that halves a measurement's weight in g. A stall's is far larger


class Candidates(NamedTuple):
    """A row per model. The matrices weigh the commands, newest first."""

    delay: Ints  # ticks
    lag: Array  # ticks that the lag adds to the mean response time
    keep: Array  # the same lag, as `Motors` takes it
    log_prior: Array
    output: Array  # gives the roll of this tick
    pending: Array  # and that which is still to come
    typical: int  # the row for a robot that is known to be late, but not by how much


@cache
def candidates() -> Candidates:
    """Dense round what the testbed has shown, and sparser out to nearly a second."""
    pairs = [
        *product(range(9), (0, 0.5, 1, 2, 3, 4, 5, 6, 7, 9)),
        *product((0, 3, 6), (11, 14, 18)),
        *product((9, 12), (12, 15)),  # slow robots, in short ticks
        *product(range(10, 22, 2), (0, 1, 3, 6, 9)),
    ]
    delay, lag = np.array(pairs).T
    keep = lag / (1 + lag)

    # The share of a command that has not yet been rolled, for each age from -1.
    ticks_acting = np.maximum(np.arange(HISTORY + 1) - delay[:, None], 0)
    waiting = keep[:, None] ** ticks_acting
    pending = waiting[:, 1:].copy()
    output = waiting[:, :-1] - pending
    # Commands older than the history are taken to equal the oldest.
    output[:, -1] += 1 - output.sum(axis=1)
    pending[:, -1] += delay + lag - pending.sum(axis=1)

    return Candidates(
        delay=delay.astype(np.int64),
        lag=lag,
        keep=keep,
        log_prior=log_prior_of(delay, lag),
        output=output,
        pending=pending,
        typical=pairs.index(TYPICAL_ROBOTS),
    )


def log_prior_of(delay: Array, lag: Array) -> Array:
    """Of each model, against the instant one."""
    squared_distances = [
        ((delay - usual_delay) / DELAY_SCALE) ** 2 + ((lag - usual_lag) / LAG_SCALE) ** 2
        for usual_delay, usual_lag in (QUICK_ROBOTS, SLOW_ROBOTS)
    ]
    nearest = np.min(squared_distances, axis=0)
    log_prior = LOG_ODDS_OF_LAG - (PRIOR_FREEDOM + 1) / 2 * np.log1p(nearest / PRIOR_FREEDOM)
    log_prior -= TIE_BREAK * delay
    log_prior[INSTANT] = 0
    return log_prior


def commanded_between(history: Array, newest: Array, oldest: Array) -> Array:
    """The commands (HISTORY, 2, n) under which one tick's output is the roll from `oldest` to `newest` ticks ago.

    The models are linear, so that is the sum of the `history` (depth, 2, n) shifted by each age in between. Both ages
    have the same fraction of a tick, over which the answer is interpolated.
    """
    depth = len(history)
    totals = np.tri(depth + 1, depth, -1, history.dtype) @ history.reshape(depth, -1)  # a cumulative sum, but quicker
    cells_per_tick = history[0].size
    cells = np.arange((HISTORY + 1) * cells_per_tick).reshape(HISTORY + 1, *history.shape[1:])
    to_oldest = totals.take(cells + np.floor(oldest).astype(np.int64) * cells_per_tick)
    to_newest = totals.take(cells + np.floor(newest).astype(np.int64) * cells_per_tick)
    summed = to_oldest - to_newest
    fraction = (newest % 1).astype(history.dtype)
    return summed[:-1] + fraction * (summed[1:] - summed[:-1])


class ResponseFit:
    """The evidence on each of so many robots. Its arrays are (robots, models), in single precision for speed."""

    def __init__(self, robots: int) -> None:
        shape = (robots, len(candidates().delay))
        self.gain = np.ones(robots)  # under the likeliest model
        self._scores = np.zeros(shape, np.float32)
        self._products = np.full(shape, GAIN_WEIGHT, np.float32)  # Σ m y + λ
        self._squares = np.full(shape, GAIN_WEIGHT, np.float32)  # Σ y² + λ

    def forget(self, robots: Ints) -> None:
        self.gain[robots] = 1
        self._scores[robots] = 0
        self._products[robots] = GAIN_WEIGHT
        self._squares[robots] = GAIN_WEIGHT

    def add(self, robots: Ints, commanded: Array, measured: Array, noise: Array) -> tuple[Ints, Array]:
        """Take `commanded_between`, the `measured` roll (2, n), and the variance of its two ends.

        Returns each robot's likeliest model, and the squared roll that even this cannot explain.
        """
        models = candidates()
        by_wheel = commanded.transpose(1, 2, 0).astype(np.float32, order="C")
        left, right = by_wheel @ models.output.T.astype(np.float32)
        measured_left, measured_right = measured[..., None].astype(np.float32)
        cross = left * measured_left + right * measured_right  # m y
        square = left * left + right * right  # y²
        size = np.square(measured).sum(axis=0)[:, None].astype(np.float32)  # m²

        products = self._products[robots]
        squares = self._squares[robots]
        gains = np.clip(products / squares, *GAIN_LIMITS)
        misfit = np.abs(size + gains * (gains * square - 2 * cross))  # |m - g y|², which rounding can leave below 0
        variance = noise[:, None].astype(np.float32) + ROLL_SIGMA**2 / 2 * size
        # While little is known of the gain, its error widens the noise.
        normalised = misfit / (variance + (GAIN_WEIGHT * FITTED_GAIN_SIGMA**2) * square / squares)
        log_likelihood = -MISFIT_FREEDOM / 2 * np.log(1 + normalised / MISFIT_FREEDOM)
        scores = FADING * self._scores[robots] + log_likelihood

        discount = 1 + normalised / GAIN_OUTLIER
        products += cross / discount
        squares += square / discount
        self._scores[robots] = scores
        self._products[robots] = products
        self._squares[robots] = squares

        each = np.arange(len(robots))
        best = (scores + models.log_prior.astype(np.float32)).argmax(axis=1)
        gain = np.clip(products[each, best] / squares[each, best], *GAIN_LIMITS)
        self.gain[robots] = gain
        excess = np.maximum(misfit[each, best] - UNEXPLAINED_GATE**2 * variance[:, 0], 0)
        return best, excess / (2 * gain**2)  # for one wheel, and in metres commanded
