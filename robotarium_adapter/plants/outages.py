"""Faults that come and go on the built-in plant: a loop that stalls, a robot that stops listening, a lost pose."""

import numpy as np

from dlqg_core.aim import may_end_early
from dlqg_core.arrays import Array, Ints, Mask, Pose, length
from dlqg_core.control.target import target_at
from dlqg_core.estimation.motors import BRAKE_AFTER
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.placement import place
from robotarium_adapter.plants.faults import within
from robotarium_adapter.plants.mishaps import outage_seconds

USUAL_STALL, LONG_STALLS, LONG_STALL_SHARE = 0.31, (0.5, 2.6), 1 / 50
USUAL_STALL_PERIOD = (4.5, 5.5)
PLANNED_STALLS = 200  # a trial that has more repeats them


class Stalls:
    """When each trial's loop stops, and for how many steps."""

    def __init__(self, scenario: Scenario, seeds: Ints, step: Array) -> None:
        faults, stream = scenario.faults, Stream(seeds, "stalls")
        phase, prone = stream.uniform(2)
        interval, size, kind = stream.uniform(3, PLANNED_STALLS)
        if faults.stall is not None:
            seconds = within(faults.stall, size)
        else:
            seconds = np.where(kind < LONG_STALL_SHARE, within(LONG_STALLS, size), USUAL_STALL) * (prone < 0.5)
        self._steps = np.rint(seconds / step).astype(np.int64)
        self._ticks = np.maximum(np.rint(within(faults.stall_period or USUAL_STALL_PERIOD, interval) / TICK), 1)
        self._next, self._count = np.floor(phase * self._ticks[-1]), np.zeros(len(seeds), dtype=np.int64)

    def due(self, tick: int) -> tuple[Ints, Ints]:
        """The trials that stall after this tick's command, and the steps that each loses."""
        trials = np.flatnonzero(self._next == tick)
        planned = self._count[trials] % PLANNED_STALLS
        self._count[trials] += 1
        self._next[trials] += self._ticks[planned, trials]
        steps = self._steps[planned, trials]
        return trials[steps > 0], steps[steps > 0]


def approach_seconds(scenario: Scenario, seeds: Ints) -> Array:
    """How long each trial's farthest robot needs to reach the team's centre, or its target, at full speed."""
    starts, offsets = place(scenario, seeds)
    states = starts.position - offsets
    goal = target_at(scenario.target, 0.0)[:, None, None] if scenario.target else states.mean(axis=1, keepdims=True)
    return np.minimum(length(states - goal).max(axis=0) / scenario.robots.wheel_speed_limit, scenario.duration)


def one_robot(scenario: Scenario, share: Array) -> Mask:
    """(robots, trials): in each trial, the robot that is this `share` of the way through the team."""
    return np.asarray(np.arange(scenario.team_size)[:, None] == np.floor(share * scenario.team_size))


class DeadRobot:
    """One robot of each trial hears no command for a while. It keeps to the last one until it brakes."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        which, moment, size = Stream(seeds, "dead robot").uniform(3)
        self._chosen = one_robot(scenario, which)
        self._from = np.floor(moment * approach_seconds(scenario, seeds) / TICK)
        self._ticks = np.rint(outage_seconds(scenario.faults, "dead_robot", seeds, size) / TICK)
        self._last = np.zeros((2, *self._chosen.shape))

    def heard(self, tick: int, wheels: Array) -> Array:
        deaf_for = tick - self._from
        deaf = self._chosen & (deaf_for >= 0) & (deaf_for < self._ticks)
        self._last = np.where(deaf, self._last * (deaf_for + 1 < BRAKE_AFTER), wheels)
        return self._last


class LostPose:
    """The tracker gives NaN for one robot of each trial for a while, at some time after its first pose."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        which, moment, size = Stream(seeds, "lost pose").uniform(3)
        seconds = outage_seconds(scenario.faults, "lost_pose", seeds, size)
        latest = np.maximum(scenario.duration - seconds, 0)
        if may_end_early(scenario):  # a later loss would mostly come when the run is over
            latest = np.minimum(latest, approach_seconds(scenario, seeds))
        self._chosen = one_robot(scenario, which)
        self._from = np.maximum(np.floor(moment * latest / TICK), 1)
        self._until = self._from + np.rint(seconds / TICK)

    def hide(self, tick: int, tracked: Pose) -> Pose:
        losing = (self._from <= tick) & (tick < self._until)
        if not losing.any():
            return tracked
        lost = self._chosen & losing
        return Pose(*(np.where(lost, np.nan, part) for part in (tracked.position, tracked.heading, tracked.facing)))
