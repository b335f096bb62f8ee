"""Tells from a jump in a robot's wheel counts that the loop stalled, and for how long. No clock is read."""

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.estimation.response import wheel_size

LONGEST_STALL = 30  # steps. By then the robots have braked, so a longer stall looks the same
SHORTEST_STALL = 3  # steps. Real counts are fresh every two or three ticks, which would hide a shorter one
# Both are shares of the squared innovation. A stall must explain all but the first, which leaves 45% of its length.
# The second is the cost of each step. It only breaks ties, so that of lengths that fit alike the shortest wins.
MOST_UNEXPLAINED = 0.2
COST_PER_STEP = 1e-4


def longest_roll(history: Array, reads: Ints, acting: Array) -> Array:
    """The furthest that a wheel can roll in so many `reads`, under its commands `history` (depth, 2, robots).

    A command takes at most `acting` ticks to act. The wheel cannot pass the fastest of those commands, nor their sum.
    One more read is allowed for, because real reads are not evenly spaced.
    """
    ages = np.arange(len(history))[:, None]
    sizes = wheel_size(history.swapaxes(0, 1)) * (ages < reads + acting)
    return np.minimum((reads + 1) * sizes.max(axis=0), sizes.sum(axis=0))


def stall_lengths(innovation: Array, coasted: Array) -> Ints:
    """The extra steps that best explain each robot's `innovation` (2, robots), or 0 if none does.

    The innovation is the counted roll less the expected one. `coasted` (steps, 2, robots) is the roll that would be
    counted after each extra step.
    """
    size = np.square(innovation).sum(axis=0)
    residuals = np.square(innovation - coasted).sum(axis=1)
    costs = residuals + COST_PER_STEP * size * np.arange(len(coasted))[:, None]
    best = costs.argmin(axis=0)
    explained = residuals[best, np.arange(len(best))] < MOST_UNEXPLAINED * size
    steps = best + 1
    return np.where(explained & (steps >= SHORTEST_STALL), steps, 0)
