"""How well robots know where their teammates are. This judges estimates, and never feeds one."""

import numpy as np

from dlqg_core.arrays import Array, Pose, to_body


def relative_squares(truth: Pose, estimate: Pose, teammates: Array | None = None) -> Array:
    """The mean squared error (trials,) of where each robot takes each other to be, in its own frame.

    `teammates` (2, observers, robots, trials) are the places that each robot gives the others. Without them, it takes
    each at its word. NaN for a single robot.
    """
    robots = len(truth.heading)
    if robots < 2:
        return np.full(truth.heading.shape[1:], np.nan)
    if teammates is not None:
        real = to_body(truth.position[:, None] - truth.position[:, :, None], truth.facing[:, :, None])
        believed = to_body(teammates - estimate.position[:, :, None], estimate.facing[:, :, None])
        squares = (real[0] - believed[0]) ** 2 + (real[1] - believed[1]) ** 2
        return np.einsum("ort,or->t", squares, 1 - np.eye(robots)) / (robots * (robots - 1))
    # With complex places p and errors e, both less their means, and u = 1 - exp(i · heading error), robot i is wrong
    # about j by (eⱼ + uᵢ pⱼ) - (eᵢ + uᵢ pᵢ). Summed over j this needs only totals, so a large team stays cheap.
    both = np.array([truth.position, estimate.position - truth.position])
    both -= both.sum(axis=2, keepdims=True) / robots
    place, error = both[:, 0] + 1j * both[:, 1]
    cos, sin = to_body(estimate.facing, truth.facing)
    u = 1 - cos - 1j * sin
    own, (places, errors) = error + u * place, np.einsum("kart,kart->kt", both, both)
    crossed = 2 * (u.sum(axis=0) * (place * error.conj()).sum(axis=0)).real
    spread = robots * errors + crossed + (u * u.conj()).real.sum(axis=0) * places
    return np.maximum(spread / robots + (own * own.conj()).real.sum(axis=0), 0) / (robots - 1)
