"""How noisy the tracker is. Wheels cannot slide, so a robot that seems to move sideways shows it."""

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.travel import travel_between

WILDEST = 0.03  # metres. A longer slide is a jump of the tracker, and not its noise


def slide_variance(before: Pose, after: Pose) -> Array:
    """For each robot, one sample of the variance of a tracked x or y, from two poses a tick apart. NaN if unusable."""
    (forward, turn), sideways = travel_between(before, after)
    slide = np.maximum(np.abs(sideways) - np.abs(forward * turn), 0)  # a turn explains this much
    return np.where(slide < WILDEST, slide**2 / 2, np.nan)


class TrackerNoise:
    """The mean of the samples so far, over each trial's robots."""

    def __init__(self) -> None:
        self._sums: Array | float = 0.0
        self._counts: Array | float = 0.0

    def add(self, samples: Array) -> Array:
        """Take `slide_variance`, and return the variance."""
        self._sums = self._sums + np.nansum(samples, axis=0)
        self._counts = self._counts + np.isfinite(samples).sum(axis=0)
        return np.asarray(self._sums / np.maximum(self._counts, 1))
