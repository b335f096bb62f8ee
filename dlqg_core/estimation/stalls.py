"""Tells from a jump in a robot's wheel counts that the loop stalled, and for how long. No clock is read."""

import numpy as np

from dlqg_core.arrays import Array, Ints

LONGEST_TOLD = 30  # steps. By then the robots have braked, so a longer stall looks the same.
SHORTEST_TOLD = 3
STARTLING = 0.004  # metres that a wheel must roll beyond what was expected


def stall_lengths(surprise: Array, coasted: Array) -> Ints:
    """The extra steps that best explain each robot's `surprise` (2, robots), or 0 if none does.

    `coasted` (steps, 2, robots) is the roll that would be counted after each extra step.
    """
    unexplained, size = np.square(surprise - coasted).sum(axis=1), np.square(surprise).sum(axis=0)
    # Of lengths that fit alike, the shortest invents the least motion.
    steps = (unexplained + 1e-4 * size * np.arange(len(coasted))[:, None]).argmin(axis=0) + 1
    explained = unexplained[steps - 1, np.arange(len(steps))] < 0.2 * size
    return np.where(explained & (steps >= SHORTEST_TOLD), steps, 0)
