"""The shapes in which a team can meet. Places are (..., 2, robots), have zero mean, and are in metres."""

import itertools
import math

import numpy as np

from dlqg_core.arrays import Array, Ints

STRETCHES = (1, 2, 0.5, 4, 0.25, 16, 1 / 16)  # of a hexagonal packing, rounder ones first
RIGHT_ANGLES = (0, 90, 180, 270)


def centred(places: Array) -> Array:
    return places - places.mean(axis=-1, keepdims=True)


def hexagonal_packings(count: int, spacing: float) -> Array:
    """Tight patches (patches, 2, count) of a hexagonal lattice: eight for each of the `STRETCHES`."""
    reach = np.arange(-math.isqrt(count) - 4, math.isqrt(count) + 5)
    column, row = (axis.ravel() for axis in np.meshgrid(reach, reach))
    lattice = np.array([column + row % 2 / 2, row * math.sqrt(3) / 2])
    centres = np.array([[0, 0], [0.5, 0], [0.5, math.sqrt(3) / 6], [0.25, math.sqrt(3) / 4]])
    patches = []
    for stretch, turned, centre in itertools.product(STRETCHES, (False, True), centres):
        points = (lattice - centre[:, None])[:: -1 if turned else 1]
        cost = np.round(points[0] ** 2 + stretch * points[1] ** 2, 9)
        patches.append(centred(spacing * points[:, np.argsort(cost, kind="stable")[:count]]))
    return np.array(patches)


def tightest_packing(patches: Array, room: Array) -> Ints:
    """For each trial, the tightest patch that stays within ±`room` (2, trials), or else that sticks out least."""
    beyond = np.maximum((np.abs(patches).max(axis=2)[..., None] - room).max(axis=1), 0)
    stretched = np.arange(len(patches))[:, None] >= len(patches) // len(STRETCHES)
    fitting = stretched & (beyond == 0)
    needless = np.cumsum(fitting, axis=0) > fitting  # a less stretched one fits
    sizes = np.broadcast_to(np.round((patches**2).sum(axis=(1, 2)), 9)[:, None], beyond.shape)
    return np.lexsort((sizes, np.round(beyond, 9), needless), axis=0)[0]


def outline(shape: str, count: int) -> Array:
    """The places (2, count) of a shape whose nearest two are 1 apart. A line and a wedge point along x."""
    number = np.arange(count)
    if shape == "circle":
        angles = 2 * np.pi * number / count
        return np.array([np.cos(angles), np.sin(angles)]) / (2 * math.sin(np.pi / count))
    if shape == "wedge":
        rank = (number + 1) // 2
        return np.array([-rank * math.sqrt(3) / 2, rank * (-1) ** number / 2])
    columns = math.ceil(math.sqrt(count)) if shape == "grid" else count
    return np.array([number % columns, number // columns], dtype=float)


def turnings(places: Array, first: float) -> Array:
    """`places` turned by `first` radians, then by each of the `RIGHT_ANGLES`, then by every whole degree."""
    angles = np.concatenate([[first], np.radians([*RIGHT_ANGLES, *range(360)])])
    cos, sin = np.cos(angles), np.sin(angles)
    return np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1) @ centred(places)


def best_turning(beyond: Array) -> Ints:
    """For each trial, the first or a square turning if one fits, or else the one with most room.

    `beyond` (turnings, trials) is how far each sticks out.
    """
    tidy = beyond[: 1 + len(RIGHT_ANGLES)] <= 0
    return np.where(tidy.any(axis=0), tidy.argmax(axis=0), beyond.argmin(axis=0))
