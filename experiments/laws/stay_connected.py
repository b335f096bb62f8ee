"""A rendezvous that never breaks a range-limited link.

Each robot heads for a mean of its neighbours in which a link counts for more as it nears the range. It stops
short of leaving the disc, one range across, round the midpoint of any link. Both ends of a link stay in that
disc, so they stay within range. `margin` covers errors of estimation and of driving, and old messages.

Give it the graph's `radius`. A formation must fit within radius less margin, since no link is ever let go.
"""

import numpy as np

BATCHED = True
LOOK_AHEAD = 0.5  # seconds for which a velocity must stay inside every disc: a sample, and the robots' lag


def law(me, neighbours, params):
    radius, margin, gain = params.get("radius", 0.8), params.get("margin", 0.03), params.get("gain", 1.5)
    me.share = me.position - me.state  # range is between positions, so the others need its offset
    links = [(other, other.state + other.shared - me.position) for other in neighbours if other.shared is not None]

    pull, total = np.zeros_like(me.state), 1 / radius**2
    for other, gap in links:
        tension = other.weight / np.maximum(radius - np.hypot(*gap), margin) ** 2
        pull += tension * (other.state - me.state)
        total = total + tension
    step = gain * pull / total * LOOK_AHEAD

    allowed = 1.0
    for other, gap in links:
        disc = np.maximum(radius - margin, np.hypot(*gap)) / 2
        allowed = np.minimum(allowed, np.where(other.weight > 0, share_inside(step, gap / 2, disc), 1))
    return allowed * step / LOOK_AHEAD


def share_inside(step, centre, radius):
    """The largest s for which s · step is still in a disc that holds the origin."""
    along, square = (step * centre).sum(axis=0), (step * step).sum(axis=0) + 1e-18
    room = np.maximum(radius**2 - (centre * centre).sum(axis=0), 0)
    return (along + np.sqrt(along**2 + square * room)) / square
