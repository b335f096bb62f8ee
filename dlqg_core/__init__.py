"""The mathematics of distributed LQG rendezvous: numpy and the standard library only, no I/O.

Arrays are shaped (components, robots, trials), so that the trial axis is contiguous.
"""

import dlqg_core.moved  # noqa: F401
