"""Where robots start, and the formation in which they meet."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.scenario import Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.testbed import ARENA

RANDOM_START_GAP = 0.4  # between axles, comfortably over the testbed's minimum
RANDOM_START_AREA = ARENA - 0.2
MAX_RANDOM_STARTS = 40  # that fit in the arena
FORMATION_AREA = ARENA - 0.15  # leaves room for the body, whichever way it faces


class Placement(NamedTuple):
    starts: Pose  # of the control points: (2, robots, trials)
    offsets: Array  # standoff, with zero mean: (2, robots, trials)


def random_axles(count: int, seeds: Ints) -> Array:
    """Poses (3, count, trials), each anywhere in its own cell of a grid, so never too close to another."""
    span = 2 * RANDOM_START_AREA + RANDOM_START_GAP
    if count > MAX_RANDOM_STARTS:
        span = span * 1.1 * math.sqrt(count / MAX_RANDOM_STARTS * 1.4)
    most = np.floor(span / RANDOM_START_GAP + 1e-9).astype(int)
    rows = min(most[1], math.ceil(math.sqrt(1.4 * count * span[1] / span[0])))
    columns = min(most[0], math.ceil(1.4 * count / rows))
    pitch = (span / [columns, rows])[:, None, None]

    stream = Stream(seeds, "starts")
    cells = np.argsort(stream.uniform(columns * rows), axis=0)[:count]
    corners = np.array([cells % columns, cells // columns]) * pitch - span[:, None, None] / 2
    positions = corners + RANDOM_START_GAP / 2 + stream.uniform(2, count) * (pitch - RANDOM_START_GAP)
    return np.concatenate([positions, stream.uniform(1, count, low=-np.pi, high=np.pi)])


def hexagonal_packing(count: int, spacing: float, room: Array) -> Array:
    """The tightest zero-mean patch (2, count) of a hexagonal lattice that stays within ±`room`.

    If none does, it is the one that sticks out least.
    """
    reach = np.arange(-math.isqrt(count) - 4, math.isqrt(count) + 5)
    column, row = (axis.ravel() for axis in np.meshgrid(reach, reach))
    lattice = np.array([column + row % 2 / 2, row * math.sqrt(3) / 2])
    centres = np.array([[0, 0], [0.5, 0], [0.5, math.sqrt(3) / 6], [0.25, math.sqrt(3) / 4]])
    candidates = []
    for stretch, turned, centre in itertools.product((1, 2, 0.5, 4, 0.25, 16, 1 / 16), (False, True), centres):
        points = (lattice - centre[:, None])[:: -1 if turned else 1]
        cost = np.round(points[0] ** 2 + stretch * points[1] ** 2, 9)
        patch = spacing * points[:, np.argsort(cost, kind="stable")[:count]]
        patch -= patch.mean(axis=1, keepdims=True)
        overhang = max(0.0, float((np.abs(patch) - room[:, None]).max()))
        candidates.append((round(overhang, 9), round(float((patch**2).sum()), 9), patch))
        if overhang == 0 and stretch != 1:
            break  # rounder shapes come first
    return min(candidates, key=lambda candidate: candidate[:2])[2]


def automatic_offsets(scenario: Scenario, spacing: float, starts: Array) -> Array:
    """A packing round the meeting point, shared out so that the summed squared travel is least."""
    from scipy.optimize import linear_sum_assignment

    meeting = np.array(scenario.target.position) if scenario.target else starts.mean(axis=1)
    room = FORMATION_AREA - np.abs(meeting) if scenario.arena else np.full(2, np.inf)
    places = hexagonal_packing(starts.shape[1], spacing, room)
    # With both sets fixed, least squared distance is greatest inner product.
    return places[:, linear_sum_assignment(starts.T @ places, maximize=True)[1]]


def place(scenario: Scenario, seeds: Ints) -> Placement:
    robots, standoff = scenario.robots, scenario.standoff
    if robots.start is not None:
        rows = np.array(robots.start, dtype=float).T
        rows[2] = np.radians(rows[2])
        starts = Pose.of(np.repeat(rows[..., None], len(seeds), axis=2))
    else:
        pinned = seeds if robots.seed is None else np.full_like(seeds, robots.seed)
        starts = Pose.of(random_axles(scenario.team_size, pinned)).ahead(robots.lookahead)

    offsets = np.zeros_like(starts.position)
    if isinstance(standoff, tuple):
        offsets += np.array(standoff).T[..., None]
        offsets -= offsets.mean(axis=1, keepdims=True)
    elif standoff is not None:
        distinct = len(seeds) if robots.start is None and robots.seed is None else 1
        teams = (np.ascontiguousarray(starts.position[..., trial]) for trial in range(distinct))
        offsets += np.stack([automatic_offsets(scenario, standoff, team) for team in teams], axis=-1)
    return Placement(starts, offsets)


def own_seed(scenario: Scenario) -> Ints:
    """The batch of one trial that a plain run is."""
    return np.array([scenario.seed], dtype=np.int64)
