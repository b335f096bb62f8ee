"""The Robotarium's dimensions and rules, in metres and seconds."""

import numpy as np

from dlqg_core.estimation.travel import NOMINAL_WHEELBASE as NOMINAL_WHEELBASE

ARENA = np.array([1.6, 1.0])  # half its width and height
# Robots collide when the points this far ahead of their axles come within the collision gap.
COLLISION_OFFSET = 0.025
COLLISION_GAP = 0.135
START_GAP = 0.35  # for programs that import it. The rule for starts is stricter: see dlqg_lab/testbed/starts.py
MAX_TEAM = 20
MAX_SLOT = 900
DRIVE_ALLOWANCE = 240  # for a large team. With 10 to 16 robots, the drive to the start took up to 192 s in public logs
