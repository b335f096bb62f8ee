"""Travel: how far an axle goes, in two channels (2, ...), metres forward and radians turned."""

import numpy as np

from dlqg_core.arrays import Array, Pose, to_body, wrap

NOMINAL_WHEELBASE = 0.11  # metres, as commands assume it
TURN_ARM = 0.055  # metres. To compare the channels, a turn counts as the distance that it rolls a wheel.
LIVELY = 0.002  # metres in a tenth of a second: clear of the dead band and of the tracking noise


def travel_between(before: Pose, after: Pose) -> tuple[Array, Array]:
    """The travel over one step, and how far the axle seems to have gone sideways."""
    forward, left = to_body(after.position - before.position, before.facing)
    return np.array([forward, wrap(after.heading - before.heading)]), left


def arc_between(before: Pose, after: Pose) -> Array:
    """The travel along the arc that joins two poses, which may be many steps apart."""
    (forward, turn), left = travel_between(before, after)
    return np.array([(forward * np.cos(turn / 2) + left * np.sin(turn / 2)) / np.sinc(turn / (2 * np.pi)), turn])


def twist(
    wheels: Array, seconds: Array | float = 1.0, wheelbase: Array | float = NOMINAL_WHEELBASE
) -> tuple[Array, Array]:
    """How far the axle goes forward and turns in `seconds`; by default, speed and turn rate."""
    return (wheels[0] + wheels[1]) * (seconds / 2), (wheels[1] - wheels[0]) * (seconds / wheelbase)


def rolled_by(travel: Array) -> Array:
    """How far the left and the right wheel roll for this travel: the inverse of `twist`."""
    swing = travel[1] * (NOMINAL_WHEELBASE / 2)
    return np.array([travel[0] - swing, travel[0] + swing])
