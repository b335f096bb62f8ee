"""What a world's file may hold, what its functions are given, and what `judge` may answer."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dlqg_core.aim import VERDICTS
from dlqg_core.arrays import Array, Pose
from robotarium_adapter.user_law.answers import LARGEST_NUMBER, BadAnswer, answer_described, real_numbers
from robotarium_adapter.user_law.user_file import UserFile

MAX_SIGNALS = 16
LONGEST_SIGNAL_NAME = 80
PLAIN_NUMBERS = frozenset({float, int, bool, np.float64, np.bool_, np.int64})


class WorldSample(NamedTuple):
    """One sample of every trial. Nothing in it is handed to the user without being copied."""

    time: float
    poses: Array  # (3, robots, trials) of the control points
    estimates: Array
    logs: Mapping[str, Array]  # (robots, trials) each, NaN where a robot has not set it
    lookahead: float


@dataclass(slots=True)
class Lasting:
    """What a world keeps from call to call in one trial."""

    seed: int
    purpose: bytes = b"world"  # names its stream of random numbers
    memory: Any = field(default_factory=dict)
    random: np.random.Generator | None = None  # made when it is first asked for, since few worlds do


class WorldView:
    """The argument `world`. It is made anew for each call, so changing its arrays harms nothing."""

    __slots__ = ("_estimates", "_lasting", "_logs", "_moment", "_trial", "poses", "time")

    def __init__(self, moment: WorldSample, trial: int, lasting: Lasting) -> None:
        self._moment, self._trial, self._lasting = moment, trial, lasting
        self.time, self.poses = moment.time, moment.poses[..., trial].copy()
        self._estimates: Array | None = None
        self._logs: list[dict[str, float]] | None = None

    @property
    def axles(self) -> Array:
        """The true poses as `get_poses` gives them."""
        return Pose.of(self._moment.poses[..., self._trial]).ahead(-self._moment.lookahead).rows()

    @property
    def estimates(self) -> Array:
        if self._estimates is None:
            self._estimates = self._moment.estimates[..., self._trial].copy()
        return self._estimates

    @estimates.setter
    def estimates(self, value: Array) -> None:
        self._estimates = value

    @property
    def logs(self) -> list[dict[str, float]]:
        """Each robot's `me.log`, as it stood after the sample before."""
        if self._logs is None:
            columns = {name: values[:, self._trial].tolist() for name, values in self._moment.logs.items()}
            self._logs = [
                {name: values[robot] for name, values in columns.items() if not math.isnan(values[robot])}
                for robot in range(self._moment.poses.shape[1])
            ]
        return self._logs

    @logs.setter
    def logs(self, value: list[dict[str, float]]) -> None:
        self._logs = value

    @property
    def memory(self) -> Any:
        return self._lasting.memory

    @memory.setter
    def memory(self, value: Any) -> None:
        self._lasting.memory = value

    @property
    def random(self) -> np.random.Generator:
        own = self._lasting
        if own.random is None:
            own.random = np.random.default_rng(np.random.SeedSequence(own.seed, spawn_key=(zlib.crc32(own.purpose),)))
        return own.random


class LoadedWorld(NamedTuple):
    judge: Callable[..., object] | None
    sense: Callable[..., object] | None
    draw: Callable[..., object] | None


class WorldFile(UserFile):
    kind, views, to_stop = "world", (WorldView,), 'To end the run, let judge return "done": True.'
    signatures: ClassVar = {
        "judge": ("world", "params"),
        "sense": ("world", "robot", "params"),
        "draw": ("axes", "world", "params"),
    }

    def load(self) -> LoadedWorld:
        names = self.run()
        return LoadedWorld(*(self.function(names, name) for name in LoadedWorld._fields))


def signal_number(name: str, value: object) -> float:
    """One value of `judge`'s answer. True and False are 1 and 0."""
    if type(value) in PLAIN_NUMBERS:
        number = float(value)  # type: ignore[arg-type]
    elif (numbers := real_numbers(value, "fiub")) is not None and numbers.size == 1:
        number = numbers.item()
    else:
        wanted = "one True or False, as from np.all" if name in VERDICTS else "one number for each name"
        raise BadAnswer(f"judge returned {answer_described(value)} for {name!r}. Give {wanted}.")
    if not math.isfinite(number):
        remedy = "Look for a division by zero, or leave the name out while it has no value."
        raise BadAnswer(f"judge returned {'NaN' if math.isnan(number) else 'infinity'} for {name!r}. {remedy}")
    if abs(number) > LARGEST_NUMBER:
        raise BadAnswer(f"judge returned {number:g} for {name!r}. Keep a signal under {LARGEST_NUMBER:g}.")
    if number and number != 1 and name in VERDICTS:
        raise BadAnswer(f"judge returned {number:g} for {name!r}. Give True or False.")
    return number


def require_signal_name(name: object, known: Mapping[str, object]) -> None:
    """For a name that is not among those `known` yet."""
    if name in VERDICTS:
        raise BadAnswer(f'judge returned {name}, but its file never writes that key out. Write {{"{name}": ...}}.')
    if not isinstance(name, str) or not 0 < len(name) <= LONGEST_SIGNAL_NAME:
        raise BadAnswer(f"judge returned the name {name!r:.40}. Use text of 1 to {LONGEST_SIGNAL_NAME} letters.")
    if len(known.keys() - VERDICTS) >= MAX_SIGNALS:
        cause = f"judge returned more signals than the limit of {MAX_SIGNALS} for a run, with {name!r}"
        raise BadAnswer(f"{cause}. Return fewer, and under the same names at every sample.")
