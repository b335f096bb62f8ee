"""Tells from a jump in the robots' travel that the loop stalled, and for how long. No clock is read."""

import numpy as np

from dlqg_core.arrays import Array, Ints

LONGEST_TOLD = 40  # steps. By then the robots have braked, so a longer stall looks the same.
SHORTEST_TOLD = 2
STARTLING = 30.0  # squared standard deviations, beyond twice those that noise gives


def startled(misfit: Array) -> Ints:
    """The trials whose robots moved far from as expected. `misfit` (robots, trials) is in squared deviations."""
    return np.flatnonzero(misfit.sum(axis=0) > STARTLING + 4 * len(misfit))


def stall_lengths(surprise: Array, coasted: Array) -> Ints:
    """The extra steps that best explain each trial's `surprise` (2, robots, trials), or 0 if none does.

    `coasted` (steps, 2, robots, trials) is the travel after each extra step. Both are in standard deviations.
    """
    unexplained = np.square(surprise - coasted).sum(axis=(1, 2))
    # Of lengths that fit alike, the shortest invents the least motion.
    steps = (unexplained + 0.1 * np.arange(len(coasted))[:, None]).argmin(axis=0) + 1
    left = unexplained[steps - 1, np.arange(len(steps))] - 2 * surprise.shape[1]
    return np.where((left < 0.3 * np.square(surprise).sum(axis=(0, 1))) & (steps >= SHORTEST_TOLD), steps, 0)
