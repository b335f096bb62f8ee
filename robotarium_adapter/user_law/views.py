"""The arguments of a user's law. They are made anew for each call, so changing them harms nothing."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from robotarium_adapter.user_law.answers import shared_numbers
from robotarium_adapter.user_law.chance import TrialGenerators, robot_generator


@dataclass(slots=True)
class Belongings:
    """What one robot keeps from call to call: in one trial, or for a batched law in all of them."""

    robot: int | None  # None for the team of a `team_law`
    seeds: Ints
    trials: int | None  # the length of a batched law's last axis
    memory: Any = field(default_factory=dict)
    log: Any = field(default_factory=dict)
    share: Array | None = None
    random: np.random.Generator | None = None  # made when it is first asked for, since few laws do


class Keeper:
    """The attributes that last from call to call, for `me` and `team` alike."""

    __slots__ = ("_own",)
    _own: Belongings

    @property
    def memory(self) -> Any:
        return self._own.memory

    @memory.setter
    def memory(self, value: Any) -> None:
        self._own.memory = value

    @property
    def log(self) -> Any:
        """Named numbers, which are recorded each sample."""
        return self._own.log

    @log.setter
    def log(self, value: Any) -> None:
        self._own.log = value

    @property
    def random(self) -> np.random.Generator:
        own = self._own
        if own.random is None:
            plain = own.trials is None
            own.random = (
                robot_generator(int(own.seeds[0]), own.robot) if plain else TrialGenerators(own.seeds, own.robot)
            )
        return own.random


@dataclass(slots=True, eq=False)
class Me(Keeper):
    """What a robot knows of itself. For a batched law, whatever differs between trials has a last axis of trials.

    The fields from `position` to `knows_target` are those of `Known`, in the same order.
    """

    id: int
    team_size: int
    time: float  # seconds since the start
    period: float
    _own: Belongings = field(repr=False)
    position: Array  # (2,) of its control point, with lag predicted
    axle: Array  # (2,) likewise
    heading: Array | float
    covariance: Array  # (2, 2) of the position
    state: Array  # (2,) position less offset, plus any debt
    target: Array | None
    target_velocity: Array | None
    knows_target: Mask | bool
    sensed: Any = None
    distances: Array | None = None  # (7,) metres; NaN for no echo

    @property
    def share(self) -> Array | None:
        """It travels with every later message, until it is set again."""
        return self._own.share

    @share.setter
    def share(self, value: object) -> None:
        self._own.share = None if value is None else shared_numbers(value, self._own.trials)


@dataclass(slots=True, eq=False)
class Team(Keeper):
    """What a `team_law` is given: each robot's own estimate, with lag predicted."""

    time: float
    period: float
    poses: Array  # (3, robots) of the control points
    axles: Array  # (3, robots), as `get_poses` gives them
    states: Array  # (2, robots) position less offset, plus any debt
    target: Array | None
    target_velocity: Array | None
    sensed: list[Any] | None  # by robot
    distances: Array | None  # (7, robots)
    _own: Belongings = field(repr=False)


@dataclass(slots=True, eq=False)
class Neighbour:
    """The newest message from a robot that is heard."""

    id: int
    state: Array  # (2,)
    age: Array | float  # seconds
    weight: Array | float
    shared: Array | None
    sighting: Array | None = None  # (2,) its range and bearing at this sample, if it is in view


class MissingParameter(KeyError):
    """A law asked for a parameter that the scenario does not give."""


class LawParams(dict[str, Any]):
    def __missing__(self, name: object) -> NoReturn:
        given = f"only {', '.join(map(repr, self))}" if self else "nothing"
        remedy = f"Add it to the scenario, or use --set controller.params.{name}=VALUE."
        raise MissingParameter(f"params has no {name!r}: controller.params gives {given}. {remedy}")


def plain_containers(value: Any) -> Any:
    """With the dicts and lists that were written in the scenario."""
    if isinstance(value, Mapping):
        return {name: plain_containers(item) for name, item in value.items()}
    return [plain_containers(item) for item in value] if isinstance(value, tuple | list) else value


def params_copier(params: Mapping[str, Any]) -> Callable[[], LawParams]:
    """Makes deep copies, several times quicker than `copy.deepcopy`."""
    plain = plain_containers(params)
    if not any(isinstance(item, dict | list) for item in plain.values()):
        return lambda: LawParams(plain)
    pickled = pickle.dumps(plain)
    return lambda: LawParams(pickle.loads(pickled))
