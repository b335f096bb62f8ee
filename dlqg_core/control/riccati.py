"""Finite-horizon LQ gains: Algorithm 1's for one robot and axis, and Theorem 1's for the whole team."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array


class Weights(NamedTuple):
    """The cost of one axis: sum(q x² + r u²) + q_final x[M]²."""

    q: float
    r: float
    q_final: float


def lq_gains(b: float, weights: Weights, horizon: int) -> Array:
    """Gains L[0..M-1] minimising sum(q x² + r u²) + q_final x[M]² for x⁺ = x + b u (Algorithm 1).

    >>> round(float(lq_gains(0.1, Weights(1, 1, 1), 300)[0]), 3)
    0.951
    """
    gains = np.empty(horizon)
    cost_to_go = weights.q_final
    for sample in reversed(range(horizon)):
        gain = b * cost_to_go / (weights.r + b * b * cost_to_go)
        cost_to_go = (1 - b * gain) ** 2 * cost_to_go + weights.r * gain**2 + weights.q
        gains[sample] = gain
    return gains


def centring(size: int) -> Array:
    """The projection that removes the team's mean and leaves its disagreement."""
    return np.eye(size) - 1 / size


def loss_curvature(laplacian: Array, cost_to_go: Array, loss: float) -> Array:
    """E[𝓛ᵀΠ𝓛] - E[𝓛]ᵀΠE[𝓛] when each link of `laplacian` fails on its own with chance `loss`.

    A link j → i adds aᵢⱼ eᵢ(eᵢ - eⱼ)ᵀ to 𝓛, so the variances sum to a Laplacian with link weights aᵢⱼ² Πᵢᵢ.
    """
    weight = (np.diag(np.diag(laplacian)) - laplacian) ** 2 * np.diag(cost_to_go)[:, None]
    both_ways = weight + weight.T
    return loss * (1 - loss) * (np.diag(both_ways.sum(axis=1)) - both_ways)


def team_gains(laplacian_at: Callable[[int], Array], h: float, loss: float, weights: Weights, horizon: int) -> Array:
    """Theorem 1's gains K (M, N, N): u = -K x minimises the expected cost for x⁺ = x + h 𝓛 u.

    The state cost is on disagreement alone. `laplacian_at(k)` is sample k's graph before any loss.
    """
    size = len(laplacian_at(0))
    apart = centring(size)
    gains = np.empty((horizon, size, size))
    cost_to_go = weights.q_final * apart
    for sample in reversed(range(horizon)):
        laplacian = laplacian_at(sample)
        b = h * (1 - loss) * laplacian
        curvature = b.T @ cost_to_go @ b + h * h * loss_curvature(laplacian, cost_to_go, loss)
        # A common u moves nobody. Charging for it changes no gain, and keeps a tiny r well conditioned.
        curvature += weights.r * np.eye(size) + np.trace(curvature) / size**2
        gains[sample] = np.linalg.solve(curvature, b.T @ cost_to_go)
        cost_to_go = weights.q * apart + cost_to_go - cost_to_go @ b @ gains[sample]
        cost_to_go = apart @ (cost_to_go + cost_to_go.T) @ apart / 2
    return gains
