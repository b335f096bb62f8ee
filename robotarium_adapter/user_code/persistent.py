"""What a user's code keeps from call to call, and the bases of the arguments through which it does."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Ints
from robotarium_adapter.user_code.chance import TrialGenerators, seeded_generator


@dataclass(slots=True)
class Persistent:
    """The state of one robot, team or world: in one trial, or if it is `batched` in all of them."""

    stream: str  # names its random numbers, so that no other kind of file draws the same
    seeds: Ints
    robot: int | None = None
    batched: bool = False
    memory: Any = field(default_factory=dict)
    log: Any = field(default_factory=dict)
    logged_names: tuple[str, ...] = ()  # those that `log` had after the last call
    share: Array | None = None
    send: bool = True  # whether a law's part of the next message goes out
    random: np.random.Generator | None = None  # made when it is first asked for, since few files do

    @property
    def trials(self) -> int | None:
        """The length of its arrays' last axis, or None if they have no axis of trials."""
        return len(self.seeds) if self.batched else None


class View:
    """An argument that dlqg gives to a user's function. After a misspelt attribute, its own are listed."""

    __slots__ = ()


class PersistentView(View):
    """`me`, `team` or `world`. It is made anew for each call, and only these attributes last."""

    __slots__ = ("_own",)
    _own: Persistent

    @property
    def memory(self) -> Any:
        return self._own.memory

    @memory.setter
    def memory(self, value: Any) -> None:
        self._own.memory = value

    @property
    def random(self) -> np.random.Generator:
        own = self._own
        if own.random is None:
            generators = [seeded_generator(seed, own.stream, own.robot) for seed in own.seeds.tolist()]
            own.random = TrialGenerators(generators, self._argument()) if own.batched else generators[0]
        return own.random

    def _argument(self) -> str:
        """What the user's function calls it."""
        return "world"


class RobotView(PersistentView):
    """`me` or `team`, which also have a log."""

    __slots__ = ()

    @property
    def log(self) -> Any:
        """Named numbers, which are recorded each sample."""
        return self._own.log

    @log.setter
    def log(self, value: Any) -> None:
        self._own.log = value

    def _argument(self) -> str:
        return "me"
