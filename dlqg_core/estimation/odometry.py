"""The noise of odometry, the onboard filter's states, and what a step of the wheels or a yaw does to a belief."""

import numpy as np

from dlqg_core.arrays import Array, Mask, direction, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y, condition, predict
from dlqg_core.estimation.encoders import METRES_PER_COUNT, REAL_WHEELBASE, Odometry

WHEELBASE, YAW_OFFSET, LAG = 3, 4, 5  # the states after the pose
POSE_STATES = (X, Y, HEADING)
ONBOARD_STATES = 6

# Each wheel's variance per metre rolled: the simulator's count noise of 0.25 √counts, and as much again for slip.
ROLL_VARIANCE = 2 * 0.25**2 * METRES_PER_COUNT
# Of the position, per metre rolled. With the wheels' own noise it gives about the 5 mm per √m of real odometry.
SKID_VARIANCE = 0.003**2
# Of a step whose counts had to be ignored: along, sideways and in the turn. It is two reads' worth at full speed.
GLITCH_VARIANCES = (0.01**2, 0.01**2, 0.1**2)
BEND_SIGMA = 0.2  # the counts do not say when in a step it turned, so its chord may point this share of the turn off
YAW_SIGMA = np.radians(0.5)  # the simulator's is 0.31°
YAW_DRIFT_VARIANCE = 1e-8  # per step, which lets the yaw's offset wander by 0.25° in a minute
GYRO_SIGMA = 0.01  # rad/s. The simulator's is 0.0024, and the rest is room for bias
# Reads are not evenly spaced, so whatever moves is uncertain by this share of one read's motion.
TIMING_SIGMA = 0.5
IMU_GATE = 4.0  # standard deviations, beyond which a yaw or a gyro's turn is ignored


def arc_variances(odometry: Odometry) -> Array:
    """The noise (3, ...) of one step: along, sideways and in the turn."""
    if odometry.variances is not None:
        return odometry.variances
    per_metre = [ROLL_VARIANCE / 4 + SKID_VARIANCE / 2, SKID_VARIANCE / 2, ROLL_VARIANCE / REAL_WHEELBASE**2]
    return np.multiply.outer(per_metre, odometry.rolled) + np.multiply.outer(GLITCH_VARIANCES, odometry.glitch)


def predict_from_wheels(
    belief: Belief, left: Array, right: Array, gyro_turn: Array, seconds: float, lookahead: float
) -> tuple[Belief, Mask]:
    """Predict from the metres that each wheel rolled and the gyro's turn or NaN. Also returns where that was used."""
    mean = belief.mean
    rolled = np.abs(left) + np.abs(right)
    roll_variance = ROLL_VARIANCE * rolled

    # The turn is the wheels' and the gyro's, each weighed by the inverse of its variance.
    wheel_turn = (right - left) / mean[WHEELBASE]
    wheel_variance = roll_variance / mean[WHEELBASE] ** 2
    gyro_variance = (GYRO_SIGMA * seconds) ** 2 + (TIMING_SIGMA * wheel_turn) ** 2
    innovation = gyro_turn - wheel_turn
    gyro_used = innovation**2 < IMU_GATE**2 * (wheel_variance + gyro_variance)
    gyro_weight = gyro_used * wheel_variance / (wheel_variance + gyro_variance)
    turn = wheel_turn + gyro_weight * np.where(gyro_used, innovation, 0)
    turn_variance = (1 - gyro_weight) * wheel_variance

    # The axle follows the chord of its arc, and the lookahead point swings round with the heading.
    along = direction(mean[HEADING] + turn / 2)
    across = np.array([-along[Y], along[X]])
    cos_half, sin_half = direction(turn / 2)
    chord = (left + right) / 2 * np.divide(2 * sin_half, turn, out=np.ones_like(turn), where=turn != 0)
    swing = 2 * lookahead * sin_half
    change = np.zeros_like(mean)
    change[:HEADING] = chord * along + swing * across
    change[HEADING] = turn

    position_by_turn = (chord / 2 + lookahead * cos_half) * across - swing / 2 * along
    by_turn = [position_by_turn[X], position_by_turn[Y], np.ones_like(turn)]  # ∂change/∂turn
    turn_by_wheelbase = (gyro_weight - 1) * wheel_turn / mean[WHEELBASE]
    slopes = {(X, HEADING): -change[Y], (Y, HEADING): change[X]}
    noise: dict[tuple[int, int], Array | float] = {(YAW_OFFSET, YAW_OFFSET): YAW_DRIFT_VARIANCE}
    for state in POSE_STATES:
        slopes[state, WHEELBASE] = by_turn[state] * turn_by_wheelbase
        for other in POSE_STATES[state:]:
            noise[state, other] = by_turn[state] * by_turn[other] * turn_variance
    position_variance = roll_variance / 4 + SKID_VARIANCE * rolled / 2 + (BEND_SIGMA * chord * turn) ** 2
    noise[X, X] += position_variance
    noise[Y, Y] += position_variance
    return predict(belief, change, slopes, noise), gyro_used


def correct_with_yaw(belief: Belief, yaw: Array, turn_rate: Array) -> tuple[Belief, Mask]:
    """Correct with a counterclockwise yaw, read while turning `turn_rate` a read. Also returns where it was used."""
    mean, cov = belief
    innovation = wrap(yaw - mean[HEADING] - mean[YAW_OFFSET])
    variance = YAW_SIGMA**2 + (TIMING_SIGMA * turn_rate) ** 2
    predicted_variance = cov[HEADING, HEADING] + 2 * cov[HEADING, YAW_OFFSET] + cov[YAW_OFFSET, YAW_OFFSET]
    used = innovation**2 < IMU_GATE**2 * (predicted_variance + variance)
    return condition(belief, HEADING, innovation, np.where(used, variance, np.inf), also={YAW_OFFSET: 1.0}), used
