"""The onboard filter's states, and what one step of the wheels or one yaw does to a belief in them."""

import numpy as np

from dlqg_core.arrays import Array, Mask, direction, wrap
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y, condition, predict
from dlqg_core.estimation.encoders import METRES_PER_COUNT

WHEELBASE, YAW_OFFSET, LAG = 3, 4, 5
POSE_STATES = (X, Y, HEADING)

# Each wheel's variance per metre rolled: the encoders' 0.25 √counts, and as much again for slip.
ROLL_VARIANCE = 2 * 0.25**2 * METRES_PER_COUNT
SKID_VARIANCE = 0.003**2  # of the position, per metre rolled
BEND_SIGMA = 0.2  # the counts do not say when in a step it turned, so its chord may point this share of the turn off
YAW_SIGMA = np.radians(0.5)
YAW_DRIFT_VARIANCE = 1e-8  # per step
GYRO_SIGMA = 0.01  # rad/s, with room for bias
# Reads are not evenly spaced, so whatever moves is uncertain by this share of one read's motion.
TIMING_SIGMA = 0.5
GATE = 4.0  # standard deviations


def rolled_on(
    belief: Belief, left: Array, right: Array, gyro_turn: Array, seconds: float, lookahead: float
) -> tuple[Belief, Mask]:
    """Predict from the metres that each wheel rolled and the gyro's turn or NaN. Also returns where that was used."""
    mean = belief.mean
    rolled, wheel_turn = np.abs(left) + np.abs(right), (right - left) / mean[WHEELBASE]
    roll_variance = ROLL_VARIANCE * rolled
    wheel_variance = roll_variance / mean[WHEELBASE] ** 2
    gyro_variance = (GYRO_SIGMA * seconds) ** 2 + (TIMING_SIGMA * wheel_turn) ** 2
    surprise = gyro_turn - wheel_turn
    usable = surprise**2 < GATE**2 * (wheel_variance + gyro_variance)
    trust = usable * wheel_variance / (wheel_variance + gyro_variance)
    turn = wheel_turn + trust * np.where(usable, surprise, 0)
    turn_variance = (1 - trust) * wheel_variance

    # The axle follows the chord of its arc, and the lookahead point swings round with the heading.
    facing, tangent = direction(mean[HEADING] + turn / 2), direction(turn / 2)
    travel = (left + right) / 2 * np.divide(2 * tangent[Y], turn, out=np.ones_like(turn), where=turn != 0)
    across, swing = np.array([-facing[Y], facing[X]]), 2 * lookahead * tangent[Y]
    change = np.zeros_like(mean)
    change[:2], change[HEADING] = travel * facing + swing * across, turn
    by_turn = [*((travel / 2 + lookahead * tangent[X]) * across - swing / 2 * facing), np.ones_like(turn)]
    turn_by_wheelbase = (trust - 1) * wheel_turn / mean[WHEELBASE]
    slopes = {(X, HEADING): -change[Y], (Y, HEADING): change[X]}
    slopes |= {(state, WHEELBASE): by_turn[state] * turn_by_wheelbase for state in POSE_STATES}
    noise: dict[tuple[int, int], Array | float] = {
        (i, j): by_turn[i] * by_turn[j] * turn_variance for i in POSE_STATES for j in POSE_STATES[i:]
    }
    scatter = roll_variance / 4 + SKID_VARIANCE * rolled / 2 + (BEND_SIGMA * travel * turn) ** 2
    noise[X, X] += scatter
    noise[Y, Y] += scatter
    noise[YAW_OFFSET, YAW_OFFSET] = YAW_DRIFT_VARIANCE
    return predict(belief, change, slopes, noise), usable


def with_yaw(belief: Belief, yaw: Array, turn_rate: Array) -> tuple[Belief, Mask]:
    """Correct with a counterclockwise yaw, read while turning `turn_rate` a read. Also returns where it was used."""
    mean, cov = belief
    innovation = wrap(yaw - mean[HEADING] - mean[YAW_OFFSET])
    variance = YAW_SIGMA**2 + (TIMING_SIGMA * turn_rate) ** 2
    expected = cov[HEADING, HEADING] + 2 * cov[HEADING, YAW_OFFSET] + cov[YAW_OFFSET, YAW_OFFSET]
    used = innovation**2 < GATE**2 * (expected + variance)
    return condition(belief, HEADING, innovation, np.where(used, variance, np.inf), also={YAW_OFFSET: 1.0}), used
