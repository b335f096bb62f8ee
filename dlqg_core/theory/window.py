"""The stretch of a run over which metrics, and the predictions of them, judge how it ends."""

import numpy as np

from dlqg_core.arrays import Ints


def last_quarter(ticks: Ints | int) -> Ints:
    """The first tick of the stretch over which `disagreement_m` is taken."""
    return 3 * np.asarray(ticks) // 4
