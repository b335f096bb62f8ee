"""A formation that follows a moving target, and closes up again after an obstacle has pulled it apart.

The law knows of no obstacle. The safety filter takes each robot round whatever is in its way, and consensus
makes the others wait for it.
"""

import numpy as np

BATCHED = True


def law(me, neighbours, params):
    velocity = np.zeros_like(me.state)
    for other in neighbours:
        velocity += params["cohesion"] * other.weight * (other.state - me.state)
    if me.target is not None:
        velocity += me.target_velocity + params["pursuit"] * (me.target - me.state)
    return velocity
