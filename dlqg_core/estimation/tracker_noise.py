"""How noisy the tracker is. Wheels cannot slide, so a robot that seems to move sideways shows it."""

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.travel import travel_between

# Metres, and a hundred times the real tracker's noise across the track. A longer slide is a jump, and not noise.
LONGEST_SLIDE = 0.03


def slide_variance(before: Pose, after: Pose) -> Array:
    """For each robot, one sample of the variance of a tracked x or y, from two poses a tick apart. NaN if unusable."""
    (forward, turn), sideways = travel_between(before, after)
    explained_by_turn = np.abs(forward * turn)
    slide = np.maximum(np.abs(sideways) - explained_by_turn, 0)
    variance = slide**2 / 2  # the slide holds the noise of both poses
    return np.where(slide < LONGEST_SLIDE, variance, np.nan)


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
