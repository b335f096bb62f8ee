"""A meeting point that only some robots know, and that the others learn of from their messages."""

import numpy as np

from dlqg_core.arrays import Array, Mask, length
from dlqg_core.network.graphs import LinkSum
from dlqg_core.scenario import AnyTarget, PathTarget


def timetable(target: PathTarget) -> tuple[Array, Array]:
    """When (stops,) the target first comes to each stop (2, stops). A loop ends where it began."""
    stops = np.array([*target.path, *target.path[: target.loop]], dtype=float).T
    legs = length(np.diff(stops, axis=1))
    moved = np.concatenate([[True], legs > 0])
    return np.concatenate([[0], np.cumsum(legs) / target.speed])[moved], stops[:, moved]


def time_in_lap(target: PathTarget, lap: float, seconds: Array | float) -> Array | float:
    return seconds % lap if target.loop and lap else seconds


def target_at(target: AnyTarget, seconds: Array | float) -> Array:
    """Where the target is: (2, ...) for times (...)."""
    if isinstance(target, PathTarget):
        times, stops = timetable(target)
        return np.array([np.interp(time_in_lap(target, times[-1], seconds), times, axis) for axis in stops])
    return np.array([start + speed * seconds for start, speed in zip(target.position, target.velocity, strict=True)])


def target_velocity_at(target: AnyTarget, seconds: Array | float) -> Array:
    """How it moves: (2, ...) for times (...). At a waypoint it is already on the next leg."""
    if isinstance(target, PathTarget):
        times, stops = timetable(target)
        legs = np.diff(stops, axis=1)
        velocities = np.concatenate([target.speed * legs / length(legs), np.zeros((2, 1))], axis=1)
        return velocities[:, np.searchsorted(times, time_in_lap(target, times[-1], seconds), side="right") - 1]
    return np.multiply.outer(np.array(target.velocity, dtype=float), np.ones_like(seconds))


def target_speed(target: AnyTarget) -> float:
    """While it moves, in m/s."""
    return float(length(target_velocity_at(target, 0.0)))


def target_course(target: AnyTarget, duration: float) -> tuple[Array, Array]:
    """The times (corners,) and places (2, corners) between which it moves in straight lines during a run.

    A formation that fits the arena at these places fits it all the way. Laps after the first are left out.
    """
    if not isinstance(target, PathTarget):
        times = np.array([0.0, duration])
        return times, target_at(target, times)
    times, stops = timetable(target)
    if duration >= times[-1]:
        return times, stops
    times = np.append(times[times < duration], duration)
    return times, target_at(target, times)


class TargetKnowledge:
    """What each robot knows: whether it has heard, the position at time 0, and the velocity then.

    A path's waypoints count as part of the same news, so a robot may use them only once it has heard.
    """

    WIDTH = 5

    def __init__(self, target: AnyTarget, robots: int, trials: int, everyone: bool) -> None:
        self.facts = np.zeros((self.WIDTH, robots, trials))
        informed = list(range(robots) if everyone else target.known_to)
        self.facts[:, informed] = np.array([1, *target.position, *target_velocity_at(target, 0.0)])[:, None, None]

    @property
    def informed(self) -> Mask:
        return self.facts[0] > 0

    def learn(self, heard: Array, live: Mask | None, link_sum: LinkSum) -> None:
        """Adopt what neighbours have told: `heard` is their `facts`, per link."""
        told = link_sum(heard if live is None else heard * live)
        news = (told[0] > 0) & (self.facts[0] == 0)
        np.copyto(self.facts, told / np.maximum(told[0], 1), where=news)
