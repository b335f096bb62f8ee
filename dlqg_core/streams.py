"""Seeded random numbers for a batch of trials.

The n-th number of a stream is a hash (SplitMix64) of the trial's seed, the stream's name and n. A trial
therefore draws the same numbers alone as in any batch, without a generator object per trial, and
turning one source of noise off leaves the others as they were.
"""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from dlqg_core.arrays import Array, Ints

GOLDEN_RATIO_BITS = np.uint64(0x9E3779B97F4A7C15)


def scramble(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 output function, in place."""
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


class Stream:
    """One named source of randomness. Each draw has the shape asked for, plus a last axis of trials."""

    def __init__(self, seeds: Ints, name: str) -> None:
        keys = scramble(seeds.astype(np.uint64) + GOLDEN_RATIO_BITS)
        self._keys = scramble(keys + np.uint64(zlib.crc32(name.encode())))
        self._drawn = 0

    def _bits(self, count: int) -> NDArray[np.uint64]:
        counter = np.arange(self._drawn + 1, self._drawn + count + 1, dtype=np.uint64)
        self._drawn += count
        return scramble((counter * GOLDEN_RATIO_BITS)[:, None] + self._keys)

    def uniform(self, *shape: int, low: float = 0.0, high: float = 1.0) -> Array:
        """Uniform on [low, high)."""
        steps = (self._bits(math.prod(shape)) >> np.uint64(11)).view(np.int64)
        return (low + steps * ((high - low) * 2.0**-53)).reshape(*shape, len(self._keys))

    def normal(self, *shape: int, sigma: Array | float = 1.0) -> Array:
        """Zero-mean Gaussian, by Box-Muller in single precision, whose tails reach 6.5 sigma."""
        if isinstance(sigma, np.ndarray):
            return sigma * self.normal(*shape)
        count = math.prod(shape)
        bits = self._bits((count + 1) // 2)
        angle = bits.astype(np.int32).astype(np.float32)
        angle *= np.float32(np.pi * 2.0**-31)
        bits >>= np.uint64(33)
        radius = bits.astype(np.int32).astype(np.float32)
        radius += np.float32(0.5)
        radius *= np.float32(2.0**-31)
        np.log(radius, out=radius)
        radius *= np.float32(-2)
        np.sqrt(radius, out=radius)
        radius *= np.float32(sigma)
        pairs = np.empty((2, *bits.shape), np.float32)
        np.cos(angle, out=pairs[0])
        np.sin(angle, out=pairs[1])
        pairs *= radius
        return pairs.reshape(-1, len(self._keys))[:count].astype(np.float64).reshape(*shape, -1)
