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
from robotarium_adapter.user_code.answers import require_finite
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_code.user_file import Call
from robotarium_adapter.user_law.form import LawForm
from robotarium_adapter.user_law.views import Me, Neighbour, Team

FASTEST_ASKED = 1e9  # m/s. Only a law that diverges gets here; the cap keeps its run finite.
LENGTH_ROW = 2  # of a message. The state comes before it, and the shared numbers after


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
    sightings: Array | None = None  # (2, robots, robots + landmarks, trials)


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

    def __init__(self, form: LawForm, scenario: Scenario, design: Design, seeds: Ints, log: TeamLog) -> None:
        self.keeps_average = form.keeps_average and scenario.controller.keep_average
        self.in_body_frame = form.twist
        self._form, self._file, self._log = form, form.file, log
        self._design, self._seeds, self._period = design, seeds, scenario.period
        self._target, self._size, self._lookahead = scenario.target, scenario.team_size, scenario.robots.lookahead
        self._wanted = "[speed, turn rate] in m/s and rad/s" if form.twist else "[vx, vy] in m/s"
        self._weights = HeardWeights(scenario, design.topology)
        self._smallest_input = SmallestInput(design)
        self._shares = np.zeros((0, scenario.team_size, len(seeds)))

    @abstractmethod
    def _checked(self, answer: object) -> Any:
        """What one call returned, as numbers. A wrong answer raises `BadAnswer`."""

    @abstractmethod
    def _velocities(self, moment: Moment, known: Known, heard: Heard) -> Array:
        """Call the user's function for everyone, and gather its answers: (2, robots, trials)."""

    def _function_per_trial(self) -> list[Callable[..., object]]:
        loads = self._file.load_per_trial(len(self._seeds), first=self._form.loaded)
        return [loaded.functions[self._form.function] for loaded in loads]

    def _me(self, seconds: float, own: Persistent, known: Sequence[Any], knows_target: bool) -> Me:
        """`known` is this robot's part of each field of `Known`."""
        assert own.robot is not None
        me = Me(own.robot, self._size, seconds, self._period, own, *known)
        if not knows_target:
            me.target = me.target_velocity = None
        return me

    def messages(self, now: Situation) -> Array:
        return np.concatenate([now.state, self._shares]).take(self._design.topology.senders, axis=1)

    def decide(self, now: Situation, inbox: Inbox) -> Decision:
        running = [True] * len(self._seeds) if now.running is None else now.running.tolist()
        moment = Moment(
            seconds=round(now.sample * self._period, 9),
            running=running,
            sensed=now.sensed,
            distances=now.distances,
            sightings=now.sightings,
        )
        known, heard = self._known(now), self._heard(now, inbox)
        with self._file.running():
            velocity = self._velocities(moment, known, heard)
        if np.abs(velocity).max() > FASTEST_ASKED:
            velocity *= FASTEST_ASKED / np.maximum(np.abs(velocity).max(axis=0), FASTEST_ASKED)
        motion = velocity
        if self.in_body_frame:
            velocity[1] *= self._lookahead  # a turn swings the control point sideways
            motion = to_world(velocity[0], velocity[1], now.pose.facing)
        return Decision(velocity, effort(self._design, self._smallest_input(now.sample, motion, now.true_positions)))

    def _known(self, now: Situation) -> Known:
        # For a robot that has not heard of a target, a batched law's pursuit of this one comes to nothing.
        target, target_velocity = now.state, np.zeros_like(now.state)
        knows_target = np.zeros(now.state.shape[1:], dtype=bool)
        if self._target is not None and now.informed is not None:
            knows_target, arrival = now.informed, now.arrival(self._period)
            target = np.where(knows_target, target_at(self._target, arrival), now.state)
            target_velocity = target_velocity_at(self._target, arrival) * knows_target
        return Known(
            position=now.pose.position,
            axle=now.pose.ahead(-self._lookahead).position,
            heading=wrap(now.pose.heading),
            covariance=now.covariance[[[0, 1], [1, 2]]],  # from rows xx, xy, yy
            state=now.state,
            target=target,
            target_velocity=target_velocity,
            knows_target=knows_target,
        )

    def _heard(self, now: Situation, inbox: Inbox) -> Heard:
        rows, links = inbox.messages, self._design.topology
        live = np.ones(rows.shape[1:], dtype=bool) if inbox.live is None else inbox.live
        length = np.broadcast_to(-1, live.shape)
        if len(rows) > LENGTH_ROW:
            length = (rows[LENGTH_ROW] * live).astype(np.int64) - 1
        state = rows[:LENGTH_ROW]
        return Heard(
            live=live,
            state=state if inbox.shift is None else state + inbox.shift,
            age=inbox.age * self._period * live,
            weight=self._weights.at(now.sample) * live,
            length=length,
            shared=rows[LENGTH_ROW + 1 :],
            sighting=None if now.sightings is None else now.sightings[:, links.receivers, links.senders],
        )

    def _call(
        self, function: Callable[..., object], me: Me | Team, neighbours: list[Neighbour] | None, trial: int | slice
    ) -> Any:
        """One call, and its answer as `_checked` gives it. A team has no `neighbours`."""
        own, file = me._own, self._file
        who = "" if own.robot is None else f"robot {own.robot}"
        remark = "hearing no neighbours" if neighbours == [] and self._size > 1 else ""
        with Call(file, self._form.function, me.time, own, who, remark):
            answer = function(me, file.params()) if neighbours is None else function(me, neighbours, file.params())
            velocity = self._checked(answer)
            self._log.note(own, trial)
            if own.share is not None:
                require_finite(own.share, "me.share holds")  # again, since the law may have edited it in place
        self._post(own, trial)
        return velocity

    def _post(self, own: Persistent, trials: int | slice) -> None:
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
