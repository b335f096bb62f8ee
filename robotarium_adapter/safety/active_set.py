"""The safety QP of many trials at once, by the primal-dual active set method.

It guesses which rows and wheel limits bind, solves for their multipliers, and revises the guess. A guess that repeats
meets the optimality conditions exactly. That takes two or three rounds as a rule, but is not guaranteed.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from robotarium_adapter.safety.barrier import SLACK, Limits

MOST_ROUNDS = 12
REGULARISER = 1e-7  # keeps rows that repeat each other solvable


def places_in_trial(trial: Ints) -> Ints:
    """Number each entry within its own trial. `trial` is sorted."""
    return np.arange(len(trial)) - np.searchsorted(trial, trial)


def binding_solution(wanted: Array, give: Array, clipped: Array, rows: Limits) -> tuple[Array, Array]:
    """With `rows` as equalities, and wheels held where `clipped` is not 0: the multipliers, and the change they ask."""
    trials, which = np.unique(rows.trial, return_inverse=True)
    slot = places_in_trial(rows.trial)
    size = slot.max() + 1
    dense = np.zeros((len(trials), size, *wanted.shape[:2]))
    for half in (1, 0):  # a wall's row names its robot twice, and its second half is zero
        dense[which, slot, :, rows.robots[half]] = rows.slopes[:, half].T
    dense = dense.reshape(len(trials), size, -1)
    yielding = (give[..., trials] * (clipped[..., trials] == 0)).reshape(-1, len(trials)).T
    curvature = (dense * yielding[:, None]) @ dense.swapaxes(1, 2) + REGULARISER * np.eye(size)
    excess = np.zeros((len(trials), size, 1))
    excess[which, slot, 0] = -rows.spare(np.where(clipped == 0, wanted, clipped))
    multipliers = np.linalg.solve(curvature, excess)
    push = np.zeros_like(wanted)
    push[..., trials] = (multipliers.swapaxes(1, 2) @ dense)[:, 0].T.reshape(*wanted.shape[:2], -1)
    return multipliers[which, slot, 0], -give * push


def nearest_safe_batch(wanted: Array, priority: Array, limits: Limits, wheel_limit: float) -> tuple[Array, Mask]:
    """Wheels (2, robots, trials) of least Σ priority · |change|² within `limits`, and the trials left unsolved."""
    limits = limits.select(np.argsort(limits.trial, kind="stable"))
    give, limit = np.broadcast_to(1 / priority, wanted.shape), wheel_limit * (1 - 1e-12)
    safe, clipped = wanted.copy(), np.zeros_like(wanted)
    binding = limits.spare(wanted) < -SLACK
    unsolved = np.bincount(limits.trial[binding], minlength=wanted.shape[-1]) > 0
    for _ in range(MOST_ROUNDS):
        if not binding.any():
            break
        multipliers, change = binding_solution(wanted, give, clipped, limits.select(binding))
        free = wanted + change
        wheels = np.where(clipped == 0, free, clipped)
        spare = limits.spare(wheels)
        next_binding = spare < -SLACK
        unmet = next_binding & binding  # the guess contradicts itself
        next_binding[binding] = multipliers > 0
        next_clipped = np.where(np.abs(free) > wheel_limit, np.copysign(limit, free), 0.0)
        next_clipped[next_clipped * clipped < 0] = 0  # a wheel leaves one limit before it takes the other

        revised = (next_clipped != clipped).any(axis=(0, 1))
        revised[limits.trial[(next_binding != binding) | unmet]] = True
        solved = unsolved & ~revised
        safe[..., solved] = np.clip(wheels[..., solved], -limit, limit)
        unsolved &= revised
        still_open = unsolved[limits.trial]
        limits, binding, clipped = limits.select(still_open), next_binding[still_open], next_clipped
    return safe, unsolved
