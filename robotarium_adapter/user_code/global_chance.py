"""Makes the global generators, those of `random` and `np.random`, follow the seed while a user's code runs.

Scripts draw from them, and so do the helpers of `rps`. Each of the user's files gets them in a state of its own, so
its numbers do not depend on what the simulator, another file or the calling program has drawn.
"""

import random
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

FILES_THAT_DREW: ContextVar[set[str] | None] = ContextVar("files_that_drew", default=None)


class GeneratorStates(NamedTuple):
    of_python: tuple[Any, ...]
    of_numpy: dict[str, Any]

    def install(self) -> None:
        random.setstate(self.of_python)
        np.random.set_state(self.of_numpy)

    def same_as(self, other: "GeneratorStates") -> bool:
        mine, theirs = self.of_numpy["state"], other.of_numpy["state"]
        return self.of_python == other.of_python and all(np.array_equal(mine[key], theirs[key]) for key in mine)


def global_states() -> GeneratorStates:
    return GeneratorStates(random.getstate(), dict(np.random.get_state(legacy=False)))


class GlobalGenerators:
    """One file's states of them. All trials of a batch share these, so only a single run is told by its seed alone."""

    def __init__(self, file_name: str, stream: str, seed: int) -> None:
        self._file_name, self._stream, self._seed = file_name, stream, seed
        self._states: GeneratorStates | None = None  # made when they are first needed
        self._in_use = False

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Afterwards the global generators are as they were."""
        if self._in_use:
            yield
            return
        callers, own = global_states(), self._states or self._first_states()
        self._in_use = True
        try:
            own.install()
            yield
        finally:
            self._states, self._in_use = global_states(), False
            callers.install()
            drew = FILES_THAT_DREW.get()
            if drew is not None and not own.same_as(self._states):
                drew.add(self._file_name)

    def _first_states(self) -> GeneratorStates:
        sequence = np.random.SeedSequence(self._seed, spawn_key=(zlib.crc32(f"global {self._stream}".encode()),))
        for_python, for_numpy = sequence.generate_state(8).reshape(2, 4)
        return GeneratorStates(
            of_python=random.Random(for_python.tobytes()).getstate(),
            of_numpy=dict(np.random.RandomState(for_numpy).get_state(legacy=False)),
        )


@contextmanager
def noting_global_draws() -> Iterator[set[str]]:
    """Gives a set, which gains the name of each user's file that draws from a global generator."""
    names: set[str] = set()
    token = FILES_THAT_DREW.set(names)
    try:
        yield names
    finally:
        FILES_THAT_DREW.reset(token)
