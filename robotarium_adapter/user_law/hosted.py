"""What all forms of a user's law have in common, behind the interface of every law."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, to_world, wrap
from dlqg_core.control.agreement import SmallestInput, effort
from dlqg_core.control.laws.base import Decision, Design, Law, Situation
from dlqg_core.control.target import target_at, target_velocity_at
from dlqg_core.network.channel import HeardWeights, Inbox
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_law.answers import BadAnswer, logged_numbers, require_finite
from robotarium_adapter.user_law.law_file import LawFile, LoadedLaw
from robotarium_adapter.user_law.user_file import running_user_code
from robotarium_adapter.user_law.views import Belongings, Me, Neighbour, Team, params_copier

FASTEST_ASKED = 1e9  # m/s. Only a law that diverges gets here; the cap keeps its run finite.


class Known(NamedTuple):
    """The fields of every robot's `Me`: (..., robots, trials)."""

    position: Array
    axle: Array
    heading: Array
    covariance: Array
    state: Array
    target: Array
    target_velocity: Array
    knows_target: Mask


class Moment(NamedTuple):
    """The rest of a sample's `Situation`, in lists by trial."""

    seconds: float
    running: list[bool]
    sensed: Sequence[Sequence[Any]] | None
    distances: Array | None  # (7, robots, trials)


class Heard(NamedTuple):
    """The fields of every link's `Neighbour`: (..., links, trials)."""

    live: Mask
    state: Array
    age: Array
    weight: Array
    length: Ints  # of the shared numbers, or -1 for None
    shared: Array
    sighting: Array | None  # NaN where the sender is out of view


class UserLaw(Law):
    """A message is the sender's state, then one more than the count of its shared numbers, then those numbers.

    Rows that no robot has needed yet are left out, so a law that shares nothing sends only its state.
    """

    message_width = 2

    def __init__(self, file: LawFile, loaded: LoadedLaw, scenario: Scenario, design: Design, seeds: Ints) -> None:
        self.keeps_average = loaded.keeps_average and scenario.controller.keep_average
        self._file, self._design, self._seeds, self._h = file, design, seeds, scenario.period
        self._target, self._size, self._lookahead = scenario.target, scenario.team_size, scenario.robots.lookahead
        self.in_body_frame = loaded.twist
        self._wanted = "[speed, turn rate] in m/s and rad/s" if loaded.twist else "[vx, vy] in m/s"
        self.logs: dict[str, Array] = {}
        self._params = params_copier(scenario.controller.params)
        self._weights = HeardWeights(scenario, design.topology)
        self._smallest_input = SmallestInput(design)
        self._shares = np.zeros((0, scenario.team_size, len(seeds)))

    @abstractmethod
    def _checked(self, answer: object) -> Any:
        """What one call returned, as numbers. A wrong answer raises `BadAnswer`."""

    @abstractmethod
    def _velocities(self, moment: Moment, known: Known, heard: Heard) -> Array:
        """Call the user's function for everyone, and gather its answers: (2, robots, trials)."""

    def _function_per_trial(self, loaded: LoadedLaw) -> list[Callable[..., object]]:
        """Loaded for each trial, so that even a law with global variables does in a sweep what it does alone."""
        with running_user_code():
            return [loaded.function, *(self._file.load().function for _ in self._seeds[1:])]

    def _me(self, seconds: float, own: Belongings, known: Sequence[Any], knows_target: bool) -> Me:
        """`known` is this robot's part of each field of `Known`."""
        assert own.robot is not None
        me = Me(own.robot, self._size, seconds, self._h, own, *known)
        if not knows_target:
            me.target = me.target_velocity = None
        return me

    def messages(self, now: Situation) -> Array:
        return np.concatenate([now.state, self._shares]).take(self._design.topology.senders, axis=1)

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        running = [True] * len(self._seeds) if now.running is None else now.running.tolist()
        moment = Moment(round(now.sample * self._h, 9), running, now.sensed, now.distances)
        known, heard = self._known(now), self._heard(now, inbox)
        with running_user_code():
            velocity = self._velocities(moment, known, heard)
        if np.abs(velocity).max() > FASTEST_ASKED:
            velocity *= FASTEST_ASKED / np.maximum(np.abs(velocity).max(axis=0), FASTEST_ASKED)
        motion = velocity
        if self.in_body_frame:
            velocity[1] *= self._lookahead  # a turn swings the control point sideways
            motion = to_world(velocity[0], velocity[1], now.pose.facing)
        return Decision(velocity, effort(self._design, self._smallest_input(now.sample, motion, now.true_positions)))

    def _known(self, now: Situation) -> Known:
        covariance = now.covariance[[[0, 1], [1, 2]]]
        own = (
            now.pose.position,
            now.pose.ahead(-self._lookahead).position,
            wrap(now.pose.heading),
            covariance,
            now.state,
        )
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
        links = self._design.topology
        sighting = None if now.sightings is None else now.sightings[:, links.receivers, links.senders]
        state = rows[:2] if inbox.shift is None else rows[:2] + inbox.shift
        return Heard(live, state, inbox.age * self._h * live, weight, count, rows[3:], sighting)

    def _call(
        self, function: Callable[..., object], me: Me | Team, neighbours: list[Neighbour] | None, trial: int | slice
    ) -> Any:
        """One call, and its answer as `_checked` gives it. A team has no `neighbours`."""
        own, seconds, unheard = me._own, me.time, neighbours == [] and self._size > 1
        self._file.answer_line = None
        try:
            params = self._params()
            velocity = self._checked(function(me, params) if neighbours is None else function(me, neighbours, params))
            if self.logs or not isinstance(own.log, dict) or own.log:
                self._note_log(own, trial)
            if own.share is not None:
                require_finite(own.share, "me.share holds")  # again, since the law may have edited it in place
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            at_fault = 0 if len(own.seeds) == 1 else error.trial if isinstance(error, BadAnswer) else None
            seed = "" if at_fault is None else f" with seed {own.seeds[at_fault]}"
            who = "" if own.robot is None else f"robot {own.robot} "
            when = f"{who}at {seconds:g} s{seed}{', hearing no neighbours' if unheard else ''}"
            raise self._file.fault(error, when, own.trials is not None) from error
        self._post(own, trial)
        return velocity

    def _note_log(self, own: Belongings, trials: int | slice) -> None:
        what, count = ("team.log", self._size) if own.robot is None else ("me.log", own.trials)
        logged = logged_numbers(own.log, what, count, self.logs)
        for name in logged:
            if name not in self.logs:
                self.logs[name] = np.full((self._size, len(self._seeds)), np.nan)
        for name, values in self.logs.items():
            values[slice(None) if own.robot is None else own.robot, trials] = logged.get(name, np.nan)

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
