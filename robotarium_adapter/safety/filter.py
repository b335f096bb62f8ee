"""The safety filter: the only stage that steers by tracked poses."""

import numpy as np

from dlqg_core.arrays import Arc, Array, Ints, Mask, Pose, length
from dlqg_core.estimation.response import wheel_size
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.safety.active_set import nearest_safe_batch
from robotarium_adapter.safety.barrier import (
    BARRIER_RATE,
    SAFE_GAP,
    SLACK,
    WALL_GAP,
    Limits,
    barrier_limits,
    nearest_safe,
    pair_rate,
)
from robotarium_adapter.safety.deadlock import Deadlock
from robotarium_adapter.safety.fixed import around_fixed
from robotarium_adapter.safety.neighbours import SMALL_TEAM, Clearance, squared_distances
from robotarium_adapter.safety.obstacle_guard import ObstacleGuard
from robotarium_adapter.safety.tracked_lag import TrackedLag
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET
from robotarium_adapter.unicycle import limit_wheels, twist

NEARLY_THERE = 0.03  # metres to go, within which a robot that is held back tries no detour
FAR_TO_GO = 0.5  # metres, beyond which a robot gains no more right of way
HELD_BACK = 1 / 3  # share of its command that the filter must change, for a robot to count as held back
CREEPING = 1 / 2  # share of its command, under which a robot that has given up its detours is stopped altogether
NOTABLE_CHANGE = 0.001  # m/s of a wheel: far above the solver's tolerance, and below any real wheel's dead band
STANDING = 0.005  # metres to go, under which a robot counts as told to stand still


class SafetyFilter:
    """Passes a safe command through, replaces an unsafe one by the nearest safe one, or stops the team."""

    def __init__(self, scenario: Scenario, starts: Pose, predicting: bool = False) -> None:
        """With `predicting`, slow robots are judged where their commands so far will leave them."""
        robots, trials = starts.heading.shape
        self._predicting = predicting
        self._lag: TrackedLag | None = None  # made from the first tracked poses
        self._limit = scenario.robots.wheel_speed_limit
        self._walls = scenario.arena
        self._fixed = np.isin(np.arange(robots), scenario.robots.fixed) if scenario.robots.fixed else None
        self._last_seen = starts.ahead(-scenario.robots.lookahead)
        self._clearance = Clearance(trials)
        self._guard = ObstacleGuard(scenario) if scenario.world.obstacles or scenario.parked else None
        self.deadlock = Deadlock(self._last_seen, self._limit, scenario.robots.lookahead)
        self.failures = np.zeros(trials, dtype=np.int64)  # ticks on which the solver found no safe command
        self.overruled = np.zeros((robots, trials), dtype=bool)  # whose command was changed at the last tick
        self.pushed = np.zeros((robots, trials))  # metres that each was driven while it was told to stand still

    def __call__(self, wheels: Array, axle: Pose, remaining: Array) -> Array:
        """`remaining` (robots, trials) is how far each still has to go; those with less make way."""
        if self._lag is not None:
            self._lag.observe(axle)
        elif self._predicting:
            self._lag = TrackedLag(axle)
        safe = self._filter(wheels, axle, remaining)
        if self._lag is not None:
            self._lag.send(safe)
        if safe is wheels:
            self.overruled = np.zeros_like(self.overruled)
        else:
            self.overruled = ~(wheel_size(safe - wheels) <= NOTABLE_CHANGE)
            self.pushed += np.abs(safe[0] + safe[1]) * (TICK / 2) * (self.overruled & (remaining < STANDING))
        return safe

    def resting(self, axle: Pose) -> Pose:
        """Where the commands so far will leave robots that are now at `axle`."""
        return axle if self._lag is None else axle.along(Arc.of(*twist(self._lag.pending)))

    def _filter(self, wheels: Array, axle: Pose, remaining: Array) -> Array:
        lost = np.isnan(axle.heading + wheels[0] + wheels[1])
        if lost.any():
            # A robot that cannot be seen is told to stand still, and the others avoid where its commands leave it.
            reckoned = self._last_seen.driven(*twist(self._lag.roll)) if self._lag else self._last_seen
            axle = axle.filled_from(reckoned)
            wheels = np.where(lost, 0.0, wheels)
            remaining = np.where(lost, 0.0, remaining)
        self._last_seen = axle
        if self._fixed is not None:  # with nowhere to go, it neither swerves round an obstacle nor tries a detour
            remaining = np.where(self._fixed[:, None], -np.inf, remaining)
        pending = self._lag.pending if self._lag else None

        wanted = self.deadlock.steer(wheels)
        if wanted is not wheels:
            wanted = limit_wheels(wanted, self._limit)
        near_obstacle: Mask | bool = False
        if self._guard:
            wanted, near_obstacle = self._guard.steer(wanted, axle, pending, remaining)

        safe, held_back = wanted, np.zeros_like(lost)
        trials = np.flatnonzero(self._at_risk(axle, pending, wanted) | near_obstacle)
        if len(trials):
            asked = wanted.take(trials, axis=2)
            to_go = remaining.take(trials, axis=1)
            limits = self._limits(axle, pending, lost, trials)
            given = self._within_limits(asked, to_go, limits, trials)
            if given is not asked:
                held_back[:, trials] = (length(given - asked) > HELD_BACK * length(asked)) & (to_go > NEARLY_THERE)
                creeping = self.deadlock.resting[:, trials] & (length(given) < CREEPING * length(asked))
                if creeping.any():  # the others may have counted on them to move, so it is solved again
                    given = self._within_limits(asked * ~creeping, to_go, limits, trials)
                safe = wanted.copy()
                safe[..., trials] = given * ~lost[:, trials]
        self.deadlock.watch(axle, wheels, held_back, pending)
        return safe

    def _limits(self, axle: Pose, pending: Array | None, lost: Mask, trials: Ints) -> Limits:
        """The rows of these `trials`, which they number from 0."""
        present = resting = axle.of_trials(trials)
        if pending is not None:
            resting = present.along(Arc.of(*twist(pending.take(trials, axis=2))))
        limits = barrier_limits(resting, self._limit, self._walls, present)
        if self._guard:
            limits = limits.joined(self._guard.limits(resting))
        if lost.any():
            limits = limits.without(lost[:, trials])
        if self._lag and (unresponsive := self._lag.unresponsive) is not None:
            limits = limits.with_and_without(unresponsive[:, trials])
        return limits

    def _within_limits(self, wanted: Array, to_go: Array, limits: Limits, trials: Ints) -> Array:
        priority = NEARLY_THERE + np.clip(to_go, 0, FAR_TO_GO)
        if self._fixed is None:
            return self._solve(wanted, priority, limits, trials)
        slowed, limits = around_fixed(wanted, limits, self._fixed)
        return np.where(self._fixed[:, None], slowed, self._solve(slowed, priority, limits, trials))

    def _at_risk(self, axle: Pose, pending: Array | None, wheels: Array) -> Mask:
        """The trials in which these wheels might break a limit. For a team at rest that is none."""
        if wheels.shape[1] > SMALL_TEAM:
            return np.ones(wheels.shape[2], dtype=bool)
        points = axle.ahead(COLLISION_OFFSET).position
        reach = wheel_size(wheels) * (1 / BARRIER_RATE)  # the watched point never outruns the faster wheel
        if pending is not None:
            reach += wheel_size(pending)
        needed = SAFE_GAP + (2 * BARRIER_RATE / pair_rate(self._limit)) * reach.max(axis=0)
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
