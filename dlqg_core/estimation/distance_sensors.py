"""Where a robot's seven distance sensors are, and which way they look."""

import numpy as np

from dlqg_core.arrays import direction

# (2, 7) metres forward of the axle and to its left, and (7,) radians from straight ahead.
SENSOR_MOUNTS = np.array([[-0.04, 0, 0.04, 0.05, 0.04, 0, -0.04], [0.04, 0.06, 0.05, 0, -0.05, -0.06, -0.04]])
SENSOR_ANGLES = np.radians([180.0, 90, 45, 0, -45, -90, 180])
SENSOR_AXES = direction(SENSOR_ANGLES)
SENSOR_COUNT = len(SENSOR_ANGLES)
SENSOR_REACH = 1.2  # metres
BEAM_WIDTH, BEAM_SPREAD = 0.055, 0.06  # a real sensor sees a robot within this width + spread × distance of its axis
ROOM_WALLS = (1.95, 1.6)  # the real room's walls are near x = ± the first and y = ± the second
