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
    if teammates is None:
        total = squares_by_own_estimates(truth, estimate)
    else:
        total = squares_by_observers(truth, estimate, teammates)
    return total / (robots * (robots - 1))


def squares_by_observers(truth: Pose, estimate: Pose, teammates: Array) -> Array:
    """The sum over all pairs, when each robot has its own estimate of each other."""
    true_offsets = truth.position[:, None] - truth.position[:, :, None]
    true_forward, true_left = to_body(true_offsets, truth.facing[:, :, None])
    believed_offsets = teammates - estimate.position[:, :, None]
    believed_forward, believed_left = to_body(believed_offsets, estimate.facing[:, :, None])
    squares = (true_forward - believed_forward) ** 2 + (true_left - believed_left) ** 2
    others = 1 - np.eye(len(truth.heading))
    return np.einsum("ort,or->t", squares, others)


def squares_by_own_estimates(truth: Pose, estimate: Pose) -> Array:
    """The sum over all pairs, when each robot takes the others at their word.

    With complex places p and errors e, both less their means, and u = 1 - exp(i · heading error), robot i is wrong
    about j by (eⱼ + uᵢ pⱼ) - (eᵢ + uᵢ pᵢ). The sum over both needs only totals, so a large team stays cheap:

        n Σ |e|² + 2 Re(Σ u · Σ p ē) + Σ |u|² · Σ |p|² + n Σ |e + u p|²
    """
    robots = len(truth.heading)
    place = centred_complex(truth.position)
    error = centred_complex(estimate.position - truth.position)
    cos, sin = to_body(estimate.facing, truth.facing)
    rotation_error = 1 - cos - 1j * sin

    of_errors = robots * sum_of_squares(error)
    crossed = 2 * (rotation_error.sum(axis=0) * (place * error.conj()).sum(axis=0)).real
    of_rotations = sum_of_squares(rotation_error) * sum_of_squares(place)
    of_observers = robots * sum_of_squares(error + rotation_error * place)
    return np.maximum(of_errors + crossed + of_rotations + of_observers, 0)  # rounding can leave it below


def centred_complex(vectors: Array) -> Array:
    """Vectors (2, robots, trials) as complex numbers, less their mean over the robots."""
    centred = vectors - vectors.sum(axis=1, keepdims=True) / vectors.shape[1]
    return centred[0] + 1j * centred[1]


def sum_of_squares(numbers: Array) -> Array:
    """Σ |z|² over the robots."""
    return (numbers * numbers.conj()).real.sum(axis=0)
