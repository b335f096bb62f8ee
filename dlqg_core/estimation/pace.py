"""The pace, or gain: how far a robot goes in a tick, over what it was told.

It is usually within a few per cent of 1, but real robots have gone 0.62 as far. A filter that is open to any pace pays
for that on every usual day, so the prior is a mixture of a narrow Gaussian and a wide one. Only the wide filter is run.
The narrow one's belief follows from it exactly, because the narrow prior is the wide one after one more measurement,
which says that the gain is 1.
"""

import numpy as np

from dlqg_core.estimation.ekf import Belief

GAIN = 3  # the state after x, y and heading

NOTABLE_PACE = 0.12  # from 1. That is three times what wheels have been seen to differ by
USUAL_PACE_SIGMA = 0.02  # recorded gains run from 0.99 to 1.04
ANY_PACE_SIGMA = 0.3  # half pace and one and a half are both within two of these
# The narrow part of the prior. In rehearsals of high_noise, 0.7 has usual robots meet 0.2 s later than this does, and
# gains a tenth of a millimetre or two at other paces.
USUAL_PACE_SHARE = 0.85
# The gain's variance grows by this with each metre driven, so that a robot can follow batteries that tire.
PACE_DRIFT = 0.03**2
# A robot steers by no gain outside these, whatever a faulty sensor says. From 2 up, it could not pay off a debt.
PACE_LIMITS = (0.25, 1.8)


def with_gain(belief: Belief) -> Belief:
    """A belief in a pose, joined by the wide prior on the gain."""
    shape = belief.mean.shape[1:]
    cov = np.zeros((GAIN + 1, GAIN + 1, *shape))
    cov[:GAIN, :GAIN] = belief.cov
    cov[GAIN, GAIN] = ANY_PACE_SIGMA**2
    return Belief(np.concatenate([belief.mean, np.ones((1, *shape))]), cov)


def favouring_usual_pace(wide: Belief) -> Belief:
    """The mean and covariance under the mixed prior, from the belief under the wide one.

    Measuring g = 1 with a variance R, where 1/R = 1/σ_usual² - 1/σ_any², has an innovation v, its variance S and a
    Kalman gain K. The narrow prior's odds have grown by N(v; 0, S) / N(0; 0, σ_any² + R). With w its
    probability now,

        x = x_wide + w K v        P = P_wide + w ((1 - w) v² - S) K Kᵀ
    """
    mean, cov = wide
    variance = 1 / (USUAL_PACE_SIGMA**-2 - ANY_PACE_SIGMA**-2)
    innovation = 1 - mean[GAIN]
    innovation_variance = cov[GAIN, GAIN] + variance
    kalman_gain = cov[GAIN] / innovation_variance

    squared = innovation * innovation
    prior_odds = USUAL_PACE_SHARE / (1 - USUAL_PACE_SHARE)
    narrowing = np.sqrt((ANY_PACE_SIGMA**2 + variance) / innovation_variance)
    odds = prior_odds * narrowing * np.exp(-0.5 * squared / innovation_variance)
    usual = odds / (1 + odds)

    spread = usual * ((1 - usual) * squared - innovation_variance)
    return Belief(mean + kalman_gain * (usual * innovation), cov + kalman_gain[:, None] * (kalman_gain * spread))
