"""The safety filter: the only stage that steers by tracked poses."""

import numpy as np

from dlqg_core.arrays import Arc, Array, Ints, Mask, Pose, length
from dlqg_core.estimation.response import wheel_size
from dlqg_core.scenario import Scenario
from robotarium_adapter.safety.active_set import nearest_safe_batch
from robotarium_adapter.safety.barrier import (
    BARRIER_RATE,
    SAFE_GAP,
    SLACK,
    WALL_GAP,
    Limits,
    barrier_limits,
    nearest_safe,
)
from robotarium_adapter.safety.deadlock import Deadlock
from robotarium_adapter.safety.neighbours import SMALL_TEAM, Clearance, squared_distances
from robotarium_adapter.safety.obstacle_guard import ObstacleGuard
from robotarium_adapter.safety.tracked_lag import TrackedLag
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET
from robotarium_adapter.unicycle import limit_wheels, twist

NEARLY_THERE = 0.03  # metres


class SafetyFilter:
    """Passes a safe command through, replaces an unsafe one by the nearest safe one, or stops the team."""

    def __init__(self, scenario: Scenario, starts: Pose, predicting: bool = False) -> None:
        """With `predicting`, slow robots are judged where their commands so far will leave them."""
        self._predicting = predicting
        self._lag: TrackedLag | None = None  # made from the first tracked poses
        self._limit, self._walls = scenario.robots.wheel_speed_limit, scenario.arena
        self._last_seen = starts.ahead(-scenario.robots.lookahead)
        self.deadlock = Deadlock(self._last_seen.position, self._limit)
        self.failures = np.zeros(starts.heading.shape[-1], dtype=np.int64)
        self._clearance = Clearance(len(self.failures))
        self._guard = ObstacleGuard(scenario) if scenario.world.obstacles or scenario.parked else None

    def __call__(self, wheels: Array, axle: Pose, remaining: Array) -> Array:
        """`remaining` (robots, trials) is how far each still has to go; those with less make way."""
        if not self._predicting:
            return self._filter(wheels, axle, remaining, None, None)
        if self._lag is None:
            self._lag = TrackedLag(axle)
        else:
            self._lag.observe(axle)
        safe = self._filter(wheels, axle, remaining, self._lag.pending, self._lag.unresponsive)
        self._lag.send(safe)
        return safe

    def resting(self, axle: Pose) -> Pose:
        """Where the commands so far will leave robots that are now at `axle`."""
        return axle if self._lag is None else axle.along(Arc.of(*twist(self._lag.pending)))

    def _filter(
        self, wheels: Array, axle: Pose, remaining: Array, pending: Array | None, unresponsive: Mask | None
    ) -> Array:
        lost = np.isnan(axle.heading + wheels[0] + wheels[1])
        if lost.any():
            # A robot that cannot be seen is told to stand still, and the others avoid where its commands leave it.
            reckoned = self._last_seen.driven(*twist(self._lag.roll)) if self._lag else self._last_seen
            axle = Pose.of(np.where(np.isnan(axle.heading), reckoned.rows(), axle.rows()))
            wheels, remaining = np.where(lost, 0.0, wheels), np.where(lost, 0.0, remaining)
        self._last_seen = axle
        steered = self.deadlock.steer(wheels)
        wanted = wheels if steered is wheels else limit_wheels(steered, self._limit)
        near: Mask | bool = False
        if self._guard:
            wanted, near = self._guard.steer(wanted, axle, pending, remaining)

        safe, held_back = wanted, np.zeros_like(lost)
        trials = np.flatnonzero(self._at_risk(axle, pending, wanted) | near)
        if len(trials):
            present = axle.of_trials(trials)
            resting = present if pending is None else present.along(Arc.of(*twist(pending.take(trials, axis=2))))
            limits = barrier_limits(resting, self._limit, self._walls, present)
            if self._guard:
                limits = limits.joined(self._guard.limits(resting))
            if lost.any():
                limits = limits.without(lost[:, trials])
            if unresponsive is not None:
                limits = limits.with_and_without(unresponsive[:, trials])
            asked, to_go = wanted.take(trials, axis=2), remaining.take(trials, axis=1)
            given = self._solve(asked, NEARLY_THERE + np.minimum(to_go, 0.5), limits, trials) * ~lost[:, trials]
            held_back[:, trials] = (length(given - asked) > length(asked) / 3) & (to_go > NEARLY_THERE)
            safe = wanted.copy()
            safe[..., trials] = given
        self.deadlock.watch(axle.position, held_back)
        return safe

    def _at_risk(self, axle: Pose, pending: Array | None, wheels: Array) -> Mask:
        """The trials in which these wheels might break a limit. For a team at rest that is none."""
        if wheels.shape[1] > SMALL_TEAM:
            return np.ones(wheels.shape[2], dtype=bool)
        points = axle.ahead(COLLISION_OFFSET).position
        reach = wheel_size(wheels) * (1 / BARRIER_RATE)  # the watched point never outruns the faster wheel
        if pending is not None:
            reach += wheel_size(pending)
        needed = SAFE_GAP + 2 * reach.max(axis=0)
        doubted = self._clearance.in_doubt(points, needed)
        risky = np.zeros(len(needed), dtype=bool)
        if len(doubted):
            near = points.take(doubted, axis=2)
            gap = np.sqrt(squared_distances(near).min(axis=0, initial=np.inf))
            self._clearance.reset(doubted, near, gap)
            risky[doubted] = gap <= needed[doubted]
        if self._walls:
            risky |= (np.abs(points) + reach > ARENA[:, None, None] - WALL_GAP).any(axis=(0, 1))
        return risky

    def _solve(self, wanted: Array, priority: Array, limits: Limits, trials: Ints) -> Array:
        unsafe = np.bincount(limits.trial[limits.spare(wanted) < -SLACK], minlength=len(trials)) > 0
        if not unsafe.any():
            return wanted
        safe, unsolved = nearest_safe_batch(wanted, priority, limits.select(unsafe[limits.trial]), self._limit)
        for trial in np.flatnonzero(unsolved):
            own = limits.select(limits.trial == trial)
            wheels = nearest_safe(wanted[..., trial], priority[:, trial], own, self._limit)
            if wheels is None and (own.allowed < 0).any():
                # Hemmed in, robots may be unable to back apart. Coming no closer is always possible.
                own = own._replace(allowed=np.maximum(own.allowed, 0))
                wheels = nearest_safe(wanted[..., trial], priority[:, trial], own, self._limit)
            self.failures[trials[trial]] += wheels is None
            safe[..., trial] = 0 if wheels is None else wheels
        return safe
