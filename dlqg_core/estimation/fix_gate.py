"""The one gate that fixes pass, whichever filter is behind it."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, length, wrap
from dlqg_core.estimation.ekf import HEADING

# Metres. The real tracker's noise at rest is 0.1 mm, and its error of 0.005 rad moves the control point by 0.25 mm.
FIX_SIGMA = 0.0003
FIX_RADIUS = 0.1  # metres: about a robot's width. An error in a tracked heading is like one in position over this
FIX_GATE = 4.0  # standard deviations, which one good fix in 5,000 passes in some state
# A filter may be too sure of itself, so a fix is an outlier only beyond one of these as well. The distance is more than
# a robot drives in the 0.25 s by which its sensors may be late, and so is the angle at any but the quickest turn.
WILD_DISTANCE = 0.05
WILD_ANGLE = 0.5
MOST_REJECTED_IN_A_ROW = 2


class FixVerdict(NamedTuple):
    accepted: Mask
    unlikely: Mask  # the filter's covariance does not explain it, whether or not it was accepted
    innovation: Array  # (3, ...) the fix less the estimate, and 0 where there is no fix
    variances: Array  # (3, ...) of the fix


def is_wild(innovation: Array) -> Mask:
    return (length(innovation[:HEADING]) > WILD_DISTANCE) | (np.abs(wrap(innovation[HEADING])) > WILD_ANGLE)


class FixGate:
    """A wild fix is rejected, unless it confirms the last one or is the third in a row.

    Then it is the filter that is lost, so good fixes are never locked out.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.rejected = np.zeros(shape, dtype=np.int64)  # in all
        self._rejected_in_a_row = np.zeros(shape, dtype=np.int64)
        self._last_was_wild = np.zeros(shape, dtype=bool)
        self._last_innovation = np.zeros((3, *shape))

    def judge(self, pose: Array, variance: Array | float, expected: Array, expected_variances: Array) -> FixVerdict:
        """Weigh a fix (3, ...) against the estimate. NaN means absent, and `variance` is that of its x and y."""
        present = np.isfinite(pose).all(axis=0)
        innovation = np.where(present, pose - expected, 0.0)
        innovation[HEADING] = wrap(innovation[HEADING])
        position_variance = np.full(present.shape, FIX_SIGMA**2) + variance
        variances = np.array([position_variance, position_variance, position_variance * FIX_RADIUS**-2])

        unlikely = (innovation**2 > FIX_GATE**2 * (expected_variances + variances)).any(axis=0)
        wild = unlikely & is_wild(innovation)
        confirmed = self._last_was_wild & ~is_wild(innovation - self._last_innovation)
        rejected = wild & ~confirmed & (self._rejected_in_a_row < MOST_REJECTED_IN_A_ROW)
        accepted = present & ~rejected

        self.rejected = self.rejected + rejected
        self._rejected_in_a_row = np.where(accepted, 0, self._rejected_in_a_row + rejected)
        np.copyto(self._last_was_wild, wild, where=present)
        np.copyto(self._last_innovation, innovation, where=present)
        return FixVerdict(accepted=accepted, unlikely=unlikely, innovation=innovation, variances=variances)
