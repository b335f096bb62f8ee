"""Proportional-integral consensus, which leaves no disagreement under a constant bias in a robot's speed.

    ẋ = -kp 𝓛x - ki 𝓛z,    ż = 𝓛x

Each robot keeps its z in `memory`, and tells its neighbours through `share`. On two-way links both terms sum
to zero over the team, so it still meets at its average. Every mode is critically damped when ki = kp² / 4.
"""

import numpy as np

KEEPS_AVERAGE = True  # the states then follow the linear law while the wheels saturate, so z cannot wind up
BATCHED = True


def law(me, neighbours, params):
    kp, ki = params.get("kp", 0.8), params.get("ki", 0.1)
    z = me.memory.get("z", np.zeros_like(me.state))
    apart, z_apart = np.zeros_like(me.state), np.zeros_like(me.state)
    for other in neighbours:
        apart += other.weight * (me.state - other.state)
        if other.shared is not None:  # a first message has nothing in it yet
            z_apart += other.weight * (z - other.shared)
    me.share = me.memory["z"] = z + me.period * apart
    return -kp * apart - ki * z_apart
