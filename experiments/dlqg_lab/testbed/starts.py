"""Starts that the testbed's drive to the start can reach in time. docs/testbed.md has the experiment."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Pose, length
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure, setting
from dlqg_lab.diagnosis.room import closest_pair, standoff_remedies
from dlqg_lab.notices import Remedy
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.testbed import ARENA, MAX_TEAM

NOSE = 0.05  # the drive's barrier keeps the points this far ahead of the axles apart, and slows to a creep near 0.3 m
TEAM_GAPS = (0.40, 0.40)  # between axles, and between noses
PAIR_GAPS = (0.35, 0.30)  # for a team of two, in which nobody has to get past a robot that has arrived
START_LIMIT = ARENA - 0.06  # the drive may end 0.05 m off
SPARE = 0.003  # metres, so that starts still obey once rounded to millimetres
MOST_PUSHES = 300
NEIGHBOURS, IN_A_ROW, LEVEL = 0.55, 0.7, 0.06  # metres: robots 0 and 1 within the first, or the second if level


def gaps_for(robots: int) -> tuple[float, float]:
    return PAIR_GAPS if robots == 2 else TEAM_GAPS


def spread_out(axles: Pose) -> Array | None:
    """Positions (2, robots) near these axles that obey the rule with the same headings, or None if none is found."""
    robots = len(axles.heading)
    limit, others = (START_LIMIT - SPARE)[:, None], ~np.eye(robots, dtype=bool)
    position = np.clip(axles.position + 1e-6 * np.arange(robots), -limit, limit)  # no two on one spot
    for _ in range(MOST_PUSHES):
        push = np.zeros_like(position)
        for reach, gap in zip((0.0, NOSE), gaps_for(robots), strict=True):
            points = position + reach * axles.facing
            lacking = np.maximum(gap + SPARE - length(points[:, :, None] - points[:, None]), 0) * others
            apart = position[:, :, None] - position[:, None]
            push += (apart * lacking / np.maximum(length(apart), 1e-12)).sum(axis=2) / 3
        if np.abs(push).max() < SPARE / 30:
            return position
        position = np.clip(position + push, -limit, limit)
    return None


def start_remedies(scenario: Scenario, axles: Pose) -> tuple[Remedy, ...]:
    """The same starts moved as little as will do, or else random ones."""
    random_starts = (setting("robots.count", min(scenario.team_size, MAX_TEAM)),)
    remedies = [random_starts, random_starts + standoff_remedies(scenario)[-1]]
    moved = spread_out(axles) if scenario.team_size <= MAX_TEAM else None
    if moved is not None and scenario.robots.start:
        points = ((moved + scenario.robots.lookahead * axles.facing).round(3) + 0.0).T.tolist()
        rows = [[*point, start[2]] for point, start in zip(points, scenario.robots.start, strict=True)]
        remedies.insert(0, (setting("robots.start", rows),))
    return tuple(remedies)


def start_failures(scenario: Scenario, starts: Pose) -> Iterator[Failure]:
    """`starts` are the control points', for a batch of one. Random ones are accepted as they are drawn."""
    if scenario.robots.start is None:
        return
    axles = Pose.of(starts.ahead(-scenario.robots.lookahead).rows()[..., 0])
    outside = np.flatnonzero((np.abs(axles.position) > START_LIMIT[:, None]).any(axis=0))
    if len(outside):
        x, y = axles.position[:, outside[0]]
        message = (
            f"Robot {outside[0]} starts with its axle at ({x:.2f}, {y:.2f}) m, outside the arena or against its wall. "
            "Keep axles within ±{:.2f} m by ±{:.2f} m.".format(*START_LIMIT)
        )
        yield Failure("arena", message, start_remedies(scenario, axles))
    gaps = gaps_for(scenario.team_size)
    for what, reach, needed in zip(("axles", "noses"), (0.0, NOSE), gaps, strict=True):
        first, second, gap = closest_pair(axles.ahead(reach).position)
        if gap < needed - 1e-9:
            message = (
                f"The start spacing is too small: robots {first} and {second} start with {what} {gap:.3f} m apart. "
                f"The testbed's drive to the start needs {gaps[0]:.2f} m between axles, and {gaps[1]:.2f} m between "
                f"the noses {NOSE} m ahead of them, or it may never end. Move the starts apart, or turn them so that "
                "they do not face each other."
            )
            yield Failure("start spacing", message, start_remedies(scenario, axles))
            return


def side_by_side(first: Array, second: Array) -> bool:
    apart = np.abs(first - second)
    return bool(length(apart) < (IN_A_ROW if apart.min() < LEVEL else NEIGHBOURS))


def start_warnings(scenario: Scenario) -> Iterator[str]:
    """The drive breaks deadlocks with detours, but gives none to robots 0 and 1 once any robot has arrived."""
    if not scenario.robots.start or scenario.team_size < 3:
        return
    axles = place(scenario, own_seed(scenario)).starts.ahead(-scenario.robots.lookahead).position[..., 0]
    if side_by_side(axles[:, 0], axles[:, 1]):
        furthest = int(length(axles - axles[:, :1]).argmax())
        swap = f"Swap the starts of robots 1 and {furthest}"
        cure = "Move them apart" if side_by_side(axles[:, 0], axles[:, furthest]) else swap
        yield (
            "Robots 0 and 1 start next to each other, and under some seeds the drive to the start then "
            f"leaves them in each other's way for good. {cure}, or bundle with simulator 2.1, which tries this seed."
        )
