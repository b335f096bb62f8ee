"""Plain consensus: each robot moves towards those that it hears."""

import numpy as np

KEEPS_AVERAGE = True
BATCHED = True


def law(me, neighbours, params):
    gain = params.get("gain", 0.8)  # 1/s. It is stable while gain · period · (a robot's summed weights) < 1
    velocity = np.zeros_like(me.state)
    for other in neighbours:
        velocity += gain * other.weight * (other.state - me.state)
    return velocity
