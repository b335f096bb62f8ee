"""A robot's seven distance sensors: where they are, which way they look, and how the real ones read."""

import numpy as np
from numpy.typing import ArrayLike

from dlqg_core.arrays import Array, direction

# As published: (2, 7) metres forward of the axle and to its left, and (7,) radians from straight ahead.
SENSOR_MOUNTS = np.array([[-0.04, 0, 0.04, 0.05, 0.04, 0, -0.04], [0.04, 0.06, 0.05, 0, -0.05, -0.06, -0.04]])
SENSOR_ANGLES = np.radians([180.0, 90, 45, 0, -45, -90, 180])
SENSOR_AXES = direction(SENSOR_ANGLES)
SENSOR_COUNT = len(SENSOR_ANGLES)
SENSOR_REACH = 1.2  # metres

# Simulator 2.1 takes a robot for a disc. Its centre, and the sensors with it, are a little ahead of the axle.
RAY_DISC_RADIUS = 0.055
RAY_DISC_AHEAD = 0.01

# The real sensors, as fitted to two recordings by Nathaniel Wert. Lengths are in metres, and good to about 0.01.
REAL_SENSORS_AHEAD = 0.025  # of their published places. The body that reflects them is probably as far ahead
BEAM_WIDTH = 0.055  # a sensor sees a robot within this width + BEAM_SPREAD × distance of its axis
BEAM_SPREAD = 0.065
BEAM_EDGE = 0.15  # the scale of the logistic curve by which a beam fades, as a share of its width
BIAS_RANGES = np.array([0.15, 0.35, 0.55, 0.75, 0.95, 1.15])
RANGE_BIAS = np.array([-0.006, 0.027, 0.020, 0.005, -0.006, -0.025])  # a reading less the distance to a body's centre
NOISE_RANGES = (0.65, 1.0)
RANGE_NOISE = (0.030, 0.044)  # the standard deviation of a reading
ROOM_WALLS = (1.95, 1.6)  # the real room's walls are near x = ± the first and y = ± the second


def echo_lengths(distances: ArrayLike) -> Array:
    """What `get_distances` gave, with NaN for no echo. The sensors say that by -1, and the real ones also by 0.0."""
    lengths = np.array(distances, dtype=float)
    return np.where(np.isfinite(lengths) & (lengths > 0), lengths, np.nan)
