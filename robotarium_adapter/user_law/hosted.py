"""What the plain and the batched form of a user's law have in common, behind the interface of every law."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, wrap
from dlqg_core.control.agreement import SmallestInput, effort
from dlqg_core.control.laws.base import Decision, Design, Law, Situation
from dlqg_core.control.target import target_at, target_velocity_at
from dlqg_core.network.channel import HeardWeights, Inbox
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_law.answers import BadAnswer, require_finite
from robotarium_adapter.user_law.law_file import LawFile, LoadedLaw, running_user_code
from robotarium_adapter.user_law.views import Belongings, Me, Neighbour, params_copier

FASTEST_ASKED = 1e9  # m/s. Only a law that diverges gets here; the cap keeps its run finite.


class Known(NamedTuple):
    """The fields of every robot's `Me`: (..., robots, trials)."""

    position: Array
    heading: Array
    covariance: Array
    state: Array
    target: Array
    target_velocity: Array
    knows_target: Mask


class Heard(NamedTuple):
    """The fields of every link's `Neighbour`: (..., links, trials)."""

    live: Mask
    state: Array
    age: Array
    weight: Array
    length: Ints  # of the shared numbers, or -1 for None
    shared: Array


class UserLaw(Law):
    """A message is the sender's state, then one more than the count of its shared numbers, then those numbers.

    Rows that no robot has needed yet are left out, so a law that shares nothing sends only its state.
    """

    message_width = 2

    def __init__(self, file: LawFile, loaded: LoadedLaw, scenario: Scenario, design: Design, seeds: Ints) -> None:
        self.keeps_average = loaded.keeps_average and scenario.controller.keep_average
        self._file, self._design, self._seeds, self._h = file, design, seeds, scenario.period
        self._target = scenario.target
        self._params = params_copier(scenario.controller.params)
        self._weights = HeardWeights(scenario, design.topology)
        self._smallest_input = SmallestInput(design)
        self._shares = np.zeros((0, scenario.team_size, len(seeds)))

    @abstractmethod
    def _velocities(self, seconds: float, known: Known, heard: Heard) -> Array:
        """Call the user's function for everyone: (2, robots, trials)."""

    def messages(self, now: Situation) -> Array:
        return np.concatenate([now.state, self._shares]).take(self._design.topology.senders, axis=1)

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        seconds = round(now.sample * self._h, 9)
        known, heard = self._known(now), self._heard(now, inbox)
        with running_user_code():
            velocity = self._velocities(seconds, known, heard)
        if np.abs(velocity).max() > FASTEST_ASKED:
            velocity *= FASTEST_ASKED / np.maximum(np.abs(velocity).max(axis=0), FASTEST_ASKED)
        return Decision(velocity, effort(self._design, self._smallest_input(now.sample, velocity, now.true_positions)))

    def _known(self, now: Situation) -> Known:
        covariance = now.covariance[[[0, 1], [1, 2]]]
        own = (now.pose.position, wrap(now.pose.heading), covariance, now.state)
        if self._target is None or now.informed is None:
            return Known(*own, now.state, now.state, np.zeros(now.state.shape[1:], dtype=bool))
        # In a trial that has not heard yet, a batched law's pursuit of this target comes to nothing.
        arrival = now.arrival(self._h)
        target = np.where(now.informed, target_at(self._target, arrival), now.state)
        return Known(*own, target, target_velocity_at(self._target, arrival) * now.informed, now.informed)

    def _heard(self, now: Situation, inbox: Inbox) -> Heard:
        rows = inbox.messages
        live = np.ones(rows.shape[1:], dtype=bool) if inbox.live is None else inbox.live
        weight = self._weights.at(now.sample) * live
        count = (rows[2] * live).astype(np.int64) - 1 if len(rows) > 2 else np.broadcast_to(-1, live.shape)
        return Heard(live, rows[:2], inbox.age * self._h * live, weight, count, rows[3:])

    def _call(
        self, function: Callable[..., object], me: Me, neighbours: list[Neighbour], check: Callable[[object], Any]
    ) -> Any:
        """One call, and its answer as `check` gives it."""
        own, seconds, unheard = me._own, me.time, not neighbours
        self._file.answer_line = None
        try:
            velocity = check(function(me, neighbours, self._params()))
            if own.share is not None:
                require_finite(own.share, "me.share holds")  # again, since the law may have edited it in place
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            trial = 0 if len(own.seeds) == 1 else error.trial if isinstance(error, BadAnswer) else None
            seed = "" if trial is None else f" with seed {own.seeds[trial]}"
            when = f"robot {own.robot} at {seconds:g} s{seed}{', hearing no neighbours' if unheard else ''}"
            raise self._file.fault(error, when, own.trials is not None) from error
        return velocity

    def _post(self, own: Belongings, trials: int | slice) -> None:
        """Put what a robot shares into its next messages."""
        if own.share is None and not len(self._shares):
            return
        rows = 0 if own.share is None else 1 + len(own.share)
        if rows > len(self._shares):
            self._shares = np.pad(self._shares, ((0, rows - len(self._shares)), (0, 0), (0, 0)))
        slot = self._shares[:, own.robot, trials]
        slot[0], slot[max(rows, 1) :] = rows, 0
        if own.share is not None:
            slot[1:rows] = own.share
