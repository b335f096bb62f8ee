"""The barrier certificate: linear limits on wheel speeds, and the QP that finds the nearest command within them.

Each gap h, to another robot, a wall or an obstacle, may shrink no faster than BARRIER_RATE · h.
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
BARRIER_RATE = 2.0  # 1/s
RETREAT_SPEED = 0.02  # m/s: the most that is demanded of robots that are already too close
SURE_SPEED = 0.155  # m/s. Some robots never pass 0.14, and RETREAT_SPEED makes up for only a little more
TOO_CLOSE = 0.015  # metres inside a gap
SLACK = 1e-5  # m/s: what a command may exceed a limit by, for the solver's sake
NEARLY_BINDING = 0.06  # m/s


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


def barrier_limits(axle: Pose, wheel_limit: float, walls: bool, present: Pose | None = None) -> Limits:
    """The rows that wheels within `wheel_limit` could break.

    `axle` is where the robots will come to rest. One may get there before another, so a pair's gap counts as no more
    than it is at `present`.
    """
    points = axle.ahead(COLLISION_OFFSET).position
    reach, trials = wheel_limit / BARRIER_RATE, points.shape[2]
    first, second, trial, distance = pairs_within(points, SAFE_GAP + 2 * reach)
    robots = np.array([first, second])

    def across(values: Array) -> Array:
        ends = values.reshape(2, -1).take(robots * trials + trial, axis=1)
        return ends[:, 1] - ends[:, 0]

    towards = across(points) / np.maximum(distance, 1e-9)
    if present is not None:
        distance = np.minimum(distance, length(across(present.ahead(COLLISION_OFFSET).position)))
    normals, gap = np.stack([towards, -towards], axis=1), distance - SAFE_GAP
    if walls:
        clearance = ARENA[:, None, None] - WALL_GAP - np.abs(points)
        axis, robot, wall_trial = np.nonzero(clearance < reach)
        outwards = np.zeros((2, 2, len(axis)))
        outwards[axis, 0, np.arange(len(axis))] = np.sign(points[axis, robot, wall_trial])
        robots, trial = np.concatenate([robots, [robot, robot]], axis=1), np.concatenate([trial, wall_trial])
        normals = np.concatenate([normals, outwards], axis=2)
        gap = np.concatenate([gap, clearance[axis, robot, wall_trial]])
    limits = limits_along(normals, gap, axle, robots, trial)
    if wheel_limit <= SURE_SPEED:
        return limits
    # A robot that is to make way may be slower than it is told, so a pair that is too close is asked for the rest.
    return limits._replace(allowed=limits.allowed - (wheel_limit - SURE_SPEED) * np.clip(-gap / TOO_CLOSE, 0, 1))


def limits_along(normals: Array, gap: Array, axle: Pose, robots: Ints, trial: Ints) -> Limits:
    """Rows for gaps that shrink as the watched points of `robots` (2, rows) move along `normals` (2, 2, rows)."""
    forward, left = to_body(normals, axle.facing.reshape(2, -1).take(robots * axle.heading.shape[1] + trial, axis=1))
    rolling, swinging = forward / 2, left * (COLLISION_OFFSET / NOMINAL_WHEELBASE)
    slopes = np.array([rolling - swinging, rolling + swinging])
    return Limits(robots, trial, slopes, np.maximum(BARRIER_RATE * gap, -RETREAT_SPEED))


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
    options = {"show_progress": False, "abstol": 1e-5, "reltol": 1e-3, "feastol": 1e-6, "maxiters": 25}
    try:
        result = solvers.qp(matrix(weights), matrix(0 * start), matrix(sides), matrix(bounds), options=options)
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
