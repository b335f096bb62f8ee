"""Robots that the safety filter may slow down on their own course, and never moves aside."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask
from robotarium_adapter.safety.barrier import Limits

MAKE_WAY_SPEED = 0.05  # m/s at which the others clear a fixed robot's path. Even the slowest robots measured can


class AroundFixed(NamedTuple):
    wheels: Array  # (2, robots, trials) with the fixed robots slowed down as far as is needed
    limits: Limits  # what is then left for the others to keep to


def around_fixed(wanted: Array, limits: Limits, fixed: Mask) -> AroundFixed:
    """Slow the `fixed` robots (robots,) so that each of their rows would hold if the others stood still.

    Both wheels are slowed by the same factor, which keeps a robot's path. Nobody counts on a fixed robot moving away.
    """
    trial = np.broadcast_to(limits.trial, limits.robots.shape)
    is_fixed = fixed[limits.robots]  # (2, rows), as are the closing speeds
    closing = np.maximum((limits.slopes * wanted[:, limits.robots, trial]).sum(axis=0), 0) * is_fixed
    asked = closing.sum(axis=0)
    room = np.maximum(limits.allowed, 0)
    row_factor = np.divide(room, asked, out=np.ones_like(room), where=asked > room)
    factor = np.ones(wanted.shape[1:])
    np.minimum.at(factor, (limits.robots, trial), np.where(closing > 0, row_factor, 1.0))

    granted = (closing * factor[limits.robots, trial]).sum(axis=0)
    others = limits._replace(
        slopes=limits.slopes * ~is_fixed, allowed=limits.allowed - np.minimum(asked, granted + MAKE_WAY_SPEED)
    )
    return AroundFixed(wheels=wanted * factor, limits=others.select(np.flatnonzero(others.slopes.any(axis=(0, 1)))))
