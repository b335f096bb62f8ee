"""Whether the formation has room: between its robots, and inside the arena wherever the team meets."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array, Mask
from dlqg_core.control.target import target_course
from dlqg_core.scenario import AnyTarget, Formation, PathTarget, Scenario
from dlqg_lab.diagnosis.failure import Failure, setting
from dlqg_lab.diagnosis.success import WORLD_ADVICE
from dlqg_lab.notices import Remedy
from robotarium_adapter.placement import Placement, meeting_point, meeting_shares, own_seed, place
from robotarium_adapter.safety.barrier import SAFE_GAP, WALL_GAP
from robotarium_adapter.safety.neighbours import all_pairs, squared_distances
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET

RULE = "room to meet"
SPARE = 0.03  # metres that a remedy leaves between the formation and its limits


def closest_pair(points: Array) -> tuple[int, int, float]:
    """The two nearest of points (2, robots), and their distance, which for a single point is infinite."""
    if points.shape[1] == 1:
        return 0, 0, np.inf
    distances = np.sqrt(squared_distances(points[..., None])[:, 0])
    first, second = (int(each[distances.argmin()]) for each in all_pairs(points.shape[1]))
    return first, second, float(distances.min())


def roomy_spacing(scenario: Scenario) -> float:
    """The least standoff at which the safety filter lets robots rest, whichever way they face."""
    return round(SAFE_GAP + 2 * abs(scenario.robots.lookahead - COLLISION_OFFSET), 6)


def wall_limit(scenario: Scenario) -> Array:
    """How far from the middle (2,) the safety filter lets a control point rest, whichever way it faces."""
    return ARENA - WALL_GAP - abs(scenario.robots.lookahead - COLLISION_OFFSET)


def standoff_remedies(scenario: Scenario) -> tuple[Remedy, ...]:
    """The user's own shape at a usual spacing if there is one, and then the tightest packing."""
    spacing = round(max(0.3, roomy_spacing(scenario) + 0.06), 2)
    keys = ["standoff.spacing"] * isinstance(scenario.standoff, Formation) + ["standoff"]
    return tuple((setting(key, spacing), *["safety=true"] * (not scenario.safety)) for key in keys)


def free_box(scenario: Scenario, offsets: Array) -> tuple[Array, Array]:
    """The corners (2, 1) of the rectangle in which a formation of `offsets` (2, robots) may have its centre."""
    limit = wall_limit(scenario)
    return (-limit - offsets.min(axis=1))[:, None], (limit - offsets.max(axis=1))[:, None]


def outside_of(points: Array, low: Array, high: Array) -> Mask:
    """Which of the points (2, count) are outside the box."""
    return np.asarray(((points < low) | (points > high)).any(axis=0))


def moved_inside(points: Array, low: Array, high: Array) -> list[list[float]]:
    """Points (2, count) as rows, each at the nearest place well inside the box."""
    spare = np.minimum(SPARE, (high - low) / 2)
    rows: list[list[float]] = (np.clip(points, low + spare, high - spare).round(2) + 0.0).T.tolist()
    return rows


def place_text(point: Array) -> str:
    return "({:.2f}, {:.2f}) m".format(*point.round(2) + 0.0)


def target_failures(scenario: Scenario, target: AnyTarget, low: Array, high: Array) -> Iterator[Failure]:
    # How far the target gets before the stop rule fires, only rehearsals can tell.
    times, corners = target_course(target, 0.0 if scenario.stop_when_met else scenario.duration)
    outside = outside_of(corners, low, high)
    if not outside.any():
        return
    corner, remedies = int(outside.argmax()), list[Remedy]()
    if isinstance(target, PathTarget):
        remedies.append((setting("target.path", moved_inside(np.array(target.path).T, low, high)),))
    elif corner == 0:
        remedies.append((setting("target.position", moved_inside(corners[:, :1], low, high)[0]),))
    if corner == 0:
        message = f"The formation does not fit in the arena round the target at {place_text(corners[:, 0])}."
    else:
        before, leg = corners[:, corner - 1], corners[:, corner] - corners[:, corner - 1]
        left = np.where(leg > 0, high[:, 0] - before, before - low[:, 0])
        share = float((left[leg != 0] / np.abs(leg[leg != 0])).min())
        seconds = int(times[corner - 1] + share * (times[corner] - times[corner - 1]))
        where = f"after {seconds} s, at {place_text(before + share * leg)}"
        message = f"The target leads the team out of the arena {where}: the formation does not fit beyond."
        remedies += [(setting("duration", seconds),)] * (seconds > 0)
        if not isinstance(target, PathTarget):
            remedies.append((setting("target.velocity", (np.trunc(900 * share * leg / times[1]) / 1000).tolist()),))
    yield Failure(RULE, message, (*remedies, *standoff_remedies(scenario)))


