"""The barrier certificate: linear limits on wheel speeds, and the QP that finds the nearest command within them.

Each gap h, to another robot, a wall or an obstacle, may shrink no faster than a rate times h.
"""

from typing import NamedTuple

import numpy as np
from cvxopt import matrix, solvers

from dlqg_core.arrays import Array, Ints, Mask, Pose, length, to_body
from robotarium_adapter.safety.neighbours import pairs_within
from robotarium_adapter.testbed import ARENA, COLLISION_OFFSET, NOMINAL_WHEELBASE

# Both leave room for errors in the predicted lag. At this rate a command may stand until the robots brake.
SAFE_GAP = 0.19  # between the points that the testbed watches
WALL_GAP = 0.10
DEAD_STOP_GAP = 0.18  # that is left if a robot stops dead, while the one behind it carries out its commands so far
BARRIER_RATE = 2.0  # 1/s
RETREAT_SPEED = 0.02  # m/s: the most that is demanded of robots that are already too close
SURE_SPEED = 0.155  # m/s. Some robots never pass 0.14, and RETREAT_SPEED makes up for only a little more
TOO_CLOSE = 0.015  # metres inside a gap, at which a fast team is asked for all that its wheels exceed SURE_SPEED by
SLACK = 1e-5  # m/s: what a command may exceed a limit by, for the solver's sake
NEARLY_BINDING = 0.06  # m/s to spare, under which a row is given to the QP. Rows that it breaks are added later
SOLVER_OPTIONS = {"show_progress": False, "abstol": 1e-5, "reltol": 1e-3, "feastol": 1e-6, "maxiters": 25}


class Limits(NamedTuple):
    """Rows of Σ slopes · wheels ≤ allowed, each over two robots. A wall's row has a zero second half."""

    robots: Ints  # (2, rows)
    trial: Ints  # (rows,)
    slopes: Array  # (wheel, 2, rows)
    allowed: Array  # (rows,)

    def spare(self, wheels: Array) -> Array:
        """How far each row is from binding under `wheels` (2, robots, trials)."""
        cells = self.robots * wheels.shape[2] + self.trial
        return self.allowed - np.einsum("whr,whr->r", self.slopes, wheels.reshape(2, -1).take(cells, axis=1))

    def select(self, rows: Mask | Ints) -> "Limits":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Limits._make(part.take(rows, axis=-1) for part in self)

    def without(self, standing: Mask) -> "Limits":
        """The same rows, if the robots marked in `standing` (robots, trials) do not move."""
        still = standing[self.robots, self.trial]
        allowed = np.where(still.any(axis=0), np.maximum(self.allowed, 0), self.allowed)
        return self._replace(slopes=self.slopes * ~still, allowed=allowed)

    def with_and_without(self, doubtful: Mask) -> "Limits":
        """Rows that hold whether the `doubtful` robots obey or stand still."""
        return self.joined(self.select(doubtful[self.robots, self.trial].sum(axis=0) == 1).without(doubtful))

    def joined(self, more: "Limits") -> "Limits":
        return Limits._make(np.concatenate(parts, axis=-1) for parts in zip(self, more, strict=True))


def pair_rate(wheel_limit: float) -> float:
    """The barrier's rate between two robots, in 1/s. Faster robots begin to brake sooner.

    An error in the predicted lag makes robots overshoot by a share of the speed at which they close in.
    """
    return BARRIER_RATE * min(1.0, SURE_SPEED / wheel_limit)


def pair_limits(axle: Pose, points: Array, wheel_limit: float, present: Pose | None) -> Limits:
    rate = pair_rate(wheel_limit)
    first, second, trial, distance = pairs_within(points, SAFE_GAP + 2 * wheel_limit / rate)
    robots = np.array([first, second])
    cells = robots * points.shape[2] + trial

    def of_pairs(positions: Array) -> Array:
        return positions.reshape(2, -1).take(cells, axis=1)

    ends = of_pairs(points)
    towards = (ends[:, 1] - ends[:, 0]) / np.maximum(distance, 1e-9)
    if present is not None:
        now = of_pairs(present.ahead(COLLISION_OFFSET).position)
        if_one_stops = np.minimum(length(now[:, 1] - ends[:, 0]), length(ends[:, 1] - now[:, 0]))
        distance = np.minimum(distance, length(now[:, 1] - now[:, 0]))
        distance = np.minimum(distance, if_one_stops + (SAFE_GAP - DEAD_STOP_GAP))
    gap = distance - SAFE_GAP
    normals = np.stack([towards, -towards], axis=1)
    return limits_along(normals, allowed_speed(gap, wheel_limit, rate), axle, robots, trial)


