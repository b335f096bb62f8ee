"""The arguments of a user's law. They are made anew for each call, so changing them harms nothing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Mask
from robotarium_adapter.user_code.answers import BadAnswer, answer_described, shared_numbers
from robotarium_adapter.user_code.persistent import Persistent, RobotView, View
from robotarium_adapter.user_code.readings import Sighting, sightings_of

MAX_SHARED = 16  # numbers in `me.share`


@dataclass(slots=True, eq=False)
class Me(RobotView):
    """What a robot knows of itself. For a batched law, whatever differs between trials has a last axis of trials.

    The fields from `position` to `knows_target` are those of `Known`, in the same order.
    """

    id: int
    team_size: int
    time: float  # seconds since the start
    period: float
    _own: Persistent = field(repr=False)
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
    _sighted: Array | None = field(default=None, repr=False)  # (2, robots + landmarks), and NaN for unseen

    @property
    def sightings(self) -> list[Sighting]:
        """What it sees at this sample, whether or not the radio works."""
        if self._own.batched:
            raise BadAnswer("me.sightings is for a law without BATCHED. Use other.sighting, or remove BATCHED.")
        return [] if self._sighted is None else sightings_of(self._sighted, self.team_size)

    @property
    def share(self) -> Array | None:
        """It travels with every later message, until it is set again."""
        return self._own.share

    @share.setter
    def share(self, value: object) -> None:
        self._own.share = None if value is None else shared_numbers(value, self._own.trials, MAX_SHARED)

    @property
    def send(self) -> bool:
        """True at each call. False withholds the law's part of the next message."""
        return self._own.send

    @send.setter
    def send(self, value: object) -> None:
        if self._own.batched:
            raise BadAnswer("me.send is for a law without BATCHED. Use network.trigger, or remove BATCHED.")
        if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
            raise BadAnswer(f"me.send cannot be {answer_described(value)}. Set it to True or False.")
        self._own.send = bool(value)


@dataclass(slots=True, eq=False)
class Team(RobotView):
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
    _own: Persistent = field(repr=False)


@dataclass(slots=True, eq=False)
class Neighbour(View):
    """The newest message from a robot that is heard."""

    id: int
    state: Array  # (2,)
    age: Array | float  # seconds
    weight: Array | float
    shared: Array | None
    sighting: Array | None = None  # (2,) its range and bearing at this sample, if it is in view
