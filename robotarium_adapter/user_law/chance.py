"""`me.random`: numbers that depend only on the robot and on its trial's seed."""

import zlib
from functools import partial
from typing import Any

import numpy as np

from dlqg_core.arrays import Ints
from robotarium_adapter.user_law.answers import BadAnswer

# The distributions that draw each number on its own, with the arguments that come before `size`.
ELEMENTWISE_DRAWS = {
    **dict.fromkeys(("random", "standard_normal", "standard_exponential", "standard_cauchy"), ""),
    **dict.fromkeys(("normal", "laplace", "logistic", "gumbel"), "loc scale"),
    **dict.fromkeys(("uniform", "integers"), "low high"),
    **dict.fromkeys(("exponential", "rayleigh"), "scale"),
    **dict.fromkeys(("binomial", "negative_binomial"), "n p"),
    **dict.fromkeys(("standard_t", "chisquare"), "df"),
    "beta": "a b",
    "gamma": "shape scale",
    "geometric": "p",
    "lognormal": "mean sigma",
    "poisson": "lam",
    "triangular": "left mode right",
    "vonmises": "mu kappa",
}


def robot_generator(seed: int, robot: int | None) -> np.random.Generator:
    """`robot` is None for the whole team's."""
    key = (zlib.crc32(b"team law"),) if robot is None else (zlib.crc32(b"law"), robot)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class TrialGenerators(np.random.Generator):
    """A batched law's generator. Along the last axis, each trial draws what it would in a plain law."""

    def __init__(self, seeds: Ints, robot: int | None) -> None:
        self._generators = [robot_generator(seed, robot) for seed in seeds.tolist()]
        super().__init__(self._generators[0].bit_generator)

    def __getattribute__(self, name: str) -> Any:
        if name in ELEMENTWISE_DRAWS:
            return partial(self._draw, name)
        if name.startswith("_") or name == "bit_generator" or not hasattr(np.random.Generator, name):
            return super().__getattribute__(name)
        remedy = "Build it from normal, uniform or integers, or remove BATCHED."
        raise BadAnswer(f"me.random.{name} cannot be drawn trial by trial. {remedy}")

    def _draw(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        trials, parameters = len(self._generators), ELEMENTWISE_DRAWS[name].split()
        options |= zip([*parameters, "size", "dtype", "endpoint"], arguments, strict=False)
        varying = [each for each in parameters if np.ndim(options.get(each, 0))]
        size = options.pop("size", None)
        if size is None:
            size = np.broadcast_shapes((trials,), *(np.shape(options[each]) for each in varying))
        shape = tuple(np.atleast_1d(size).tolist())
        if shape[-1:] != (trials,):
            remedy = "With BATCHED, leave size out for one number a trial, or give size=me.state.shape."
            raise BadAnswer(f"me.random.{name} has size {shape}, whose last axis is not the trials. {remedy}")
        spread = {each: np.broadcast_to(options[each], shape) for each in varying}
        draws = [
            getattr(generator, name)(size=shape[:-1], **options | {each: spread[each][..., trial] for each in spread})
            for trial, generator in enumerate(self._generators)
        ]
        return np.moveaxis(np.array(draws), 0, -1)
