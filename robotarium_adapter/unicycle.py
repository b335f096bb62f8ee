"""Between the paper's single integrator and a differential drive. Wheels are (left, right) in m/s."""

import numpy as np

from dlqg_core.arrays import Array, to_body
from dlqg_core.estimation.travel import NOMINAL_WHEELBASE
from dlqg_core.estimation.travel import twist as twist


def wheels_for(move: Array, facing: Array, lookahead: float, seconds: float = 1.0) -> Array:
    """The wheel speeds that take the control point along `move` (2, ...) in `seconds`; by default it is a velocity."""
    forward, left = to_body(move, facing)
    forward *= 1 / seconds
    left *= NOMINAL_WHEELBASE / (2 * lookahead * seconds)
    wheels = np.empty_like(move)
    np.subtract(forward, left, out=wheels[0])
    np.add(forward, left, out=wheels[1])
    return wheels


def wheels_along_arc(move: Array, facing: Array, lookahead: float, seconds: float) -> Array:
    """As `wheels_for`, but with no bias when the speeds are held while the robot turns.

    Swinging sideways by d pulls the control point back by about d² / (2 lookahead), whichever the side. Left in,
    that would turn zero-mean noise into a steady creep backwards.
    """
    wheels = wheels_for(move, facing, lookahead, seconds)
    turn = (wheels[1] - wheels[0]) * (seconds / NOMINAL_WHEELBASE)
    wheels += np.minimum(turn * turn, 4) * (lookahead / (2 * seconds))
    return wheels


def limit_wheels(wheels: Array, limit: float) -> Array:
    """Slow both wheels by the same factor, which keeps the control point's direction of travel."""
    limit *= 1 - 1e-12  # so that rounding never lands above it
    speeds = np.abs(wheels)
    if speeds.max() <= limit:
        return wheels
    return wheels * (limit / np.maximum(np.maximum(speeds[0], speeds[1]), limit))
