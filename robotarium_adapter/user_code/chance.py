"""`me.random` and `world.random`: numbers that depend only on who draws them and on the trial's seed."""

import zlib
from functools import partial
from typing import Any

import numpy as np

from robotarium_adapter.user_code.answers import BadAnswer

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


def seeded_generator(seed: int, stream: str, robot: int | None) -> np.random.Generator:
    """`robot` is None for a whole team or a world."""
    name = zlib.crc32(stream.encode())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(name,) if robot is None else (name, robot)))


class TrialGenerators(np.random.Generator):
    """The generator of a file with BATCHED. Along the last axis, each trial draws what it would without that."""

    def __init__(self, generators: list[np.random.Generator], argument: str) -> None:
        """`argument` is "me" or "world", for messages."""
        self._generators, self._argument = generators, argument
        super().__init__(self._generators[0].bit_generator)

    def __getattribute__(self, name: str) -> Any:
        if name in ELEMENTWISE_DRAWS:
            return partial(self._draw, name)
        if name.startswith("_") or name == "bit_generator" or not hasattr(np.random.Generator, name):
            return super().__getattribute__(name)
        remedy = "Build it from normal, uniform or integers, or remove BATCHED."
        raise BadAnswer(f"{self._argument}.random.{name} cannot be drawn trial by trial. {remedy}")

    def _draw(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        trials, parameters = len(self._generators), ELEMENTWISE_DRAWS[name].split()
        options |= zip([*parameters, "size", "dtype", "endpoint"], arguments, strict=False)
        varying = [each for each in parameters if np.ndim(options.get(each, 0))]
        size = options.pop("size", None)
        if size is None:
            size = np.broadcast_shapes((trials,), *(np.shape(options[each]) for each in varying))
        shape = tuple(np.atleast_1d(size).tolist())
        if shape[-1:] != (trials,):
            example = "me.state" if self._argument == "me" else "world.poses"
            remedy = f"With BATCHED, leave size out for one number a trial, or give size={example}.shape."
            cause = f"{self._argument}.random.{name} has size {shape}, whose last axis is not the trials"
            raise BadAnswer(f"{cause}. {remedy}")
        spread = {each: np.broadcast_to(options[each], shape) for each in varying}
        draws = [
            getattr(generator, name)(size=shape[:-1], **options | {each: spread[each][..., trial] for each in spread})
            for trial, generator in enumerate(self._generators)
        ]
        return np.moveaxis(np.array(draws), 0, -1)
