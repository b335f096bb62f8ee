"""Array types, and the plane geometry that every stage shares."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def wrap(angle: Array) -> Array:
    """The same angle in [-π, π]."""
    return angle - 2 * np.pi * np.rint(angle * (0.5 / np.pi))


def direction(heading: Array) -> Array:
    """Unit vectors (cos, sin), stacked on a new first axis."""
    # One tangent of the half angle costs a fraction of a sine and a cosine, which dominate a sweep.
    facing = np.empty((2, *heading.shape))
    cos, sin = facing[0, ...], facing[1, ...]
    np.tan(np.multiply(heading, 0.5, out=sin), out=sin)
    np.multiply(sin, sin, out=cos)
    cos += 1
    np.divide(2, cos, out=cos)
    sin *= cos
    cos -= 1
    return facing


def to_body(vector: Array, facing: Array) -> tuple[Array, Array]:
    """The forward and leftward parts of world vectors (2, ...)."""
    return facing[0] * vector[0] + facing[1] * vector[1], facing[0] * vector[1] - facing[1] * vector[0]


def to_world(forward: Array, left: Array, facing: Array) -> Array:
    """The inverse of `to_body`."""
    vector = facing * forward
    vector[0] -= facing[1] * left
    vector[1] += facing[0] * left
    return vector


def length(vector: Array) -> Array:
    """Euclidean length of vectors (2, ...)."""
    return np.sqrt(vector[0] * vector[0] + vector[1] * vector[1])


class Arc(NamedTuple):
    """A move of an axle at steady wheel speeds, in the frame that it starts from."""

    forward: Array
    left: Array
    turn: Array
    facing: Array  # direction(turn)

    @classmethod
    def of(cls, distance: Array, turn: Array) -> "Arc":
        """Single precision is ten times as quick, and errs by nanometres over an arc of a few centimetres."""
        half = (0.5 * turn).astype(np.float32)
        cos, sin = np.cos(half), np.sin(half)
        chord = distance * ((sin + 1e-30) / (half + 1e-30))
        facing = np.array([1 - 2 * sin * sin, 2 * sin * cos], dtype=np.float64)
        return cls(chord * cos, chord * sin, turn, facing)


class Pose(NamedTuple):
    """Positions (2, ...) in metres and headings (...) in radians, with `facing = direction(heading)`."""

    position: Array
    heading: Array
    facing: Array

    @classmethod
    def of(cls, rows: Array) -> "Pose":
        """From rows x, y, heading."""
        return cls(rows[:2], rows[2], direction(rows[2]))

    def rows(self) -> Array:
        """Rows x, y, heading, with the heading wrapped."""
        return np.concatenate([self.position, wrap(self.heading)[None]])

    def of_trials(self, trials: Ints) -> "Pose":
        return Pose(*(part.take(trials, axis=-1) for part in self))

    def of_robots(self, robots: Ints) -> "Pose":
        """These robots along one axis. They are counted through all trials, as in a flattened `heading`."""
        position, facing = (part.reshape(2, -1).take(robots, axis=1) for part in (self.position, self.facing))
        return Pose(position, self.heading.take(robots), facing)

    def filled_from(self, fallback: "Pose") -> "Pose":
        """These poses, with the `fallback` in place of each that is NaN."""
        return Pose.of(np.where(np.isnan(self.heading), fallback.rows(), self.rows()))

    def ahead(self, distance: float) -> "Pose":
        """The pose of the point `distance` metres further forward on the same robot."""
        position = distance * self.facing
        position += self.position
        return Pose(position, self.heading, self.facing)

    def driven(self, forward: Array, turn: Array, lookahead: float = 0.0) -> "Pose":
        """One Euler step of a unicycle, as `rps` takes it, for a point `lookahead` ahead of the axle."""
        heading = self.heading + turn
        facing = direction(heading)
        position = (forward - lookahead if lookahead else forward) * self.facing
        position += self.position
        if lookahead:
            position += lookahead * facing
        return Pose(position, heading, facing)

    def along(self, arc: Arc, lookahead: float = 0.0) -> "Pose":
        """Where `arc` takes a point `lookahead` ahead of the axle."""
        forward, left = arc.forward, arc.left
        if lookahead:
            forward, left = forward + lookahead * (arc.facing[0] - 1), left + lookahead * arc.facing[1]
        position = to_world(forward, left, self.facing)
        position += self.position
        return Pose(position, self.heading + arc.turn, to_world(arc.facing[0], arc.facing[1], self.facing))
