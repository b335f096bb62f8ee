"""Odometry, and what it does to a belief.

Odometry is cumulative: the pose that a robot would have if it had set out from (0, 0, 0) and its wheels were as
assumed. Any two readings give the motion between them, so those that were lost on the way do not matter.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, direction, to_body, to_world, wrap
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.kalman import propagate_covariance
from dlqg_core.estimation.team.model import STRIDE, TURN_GAIN, VEER, Layout, TeamBelief

# The rows of odometry after x, y and heading. All but the last two are totals since the start.
ROLLED, ALONG_VARIANCE, SIDE_VARIANCE, TURN_VARIANCE, SPEED, TURN_RATE = range(3, 9)
ODOMETRY_ROWS = 9
POSE = slice(X, HEADING + 1)  # of a robot's states


class Movement(NamedTuple):
    change: Array  # (3, ...) of x, y and heading
    slopes: dict[tuple[int, int], Array]  # ∂changeᵢ/∂stateⱼ
    noise: Array  # (3, 3, ...) Q


def driven_on(odometry: Array, forward: Array, turn: Array) -> Array:
    """The odometry after an arc of this length and angle."""
    ahead = odometry.copy()
    chord = forward * (1 - turn * turn / 24)  # the series of 2 sin(turn / 2) / turn
    ahead[:HEADING] += chord * direction(odometry[HEADING] + turn / 2)
    ahead[HEADING] += turn
    ahead[ROLLED] += forward
    return ahead


def pose_change(states: Array, before: Array, after: Array) -> Array:
    """How far robots in `states` (states, ...) move between two readings of odometry: rows x, y, heading.

    If the wheels count a chord c and a turn φ over a distance s, the true turn is φ + ε with
    ε = (turn gain - 1) φ + veer · s, and the true chord is stride · c, turned by the heading and by ε/2.
    """
    counted = after[: ROLLED + 1] - before[: ROLLED + 1]
    turn_error = (states[TURN_GAIN] - 1) * counted[HEADING] + states[VEER] * counted[ROLLED]
    chord = to_world(counted[X], counted[Y], direction(states[HEADING] - before[HEADING] + turn_error / 2))
    return np.array([*(states[STRIDE] * chord), counted[HEADING] + turn_error])


def carried(states: Array, before: Array, after: Array, lookahead: float) -> Array:
    """The pose that `pose_change` leads to, of the point `lookahead` ahead of the axle."""
    pose = states[POSE] + pose_change(states, before, after)
    pose[:HEADING] += lookahead * direction(pose[HEADING])
    pose[HEADING] = wrap(pose[HEADING])
    return pose


def linearise_movement(states: Array, before: Array, after: Array) -> Movement:
    """`pose_change`, with its slopes and its noise."""
    change = pose_change(states, before, after)
    counted = after - before
    by_turn = np.array([-change[Y] / 2, change[X] / 2, np.ones_like(change[X])])  # ∂change/∂ε
    slopes = {
        (X, HEADING): -change[Y],
        (Y, HEADING): change[X],
        (X, STRIDE): change[X] / states[STRIDE],
        (Y, STRIDE): change[Y] / states[STRIDE],
    }
    for state in (X, Y, HEADING):
        slopes[state, TURN_GAIN] = by_turn[state] * counted[HEADING]
        slopes[state, VEER] = by_turn[state] * counted[ROLLED]

    facing = direction(states[HEADING] + change[HEADING] / 2)
    # Nothing says where on the way a wrong turn was made, which matters after a long silence. A place that is uniform
    # over a distance s has a variance of s² / 12.
    turn_error = change[HEADING] - counted[HEADING]
    bend_variance = (counted[TURN_VARIANCE] + turn_error**2) * counted[ROLLED] ** 2 / 12
    noise = counted[TURN_VARIANCE] * by_turn[:, None] * by_turn
    noise[:2, :2] += (counted[ALONG_VARIANCE] - counted[SIDE_VARIANCE]) * facing[:, None] * facing
    noise[[X, Y], [X, Y]] += counted[SIDE_VARIANCE] + bend_variance
    return Movement(change=change, slopes=slopes, noise=noise)


def predict_team(belief: TeamBelief, layout: Layout, before: Array, after: Array) -> TeamBelief:
    """x⁺ = x + change and P⁺ = F P Fᵀ + Q, from two readings of odometry (rows, replicas, robots)."""
    table = layout.table()
    movement = linearise_movement(belief.mean[:, table].swapaxes(0, 1), before, after)
    poses = table[POSE]
    mean = belief.mean.copy()
    mean[:, poses] += movement.change.swapaxes(0, 1)
    cov = propagate_covariance(belief.cov, layout, movement.slopes)
    cov[:, poses[:, None], poses] += np.moveaxis(movement.noise, 2, 0)
    return TeamBelief(mean=mean, cov=cov)


def congruence(jacobian: Array, cov: Array) -> Array:
    """J P Jᵀ, for matrices whose batch comes last."""
    product = np.einsum("ir...,rs...->is...", jacobian, cov)
    return np.einsum("is...,js...->ij...", product, jacobian)


def point_covariance(states: Array, cov: Array, before: Array, after: Array, lookahead: float) -> Array:
    """Rows xx, xy, yy for the point `lookahead` ahead of robots' axles, once they have moved on.

    `states` (states, ...) and `cov` (states, states, ...) are each robot's own part of a belief.
    """
    movement = linearise_movement(states, before, after)
    pose_jacobian = np.zeros((3, *states.shape))
    pose_jacobian[[X, Y, HEADING], [X, Y, HEADING]] = 1
    for entry, slope in movement.slopes.items():
        pose_jacobian[entry] += slope
    pose_cov = congruence(pose_jacobian, cov) + movement.noise

    arm = lookahead * direction(states[HEADING] + movement.change[HEADING])
    one = np.ones_like(arm[X])
    zero = np.zeros_like(arm[X])
    point_jacobian = np.array([[one, zero, -arm[Y]], [zero, one, arm[X]]])
    point_cov = congruence(point_jacobian, pose_cov)
    return np.array([point_cov[X, X], point_cov[X, Y], point_cov[Y, Y]])


def seen_from(odometry: Array, points: Array) -> Array:
    """Points (2, ...) of the odometry's frame, as forward and to the left of the robot."""
    return np.array(to_body(points - odometry[:HEADING], direction(odometry[HEADING])))
