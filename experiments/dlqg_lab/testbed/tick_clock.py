"""How long a tick's work took, without the time for which a busy machine made it wait."""

import time

import numpy as np

from dlqg_core.arrays import Array

WINDOWS_CLOCK_STEP = 1 / 64  # seconds. Windows counts processor time in these, whatever resolution it reports


def processor_clock_step() -> float:
    is_coarse = time.get_clock_info("thread_time").implementation.startswith("GetThreadTimes")
    return WINDOWS_CLOCK_STEP if is_coarse else 0.0


def working_seconds(wall: Array, processor: Array) -> Array:
    """From each tick's time by the wall's clock and by the processor's.

    A tick that is shorter than a step of the processor's clock is known better by the wall's. A longer one counts for
    no more than the processor's clock shows, so waiting never makes a quick tick look longer than one step.
    """
    return np.where(wall <= processor_clock_step(), wall, np.minimum(wall, processor))