def path_warnings(scenario: Scenario) -> Iterator[str]:
    """A path that fits only because the run ends first."""
    target = scenario.target
    if isinstance(target, PathTarget) and aims_to_meet(scenario):
        box = free_box(scenario, place(scenario, own_seed(scenario)).offsets[..., 0])
        waypoints = np.array(target.path).T
        unfit = outside_of(waypoints, *box)
        if unfit.any() and not outside_of(target_course(target, scenario.duration)[1], *box).any():
            where = place_text(waypoints[:, unfit.argmax()])
            yield f"The formation does not fit round the waypoint at {where}, but the run ends before it gets there."


def why_it_meets_there(scenario: Scenario) -> tuple[str, int]:
    """With the robot that has most say in it, whose news reaches everyone."""
    shares = meeting_shares(scenario)
    if shares is None:
        return "where the team meets", 0
    leader = int(shares.round(9).argmax())
    if shares[leader] < 1 - 1e-6:
        return "where the directed graph makes the team meet", leader
    return f"round the leader: robot {leader} hears nobody, so the team meets where it stands", leader


def fit_failures(scenario: Scenario, starts: Array, offsets: Array) -> Iterator[Failure]:
    """`starts` and `offsets` are (2, robots)."""
    low, high = free_box(scenario, offsets)
    if (low > high).any():
        size = "{:.2f} m by {:.2f} m".format
        sizes = f"it is {size(*np.ptp(offsets, axis=1))}, and there is room for {size(*2 * wall_limit(scenario))}"
        yield Failure(RULE, f"The formation does not fit in the arena: {sizes}.", standoff_remedies(scenario))
    elif scenario.target:
        yield from target_failures(scenario, scenario.target, low, high)
    elif scenario.controller.law_source is None:  # where a user's law meets, only rehearsals can tell
        meeting = meeting_point(scenario, starts - offsets)[:, None]
        if outside_of(meeting, low, high).any():
            why, leader = why_it_meets_there(scenario)
            message = f"The formation does not fit in the arena {why}, at {place_text(meeting[:, 0])}."
            target = setting("target", {"position": moved_inside(meeting, low, high)[0], "known_to": [leader]})
            yield Failure(RULE, message, ((target,), *standoff_remedies(scenario), ("network.graph=complete",)))


def room_failures(scenario: Scenario, placement: Placement) -> Iterator[Failure]:
    offsets = placement.offsets[..., 0]
    first, second, gap = closest_pair(offsets)
    if scenario.standoff is None and scenario.team_size > 1:
        why = "The robots meet at one point, where their bodies collide."
        if scenario.safety:
            short = f"the safety filter stops them short, up to {roomy_spacing(scenario):g} m apart"
            why = f"The robots aim to meet at one point, and {short}, so they never settle."
        other = f"Give them a standoff. If gathering or another aim is enough, {WORLD_ADVICE}."
        yield Failure(RULE, f"{why} {other}", standoff_remedies(scenario))
    elif gap < (needed := roomy_spacing(scenario)) - 1e-9:
        message = f"The standoff leaves robots {first} and {second} {gap:.3f} m apart, and they need {needed:g} m."
        yield Failure(RULE, message, standoff_remedies(scenario))
    yield from fit_failures(scenario, placement.starts.position[..., 0], offsets)
