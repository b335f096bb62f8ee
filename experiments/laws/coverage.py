"""Coverage of a density, by Lloyd's algorithm (Cortés, Martínez, Karatas and Bullo, 2004).

A robot's cell is the part of the floor that is nearer to it than to any robot that it hears. It heads for the
centre of mass of that cell, so the team spreads out with more robots where the density is high.
"""

import numpy as np

FLOOR = np.array(np.meshgrid(np.linspace(-1.5, 1.5, 41), np.linspace(-0.9, 0.9, 25))).reshape(2, -1)


def density(params):
    """At each point of FLOOR: a little everywhere, and a bell round each peak."""
    squares = [(FLOOR[0] - x) ** 2 + (FLOOR[1] - y) ** 2 for x, y in params["peaks"]]
    return params["background"] + np.exp(-np.array(squares) / (2 * params["spread"] ** 2)).sum(axis=0)


def law(me, neighbours, params):
    if "density" not in me.memory:
        me.memory["density"] = density(params)
    mass = me.memory["density"].copy()
    for other in neighbours:
        # A point is nearer to the other robot if it lies beyond the line halfway between the two.
        mass[(other.state - me.state) @ FLOOR > (other.state @ other.state - me.state @ me.state) / 2] = 0
    me.log["share_of_mass"] = mass.sum() / me.memory["density"].sum()
    if not mass.any():
        return [0, 0]
    return params["gain"] * (FLOOR @ mass / mass.sum() - me.state)
