"""Starts that the testbed's drive to the start can reach in time. docs/results.md has the experiment."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Pose, length
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure, setting
from dlqg_lab.diagnosis.room import standoff_remedies
from dlqg_lab.notices import Remedy
from robotarium_adapter.parked import with_parked
from robotarium_adapter.testbed import ARENA

NOSE = 0.05  # the drive's barrier keeps the points this far ahead of the axles apart, and slows to a creep near 0.3 m
TEAM_GAPS = (0.35, 0.35)  # between axles, and between noses
PAIR_GAPS = (0.35, 0.30)  # for a team of two, in which nobody has to get past a robot that has arrived
LEAST_SPAN = 0.40  # between the two starts furthest apart, which go to the robots that the drive gives no detour
ROOMY = 0.45  # robots this far apart do not slow each other's arrival
MOST_CROWDING = 7.0  # as in two columns of three at the least gaps
REMEDY_GAPS = (0.40, ROOMY)
START_LIMIT = ARENA - 0.06  # the drive may end 0.05 m off
SPARE = 0.003  # metres, so that starts still obey once rounded to millimetres
MOST_PUSHES = 300
ROUNDING = 1e-9


def gaps_between(axles: Pose) -> Array:
    """(2, robots, robots): between axles, and between noses. A robot is infinitely far from itself."""
    points = np.stack([axles.position, axles.ahead(NOSE).position], axis=1)
    return length(points[..., None] - points[:, :, None]) + np.diag(np.full(len(axles.heading), np.inf))


def crowding(gaps: Array) -> float:
    """The sum over pairs of ((0.45 m - gap) / 0.1 m)², where a pair's gap is the mean of its axles' and its noses'."""
    lacking = np.maximum(ROOMY - gaps.mean(axis=0), 0) / (ROOMY - TEAM_GAPS[0])
    return float(np.square(lacking).sum() / 2)


def spacing_fault(axles: Pose, names: list[str], robots: int) -> str | None:
    """What is wrong with these of the starts of so many `robots`, and how to put it right."""
    gaps, least = gaps_between(axles), PAIR_GAPS if robots == 2 else TEAM_GAPS
    for what, apart, needed in zip(("axles", "noses"), gaps, least, strict=True):
        if apart.min() < needed - ROUNDING:
            first, second = divmod(int(apart.argmin()), len(apart))
            return (
                f"{names[first]} and {names[second]} start with {what} {apart.min():.3f} m apart. The testbed's drive "
                f"to the start needs {least[0]:.2f} m between axles, and {least[1]:.2f} m between the noses {NOSE} m "
                "ahead of them, or it may never end. Move the starts apart, or turn them so that they do not face each "
                "other."
            )
    if len(names) == robots > 2 and (span := gaps[0][np.isfinite(gaps[0])].max()) < LEAST_SPAN - ROUNDING:
        return (
            f"no two robots start more than {span:.3f} m apart. In a team of three or more, the testbed's drive to the "
            f"start needs one pair {LEAST_SPAN:.2f} m apart, or it may never end. Move one robot further out."
        )
    if (crowded := crowding(gaps)) > MOST_CROWDING + 1e-6:
        return (
            f"each gap would do alone, but so many are under {ROOMY} m that the testbed's drive to the start may not "
            f"end in time. The crowding is {crowded:.2f}, and the most is {MOST_CROWDING:g}. Move the starts apart."
        )
    return None


def spread_out(axles: Pose, gaps: tuple[float, float], movable: int) -> Array | None:
    """Positions (2, robots) near these axles that keep the `gaps` with the same headings, or None if none is found.

    Only the first `movable` robots are moved.
    """
    robots = len(axles.heading)
    limit, free = (START_LIMIT - SPARE)[:, None], np.arange(robots) < movable
    position = axles.position + 1e-6 * np.arange(robots) * free  # no two on one spot
    for _ in range(MOST_PUSHES):
        position = np.where(free, np.clip(position, -limit, limit), position)
        apart = position[:, :, None] - position[:, None]
        lacking = np.maximum(np.reshape(gaps, (2, 1, 1)) + SPARE - gaps_between(axles._replace(position=position)), 0)
        push = free * (apart * lacking.sum(axis=0) / np.maximum(length(apart), 1e-12)).sum(axis=2) / 3
        if np.abs(push).max() < SPARE / 30:
            return position
        position = position + push
    return None


def start_remedies(scenario: Scenario, axles: Pose) -> tuple[Remedy, ...]:
    """The same starts moved a little, or else random ones."""
    if scenario.robots.start is None:
        return ()
    team, robots, remedies = scenario.team_size, len(axles.heading), list[Remedy]()
    for gaps in [PAIR_GAPS] if robots == 2 else [(each, each) for each in REMEDY_GAPS]:
        moved = spread_out(axles, gaps, team)
        if moved is not None and not spacing_fault(axles._replace(position=moved), [""] * robots, robots):
            points = ((moved + scenario.robots.lookahead * axles.facing).round(3) + 0.0).T.tolist()
            rows = [[*point, start[2]] for point, start in zip(points[:team], scenario.robots.start, strict=True)]
            remedies.append((setting("robots.start", rows),))
            break
    random_starts = (setting("robots.count", team),)
    return (*remedies, random_starts, random_starts + standoff_remedies(scenario)[-1])


def start_failures(scenario: Scenario, starts: Pose) -> Iterator[Failure]:
    """`starts` are the control points', for a batch of one. Random ones are accepted as they are drawn."""
    rows = with_parked(scenario, starts.ahead(-scenario.robots.lookahead)).rows()[..., 0]
    names = [f"robot {robot}" for robot in range(scenario.team_size)]
    names += [f"the robot parked on landmark {landmark}" for landmark in range(len(scenario.parked))]
    robots, chosen = len(names), slice(scenario.team_size if scenario.robots.start is None else 0, None)
    axles, names = Pose.of(rows[:, chosen]), names[chosen]
    if not names:
        return
    outside = np.flatnonzero((np.abs(axles.position) > START_LIMIT[:, None]).any(axis=0))
    if len(outside):
        x, y = axles.position[:, outside[0]]
        message = (
            f"{names[outside[0]].capitalize()} starts with its axle at ({x:.2f}, {y:.2f}) m, outside the arena or "
            "against its wall. Keep axles within ±{:.2f} m by ±{:.2f} m.".format(*START_LIMIT)
        )
        yield Failure("arena", message, start_remedies(scenario, axles))
    if fault := spacing_fault(axles, names, robots):
        yield Failure("start spacing", f"The start spacing is too small: {fault}", start_remedies(scenario, axles))
