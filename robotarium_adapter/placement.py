"""Where robots start, and the formation in which they meet."""

import math
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.control.design import meeting_shares as meeting_shares
from dlqg_core.control.target import target_course, target_velocity_at
from dlqg_core.scenario import Formation, PathTarget, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.clear_starts import cleared_starts
from robotarium_adapter.formations import best_turning, hexagonal_packings, outline, tightest_packing, turnings
from robotarium_adapter.testbed import ARENA

RANDOM_START_GAP = 0.4  # between axles, comfortably over the testbed's minimum
RANDOM_START_AREA = ARENA - 0.2
MAX_RANDOM_STARTS = 40  # that fit in the arena
FORMATION_AREA = ARENA - 0.15  # leaves room for the body, whichever way it faces
MOST_REFITS = 60  # each costs an assignment per trial


class Placement(NamedTuple):
    starts: Pose  # of the control points: (2, robots, trials)
    offsets: Array  # standoff, with zero mean: (2, robots, trials)


def random_span(count: int) -> Array:
    """The width and height (2,) of the grid of random starts. A team too large for the arena gets more."""
    span = 2 * RANDOM_START_AREA + RANDOM_START_GAP
    return span * 1.1 * math.sqrt(count / MAX_RANDOM_STARTS * 1.4) if count > MAX_RANDOM_STARTS else span


def random_axles(count: int, seeds: Ints) -> Array:
    """Poses (3, count, trials), each anywhere in its own cell of a grid, so never too close to another."""
    span = random_span(count)
    most = np.floor(span / RANDOM_START_GAP + 1e-9).astype(int)
    rows = min(most[1], math.ceil(math.sqrt(1.4 * count * span[1] / span[0])))
    columns = min(most[0], math.ceil(1.4 * count / rows))
    pitch = (span / [columns, rows])[:, None, None]

    stream = Stream(seeds, "starts")
    cells = np.argsort(stream.uniform(columns * rows), axis=0)[:count]
    corners = np.array([cells % columns, cells // columns]) * pitch - span[:, None, None] / 2
    positions = corners + RANDOM_START_GAP / 2 + stream.uniform(2, count) * (pitch - RANDOM_START_GAP)
    return np.concatenate([positions, stream.uniform(1, count, low=-np.pi, high=np.pi)])


def meeting_point(scenario: Scenario, states: Array) -> Array:
    """Where (2, ...) consensus takes a team from `states` (2, robots, ...), its starts less its offsets.

    On a two-way graph it is their mean. Any target is left out of account.
    """
    shares = meeting_shares(scenario)
    return states.mean(axis=1) if shares is None else np.tensordot(states, shares, axes=(1, 0))


def goals_of(scenario: Scenario, starts: Array) -> Array:
    """The points (2, corners, trials) round which the formation has to fit."""
    if scenario.target is None:
        return starts.mean(axis=1, keepdims=True)
    # A bare spacing promises only a packing round the point where a target sets out, unless that has a path.
    whole_way = isinstance(scenario.standoff, Formation) or isinstance(scenario.target, PathTarget)
    corners = target_course(scenario.target, scenario.duration if whole_way else 0.0)[1]
    return np.repeat(corners[..., None], starts.shape[-1], axis=2)


def overhang(low: Array, high: Array) -> Array:
    """How far boxes with these corners (..., 2, trials) stick out of the formation's area. Negative inside it."""
    return np.round((np.maximum(high, -low) - FORMATION_AREA[:, None]).max(axis=-2), 9)


def shared_out(places: Array, starts: Array) -> Array:
    """Each trial's `places` (trials, 2, robots) as offsets (2, robots, trials) of least summed squared travel."""
    from scipy.optimize import linear_sum_assignment

    # With both sets fixed, least squared distance is greatest inner product.
    teams = zip(np.ascontiguousarray(starts.transpose(2, 0, 1)), places, strict=True)
    return np.stack([own[:, linear_sum_assignment(team.T @ own, maximize=True)[1]] for team, own in teams], axis=-1)


def fitted_round_leaders(offsets: Array, starts: Array, shares: Array, options: Array) -> Array:
    """`offsets`, with one of the `options` in each trial where they do not fit as well as that does.

    With unequal `shares`, where the formation ends up depends on who takes which place.
    """

    def beyond(offsets: Array, starts: Array) -> Array:
        ends = offsets + (shares @ (starts - offsets))[:, None]
        return overhang(ends.min(axis=1), ends.max(axis=1))

    offsets, least = offsets.copy(), beyond(offsets, starts)
    for places in options[:: math.ceil(len(options) / MOST_REFITS)]:
        trials = np.flatnonzero(least > 0)
        if not len(trials):
            break
        tried = shared_out(np.broadcast_to(places, (len(trials), *places.shape)), starts[..., trials])
        found = beyond(tried, starts[..., trials])
        better = found < least[trials]
        offsets[..., trials[better]], least[trials[better]] = tried[..., better], found[better]
    return offsets


def automatic_offsets(scenario: Scenario, formation: Formation, starts: Array) -> Array:
    """The formation's places (2, robots, trials), chosen to fit the arena wherever the team is to be."""
    goals, target = goals_of(scenario, starts), scenario.target
    if formation.shape == "hexagon":
        options = hexagonal_packings(scenario.team_size, formation.spacing)
        room = FORMATION_AREA[:, None] - np.abs(goals).max(axis=1)
        chosen = tightest_packing(options, room if scenario.arena else np.full_like(room, np.inf))
    else:
        vx, vy = target_velocity_at(target, 0.0) if target and formation.shape == "wedge" else (0.0, 0.0)
        options = turnings(formation.spacing * outline(formation.shape, scenario.team_size), math.atan2(vy, vx))
        low, high = options.min(axis=2, keepdims=True), options.max(axis=2, keepdims=True)
        chosen = best_turning(overhang(low + goals.min(axis=1), high + goals.max(axis=1)) * scenario.arena)
    offsets = shared_out(options[chosen], starts)
    if scenario.arena and target is None and (shares := meeting_shares(scenario)) is not None:
        return fitted_round_leaders(offsets, starts, shares, options)
    return offsets


def place(scenario: Scenario, seeds: Ints) -> Placement:
    robots, standoff = scenario.robots, scenario.standoff
    if robots.start is not None:
        rows = np.array(robots.start, dtype=float).T
        rows[2] = np.radians(rows[2])
        starts = Pose.of(np.repeat(rows[..., None], len(seeds), axis=2))
    else:
        pinned = seeds if robots.seed is None else np.full_like(seeds, robots.seed)
        axles = random_axles(scenario.team_size, pinned)
        if scenario.world.obstacles or scenario.parked:
            area = (random_span(scenario.team_size) - RANDOM_START_GAP) / 2
            axles = cleared_starts(scenario, axles, pinned, area, RANDOM_START_GAP)
        starts = Pose.of(axles).ahead(robots.lookahead)

    offsets = np.zeros_like(starts.position)
    if isinstance(standoff, tuple):
        offsets += np.array(standoff).T[..., None]
        offsets -= offsets.mean(axis=1, keepdims=True)
    elif standoff is not None:
        distinct = len(seeds) if robots.start is None and robots.seed is None else 1
        formation = standoff if isinstance(standoff, Formation) else Formation("hexagon", standoff)
        offsets += automatic_offsets(scenario, formation, starts.position[..., :distinct])
    return Placement(starts, offsets)


def own_seed(scenario: Scenario) -> Ints:
    """The batch of one trial that a plain run is."""
    return np.array([scenario.seed], dtype=np.int64)
