"""The paper's filter: an EKF on (x, y, heading) that fuses whole poses, however late they arrive.

Once a motion says that its robots are learning their pace, the gain is a fourth state.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, direction, length, to_world, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y, condition, predict
from dlqg_core.estimation.pace import GAIN, PACE_DRIFT, with_gain

# With no process noise at all, this sliver still lets an exact sensor win over the model.
LEAST_PROCESS_VARIANCE = 1e-20


class Motion(NamedTuple):
    """A move in the frame of the pose that it starts from: metres, metres, radians."""

    forward: Array
    left: Array
    turn: Array
    variance: Array | float = 0.0  # of the position, beyond the process noise, as after a stall
    slip: Array | None = None  # (2, ...) variances of how far the axle went, and of how far it turned
    gain: Array | float = 1.0  # that the move was worked out with
    learning: Mask | None = None  # the robots whose gain is in doubt


def slope_by_gain(step: Array, motion: Motion) -> Array:
    """How the pose (3, ...) after a `step` (2, ...) in the world's frame changes with the gain.

    A greater gain carries a robot further along the same arc, whose end points half of the turn past its chord.
    """
    onward = to_world(step[X], step[Y], direction(motion.turn / 2))
    return np.concatenate([onward, motion.turn[None]]) * (motion.learning / np.asarray(motion.gain))


def predict_pose(
    belief: Belief,
    motion: Motion,
    position_variance: Array | float,
    heading_variance: Array | float,
    lookahead: float = 0,
) -> Belief:
    """p⁺ = p + R(θ) (forward, left) and θ⁺ = θ + turn, with independent noise on each state.

    Any slip comes on top. An error in the turn also swings a point `lookahead` ahead of the axle sideways.
    """
    cos, sin = facing = direction(belief.mean[HEADING])
    step = to_world(motion.forward, motion.left, facing)
    noise = {(X, X): position_variance, (Y, Y): position_variance, (HEADING, HEADING): heading_variance}
    if motion.slip is not None:
        along, turn = motion.slip
        across = lookahead * lookahead * turn
        noise[X, X] = position_variance + across + (along - across) * cos * cos
        noise[Y, Y] = position_variance + across + (along - across) * sin * sin
        noise[X, Y] = (along - across) * cos * sin
        noise[X, HEADING] = -lookahead * turn * sin
        noise[Y, HEADING] = lookahead * turn * cos
        noise[HEADING, HEADING] = heading_variance + turn

    change = np.concatenate([step, motion.turn[None]])
    slopes = {}
    if motion.learning is not None:
        if len(belief.mean) == GAIN:
            belief = with_gain(belief)
        by_gain = slope_by_gain(step, motion)
        change += by_gain * (belief.mean[GAIN] - motion.gain)
        change = np.concatenate([change, np.zeros((1, *cos.shape))])
        slopes = {(state, GAIN): by_gain[state] for state in (X, Y, HEADING)}
        noise[GAIN, GAIN] = PACE_DRIFT * length(by_gain)
    slopes[X, HEADING] = -change[Y]
    slopes[Y, HEADING] = change[X]
    return predict(belief, change, slopes=slopes, noise=noise)


def condition_on_pose(belief: Belief, pose: Array, variance: Array | float) -> Belief:
    """Fuse a measured pose (3, ...) with covariance `variance` · I. Robots with a NaN are passed over."""
    if np.isnan(pose.sum()):
        missing = ~np.isfinite(pose).all(axis=0)
        pose = np.where(missing, 0.0, pose)
        variance = np.where(missing, np.inf, variance)
    belief = condition(belief, HEADING, wrap(pose[HEADING] - belief.mean[HEADING]), variance)
    for axis in (X, Y):
        belief = condition(belief, axis, pose[axis] - belief.mean[axis], variance)
    belief.mean[HEADING] = wrap(belief.mean[HEADING])
    return belief


def combined(measurements: list[tuple[Array, Array | float]]) -> list[tuple[Array, Array | float]]:
    """Two whole poses of one moment say the same as their weighted mean, which takes half of the work to fuse."""
    if len(measurements) != 2:
        return measurements
    (first, first_variance), (second, second_variance) = measurements
    difference = second - first
    total = first_variance + second_variance
    if not np.isfinite(difference.sum() + np.sum(total)):
        return measurements
    difference[HEADING] = wrap(difference[HEADING])
    weight = first_variance / (total + LEAST_PROCESS_VARIANCE)  # both sensors may be exact
    return [(first + weight * difference, weight * second_variance)]


@dataclass
class Slot:
    """One sample of history: the move that led to it, its measurements, and the belief after `fused` of them."""

    motion: Motion | None
    belief: Belief | None = None
    measurements: list[tuple[Array, Array | float]] = field(default_factory=list)
    fused: int = 0


class PoseFilter:
    """Keeps `depth` past samples, applies a late measurement at its own time and replays the rest."""

    def __init__(self, first: Belief, process_variance: Array | float, lookahead: float, depth: int) -> None:
        self._process_variance = np.maximum(process_variance, LEAST_PROCESS_VARIANCE)
        self._lookahead = lookahead
        self._slots = deque([Slot(motion=None, belief=first)], maxlen=depth + 2)

    def advance(self, motion: Motion) -> None:
        """Begin a new sample, reached by `motion`."""
        self.belief()
        self._slots.append(Slot(motion))

    def observe(self, pose: Array, variance: Array | float, age: int = 0) -> None:
        """Take a pose that was measured `age` samples ago."""
        self._slots[-1 - age].measurements.append((pose, variance))

    def belief(self) -> Belief:
        """The belief about now, given everything that has arrived."""
        previous = None
        changed = False
        for slot in self._slots:
            if changed or slot.belief is None:
                assert previous is not None and slot.motion is not None
                variance = self._process_variance + slot.motion.variance
                # Pushing the control point sideways by d turns the robot by d / lookahead.
                heading_variance = variance / self._lookahead**2
                slot.belief = predict_pose(previous, slot.motion, variance, heading_variance, self._lookahead)
                slot.fused = 0
                changed = True
            for pose, variance in combined(slot.measurements[slot.fused :]):
                slot.belief = condition_on_pose(slot.belief, pose, variance)
                changed = True
            slot.fused = len(slot.measurements)
            previous = slot.belief
        assert previous is not None
        return previous
