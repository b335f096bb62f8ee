"""A law to start from."""

LAW_TEMPLATE = '''"""A control law for dlqg. Edit it, then try it, compare it and make the upload:

    dlqg run low_noise --set controller.law=THIS_FILE.py --set controller.params.gain=0.8
    dlqg sweep low_noise --vary controller.law=scaled,THIS_FILE.py
    dlqg bundle low_noise --set controller.law=THIS_FILE.py

The testbed has Python 3.10 with numpy, scipy, cvxopt, networkx and more, and gets no file of yours but this one.
To return [speed, turn rate], add OUTPUT = "twist" and set KEEPS_AVERAGE to False. To steer all robots in one
call, write team_law(team, params) in place of law. The manual's page on laws has both.
"""

import numpy as np

# True makes up the motion that the wheel limit or the safety filter denied, so that consensus still ends
# at the team's average. That debt is then part of every state. Use False if your law needs real distances.
KEEPS_AVERAGE = True

# True is one call per robot for all trials at once, which sweeps far faster. Whatever differs between trials
# then gains a last axis, and a neighbour that a trial does not hear has weight 0. This law works either way.
BATCHED = False


def law(me, neighbours, params):
    """Called once a sample for each robot. Returns the velocity of its control point, [vx, vy] in m/s.

    me.id, me.team_size             its number, from 0; the number of robots
    me.time, me.period              seconds since the start; the sample period
    me.position, me.heading         its own estimate, with lag predicted: (2,) in metres; radians
    me.axle                         the same for the middle of its axle: (2,)
    me.covariance                   of the position: (2, 2)
    me.state                        the position less its place in the formation
    me.target, me.target_velocity   (2,) each, or None until it has heard of a target
    me.sightings                    with sensors.sightings: each has range, bearing, and robot or landmark
    me.memory                       a dict that lasts for this robot in this trial
    me.share                        set it to up to 16 numbers, which travel with its messages
    me.send                         set it to False to withhold its next message
    me.log                          a dict of up to 8 named numbers, which are recorded each sample
    me.random                       a numpy Generator for this robot in this trial

    other.id, other.state           a neighbour that it hears now, and the newest state heard from it
    other.age, other.weight         that message's age in seconds; the link's weight
    other.shared                    the numbers in that message, or None

    params                          controller.params of the scenario
    """
    gain = params.get("gain", 0.5)  # 1/s
    velocity = np.zeros_like(me.state)
    for other in neighbours:
        velocity += gain * other.weight * (other.state - me.state)
    if me.target is not None:
        velocity += me.target_velocity + gain * (me.target - me.state)
    return velocity
'''
