"""The safety filter: the last stage before the robots, and the only one that acts on tracked poses."""

import numpy as np

from dlqg_core.arrays import Array, Pose, length
from dlqg_core.scenario import Scenario
from robotarium_adapter.safety.barrier import SLACK, Limits, barrier_limits, nearest_safe
from robotarium_adapter.safety.deadlock import Deadlock
from robotarium_adapter.unicycle import limit_wheels

NEARLY_THERE = 0.03  # metres


class SafetyFilter:
    """Passes a safe command through, replaces an unsafe one by the nearest safe one, or stops the team."""

    def __init__(self, scenario: Scenario, starts: Pose) -> None:
        self._limit, self._walls = scenario.robots.wheel_speed_limit, scenario.arena
        self._last_seen = starts.ahead(-scenario.robots.lookahead)
        self.deadlock = Deadlock(self._last_seen.position, self._limit)
        self.failures = np.zeros(starts.heading.shape[-1], dtype=np.int64)

    def __call__(self, wheels: Array, axle: Pose, remaining: Array) -> Array:
        """`remaining` (robots, trials) is how far each still has to go; those with less make way."""
        lost = np.isnan(axle.heading) | np.isnan(wheels).any(axis=0)
        if lost.any():
            # A robot that cannot be seen stands still, and the others avoid where it was.
            axle = Pose.of(np.where(np.isnan(axle.heading), self._last_seen.rows(), axle.rows()))
            wheels, remaining = np.where(lost, 0.0, wheels), np.where(lost, 0.0, remaining)
        self._last_seen = axle
        wanted = limit_wheels(self.deadlock.steer(wheels), self._limit)

        limits = barrier_limits(axle, self._limit, self._walls)
        if lost.any():
            movable = ~lost[limits.robots, limits.trial]
            limits = limits._replace(slopes=limits.slopes * movable, allowed=np.maximum(limits.allowed, 0))
        safe = wanted.copy()
        for trial in np.unique(limits.trial[limits.spare(wanted) < -SLACK]):
            priority = NEARLY_THERE + np.minimum(remaining[:, trial], 0.5)
            safe[..., trial] = self._solve(wanted[..., trial], priority, limits.select(limits.trial == trial))
        safe[:, lost] = 0

        held_back = length(safe - wanted) > length(wanted) / 3
        self.deadlock.watch(axle.position, held_back & (remaining > NEARLY_THERE))
        return safe

    def _solve(self, wanted: Array, priority: Array, limits: Limits) -> Array:
        wheels = nearest_safe(wanted, priority, limits, self._limit)
        if wheels is None and (limits.allowed < 0).any():
            # Hemmed in, robots may be unable to back apart. Coming no closer is always possible.
            limits = limits._replace(allowed=np.maximum(limits.allowed, 0))
            wheels = nearest_safe(wanted, priority, limits, self._limit)
        if wheels is None:
            self.failures[limits.trial[0]] += 1
            return np.zeros_like(wanted)
        return wheels