def wall_limits(axle: Pose, points: Array, wheel_limit: float) -> Limits | None:
    """None if no robot is near a wall."""
    clearance = ARENA[:, None, None] - WALL_GAP - np.abs(points)
    axis, robot, trial = np.nonzero(clearance < wheel_limit / BARRIER_RATE)
    if not len(axis):
        return None
    outwards = np.zeros((2, 2, len(axis)))
    outwards[axis, 0, np.arange(len(axis))] = np.sign(points[axis, robot, trial])
    allowed = allowed_speed(clearance[axis, robot, trial], wheel_limit)
    return limits_along(outwards, allowed, axle, np.array([robot, robot]), trial)


def barrier_limits(axle: Pose, wheel_limit: float, walls: bool, present: Pose | None = None) -> Limits:
    """The rows that wheels within `wheel_limit` could break.

    `axle` is where the robots will come to rest. One may get there before another, so a pair's gap counts as no more
    than it is at `present`. One may also never get there, as when it stops responding.
    """
    points = axle.ahead(COLLISION_OFFSET).position
    limits = pair_limits(axle, points, wheel_limit, present)
    near_walls = wall_limits(axle, points, wheel_limit) if walls else None
    return limits if near_walls is None else limits.joined(near_walls)


def allowed_speed(gap: Array, wheel_limit: float = SURE_SPEED, rate: float = BARRIER_RATE) -> Array:
    """How fast each `gap` may shrink. It is negative for one that has to open."""
    allowed = np.maximum(rate * gap, -RETREAT_SPEED)
    if wheel_limit > SURE_SPEED:
        # A robot that is to make way may be slower than it is told, so a pair that is too close is asked for the rest.
        allowed -= (wheel_limit - SURE_SPEED) * np.clip(-gap / TOO_CLOSE, 0, 1)
    return allowed


def limits_along(normals: Array, allowed: Array, axle: Pose, robots: Ints, trial: Ints) -> Limits:
    """Rows for gaps that shrink as the watched points of `robots` (2, rows) move along `normals` (2, 2, rows)."""
    facing = axle.facing.reshape(2, -1).take(robots * axle.heading.shape[1] + trial, axis=1)
    forward, left = to_body(normals, facing)
    rolling = forward / 2
    swinging = left * (COLLISION_OFFSET / NOMINAL_WHEELBASE)
    slopes = np.array([rolling - swinging, rolling + swinging])
    return Limits(robots=robots, trial=trial, slopes=slopes, allowed=allowed)


def solve_qp(wanted: Array, priority: Array, limits: Limits, wheel_limit: float) -> Array | None:
    """One trial's wheels (2, robots) of least Σ priority · |change|² within `limits`; None if the solver fails."""
    involved, columns = np.unique(limits.robots, return_inverse=True)
    columns, rows = columns.reshape(2, -1), np.arange(len(limits.allowed))
    slopes = np.zeros((len(rows), 2, len(involved)))
    for half in (0, 1):
        slopes[rows, :, columns[half]] += limits.slopes[:, half].T
    # The variables are the changes in units of the wheel limit, so that the solver's tolerances suit any case.
    start, box = wanted[:, involved].ravel() / wheel_limit, np.eye(2 * len(involved))
    sides = np.concatenate([slopes.reshape(len(rows), -1), box, -box])
    bounds = np.concatenate([limits.allowed / wheel_limit, np.ones(2 * len(box))]) - sides @ start
    weights = np.diag(np.tile(priority[involved] / priority[involved].max(), 2))
    try:
        result = solvers.qp(matrix(weights), matrix(0 * start), matrix(sides), matrix(bounds), options=SOLVER_OPTIONS)
    except (ArithmeticError, ValueError):
        return None
    if result["status"] != "optimal":
        return None
    wheels, changed = wanted.copy(), start + np.ravel(result["x"])
    wheels[:, involved] = np.clip(changed, -1, 1).reshape(2, -1) * (wheel_limit * (1 - 1e-12))
    return wheels


def nearest_safe(wanted: Array, priority: Array, limits: Limits, wheel_limit: float) -> Array | None:
    """Wheels (2, robots) for one trial, checked against every row. The QP sees only rows that nearly bind."""
    limits = limits._replace(trial=np.zeros_like(limits.trial))
    posed = limits.spare(wanted[..., None]) < NEARLY_BINDING
    if not posed.any():
        return wanted
    while True:
        wheels = solve_qp(wanted, priority, limits.select(posed), wheel_limit)
        if wheels is None or not np.isfinite(wheels).all():
            return None
        spare = limits.spare(wheels[..., None])
        if (spare >= -SLACK).all():
            return wheels
        if (spare[posed] < -SLACK).any():
            return None
        posed |= spare < NEARLY_BINDING
