"""The testbed's rules, checked before anything is simulated. Every message ends with its remedy."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.control.target import target_at
from dlqg_core.scenario import Scenario
from dlqg_lab.scenarios.cautions import reasons_not_to_meet
from dlqg_lab.testbed.failure import Failure
from robotarium_adapter.placement import Placement, own_seed, place
from robotarium_adapter.safety.barrier import SAFE_GAP, WALL_GAP
from robotarium_adapter.safety.neighbours import all_pairs, squared_distances
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET, DRIVE_ALLOWANCE, MAX_SLOT, MAX_TEAM, START_GAP

MAX_DURATION = MAX_SLOT - DRIVE_ALLOWANCE
START_MARGIN = 0.06  # from the walls: the drive to the start may end 0.05 m off


def closest_pair(points: Array) -> tuple[int, int, float]:
    """The two nearest of points (2, robots, 1), and their distance."""
    distances = np.sqrt(squared_distances(points)[:, 0])
    first, second = (int(each[distances.argmin()]) for each in all_pairs(points.shape[1]))
    return first, second, float(distances.min())


def roomy_spacing(scenario: Scenario) -> float:
    """The least standoff at which the safety filter lets robots rest, whichever way they face."""
    return round(SAFE_GAP + 2 * abs(scenario.robots.lookahead - COLLISION_OFFSET), 6)


def standoff_remedy(scenario: Scenario) -> str:
    return f"--set standoff={max(0.3, roomy_spacing(scenario) + 0.06):.2g} --set safety=true"


def slot_failures(scenario: Scenario) -> Iterator[Failure]:
    if scenario.team_size > MAX_TEAM:
        cause = f"The testbed takes at most {MAX_TEAM} robots, not {scenario.team_size}."
        yield Failure("robot count", f"{cause} Use --set robots.count={MAX_TEAM}.")
    if scenario.duration > MAX_DURATION:
        cause = (
            f"A duration of {scenario.duration:g} s does not fit the testbed's {MAX_SLOT} s, "
            f"of which the drive to the start may take {DRIVE_ALLOWANCE} s."
        )
        yield Failure("duration", f"{cause} Use --set duration={MAX_DURATION}.")
    if not scenario.arena:
        yield Failure("arena", "The testbed has walls, but arena is false. Use --set arena=true.")


def start_failures(scenario: Scenario, placement: Placement) -> Iterator[Failure]:
    axles = placement.starts.ahead(-scenario.robots.lookahead).position
    random_starts = f"take random starts with --set robots.count={min(scenario.team_size, MAX_TEAM)}."
    outside = np.flatnonzero((np.abs(axles[..., 0]) > ARENA[:, None] - START_MARGIN).any(axis=0))
    if len(outside):
        x, y = axles[:, outside[0], 0]
        cause = (
            f"Robot {outside[0]} starts with its axle at ({x:.2f}, {y:.2f}) m, outside the arena or against its wall."
        )
        limits = "Keep axles within ±{:.2f} m by ±{:.2f} m".format(*ARENA - START_MARGIN)
        yield Failure("arena", f"{cause} {limits}, or {random_starts}")
    first, second, gap = closest_pair(axles)
    if gap < START_GAP - 1e-9:
        cause = (
            f"The start spacing is too small: robots {first} and {second} start with axles {gap:.3f} m apart, "
            f"and the testbed's drive to the start needs {START_GAP} m or it may never end."
        )
        yield Failure("start spacing", f"{cause} Spread robots.start out, or {random_starts}")


def meeting_failures(scenario: Scenario, placement: Placement) -> Iterator[Failure]:
    remedy = f"Use {standoff_remedy(scenario)}."
    first, second, gap = closest_pair(placement.offsets)
    if scenario.standoff is None:
        yield Failure("room to meet", f"The robots meet at one point, where their bodies collide. {remedy}")
    elif gap < (needed := roomy_spacing(scenario)) - 1e-9:
        cause = f"The standoff leaves robots {first} and {second} {gap:.3f} m apart, and they need {needed:g} m."
        yield Failure("room to meet", f"{cause} {remedy}")

    target, room = scenario.target, ARENA - WALL_GAP - abs(scenario.robots.lookahead - COLLISION_OFFSET)
    goals = target_at(target, np.array([0, scenario.duration])) if target else placement.starts.position.mean(axis=1)
    fits = (np.abs(goals[:, None] + placement.offsets) <= room[:, None, None]).all(axis=(0, 1))
    if fits.all():
        return
    if (np.ptp(placement.offsets[..., 0], axis=1) > 2 * room).any() or (target is None and gap > 0.3 + 1e-9):
        yield Failure("room to meet", f"The formation is too wide for the arena where the team meets. {remedy}")
    elif target is None:
        cause = "The team meets too near a wall for its formation to fit in the arena."
        yield Failure("room to meet", f"{cause} Meet in the middle with --set 'target={{position: [0, 0]}}'.")
    elif not fits[0]:
        cause = "The formation round the target does not fit in the arena."
        yield Failure("room to meet", f"{cause} Use --set 'target.position=[0, 0]'.")
    else:
        velocity = np.array(target.velocity)[:, None]
        left = room[:, None] - np.sign(velocity) * (goals[:, :1] + placement.offsets[..., 0])
        seconds = int((left / np.maximum(np.abs(velocity), 1e-12)).min())
        remedy = f"Slow it, or use --set duration={seconds}." if seconds else "Use --set 'target.velocity=[0, 0]'."
        yield Failure("room to meet", f"The target leads the team out of the arena after {seconds} s. {remedy}")


def rule_failures(scenario: Scenario) -> list[Failure]:
    placement = place(scenario, own_seed(scenario))
    return [
        *slot_failures(scenario),
        *start_failures(scenario, placement),
        *meeting_failures(scenario, placement),
        *(Failure("stability", reason) for reason in reasons_not_to_meet(scenario, placement)),
    ]
