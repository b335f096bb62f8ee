"""The radio: which messages are sent, which arrive and when, and which a robot still believes.

A message has a part for the law and a part for the estimator. Either may be left out. Parts that are sent together
count as one message, and are delayed or lost together.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, length
from dlqg_core.network.graphs import Topology
from dlqg_core.scenario import Network, Scenario
from dlqg_core.streams import Stream

NEVER = -(10**9)  # the sample at which a message that does not exist was sent


class Arrival(NamedTuple):
    age: int  # samples since these messages were sent
    links: Mask  # (links, trials) on which one has just arrived


class Inbox(NamedTuple):
    """The newest message on each link. The arrays are (..., links, trials)."""

    messages: Array
    live: Mask | None  # links whose message is to be used; None when all are
    age: Ints | int  # samples since it was sent
    sent: Ints | int  # messages put on the air this sample, per trial, lost ones included
    sending: Mask | None = None  # the links that they were put on; None when all were
    shift: Array | None = None  # (2, links, trials) from where a sender has itself to where its receiver has it
    arrivals: tuple[Arrival, ...] = ()  # of an estimator's own messages: all that came now, even if overtaken


def network_used(scenario: Scenario) -> Network:
    """Law `global` is centralised: of the network's flaws it suffers only loss, as in Theorem 1."""
    if scenario.controller.law == "global":
        return replace(scenario.network, delay=0.0, jitter=0.0, trigger=0.0, protocol="broadcast")
    return scenario.network


def messages_on_air(first: Inbox, second: Inbox) -> Ints | int:
    """How many messages carried either of two parts, per trial."""
    if first.sending is None:
        return first.sent
    if second.sending is None:
        return second.sent
    return (first.sending | second.sending).sum(axis=0)


class HeardWeights:
    """The weight of each link's message: the one that the link had a delay ago, when the message left."""

    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        self._topology = topology
        self._delay = scenario.in_samples(network_used(scenario).delay)

    def at(self, sample: int) -> Array:
        """(links, 1), to multiply values (..., links, trials) by."""
        return self._topology.weights_at(max(sample - self._delay, 0))[:, None]


class LinkState(NamedTuple):
    """What would become of a message that is sent on each link at one sample. Arrays are (links, trials)."""

    sample: int
    up: Mask
    triggered: Mask  # those of them on which the scenario's trigger lets a robot send
    survives: Mask | None  # None if nothing is ever lost
    lateness: Array | int  # whole samples that it takes beyond the delay
    forgotten: Mask  # links that went down so long ago that their last message has arrived
    flawless: bool = False  # every link is up, and delivers at once

    def arrivals(self, sending: Mask, ages: range) -> Iterator[Arrival]:
        """When the messages on these links will arrive, if they survive. `ages` begins at the delay."""
        surviving = sending if self.survives is None else sending & self.survives
        for late, age in enumerate(ages):
            yield Arrival(age=age, links=surviving & (self.lateness == late))


def arrival_ages(scenario: Scenario) -> range:
    """The numbers of samples that a message may take."""
    network = network_used(scenario)
    delay = scenario.in_samples(network.delay)
    return range(delay, delay + scenario.in_samples(network.jitter) + 1)


class Mailbox:
    """One part of the messages: those in flight, and the newest that has arrived on each link."""

    def __init__(self, scenario: Scenario, shape: tuple[int, int], width: int) -> None:
        """`width` is how many numbers the first messages hold. Once later ones hold more, older ones end in zeros."""
        network = network_used(scenario)
        self._ages = arrival_ages(scenario)
        heartbeat = scenario.in_samples(network.heartbeat, at_least=1)
        self._timeout = scenario.in_samples(network.timeout, at_least=heartbeat + 1)
        slots = self._ages.stop
        # Messages in flight, by the sample at which they are due.
        self._flying = np.zeros((slots, width, *shape))
        self._flying_stamp = np.full((slots, *shape), NEVER)
        self._held = np.zeros((width, *shape))
        self._held_stamp = np.full(shape, NEVER)
        self._heard_at = np.full(shape, NEVER)
        self._passed_through: tuple[int, Array] | None = None  # the last messages, if they needed no bookkeeping

    def carry(self, links: LinkState, messages: Array, sending: Mask | None) -> Inbox:
        """Put `messages` on the links that are `sending`, or on all that are triggered, and collect what is due."""
        sample = links.sample
        if sending is None and links.flawless:
            self._passed_through = (sample, messages)
            return Inbox(messages=messages, live=None, age=0, sent=len(links.up))
        if sending is None:
            sending = links.triggered
        self._widen(len(messages))
        self._hold_last_messages()

        for arrival in links.arrivals(sending, self._ages):
            due = (sample + arrival.age) % len(self._flying)
            np.copyto(self._flying[due], messages, where=arrival.links)
            self._flying_stamp[due][arrival.links] = sample

        due = sample % len(self._flying)
        newer = self._flying_stamp[due] > self._held_stamp
        np.copyto(self._held, self._flying[due], where=newer)
        np.copyto(self._held_stamp, self._flying_stamp[due], where=newer)
        self._heard_at[newer] = sample
        self._heard_at[links.forgotten] = NEVER
        return Inbox(
            messages=self._held,
            live=sample - self._heard_at < self._timeout,
            age=sample - self._held_stamp,
            sent=sending.sum(axis=0),
            sending=sending,
        )

    def _widen(self, width: int) -> None:
        extra = width - len(self._held)
        if extra:
            self._flying = np.pad(self._flying, ((0, 0), (0, extra), (0, 0), (0, 0)))
            self._held = np.pad(self._held, ((0, extra), (0, 0), (0, 0)))

    def _hold_last_messages(self) -> None:
        if self._passed_through is not None:
            sample, messages = self._passed_through
            self._held[: len(messages)] = messages
            self._held_stamp[:] = sample
            self._heard_at[:] = sample
            self._passed_through = None


class Channel:
    """Links with their own delay, jitter and loss, and senders that may wait for a trigger.

    Once a sample, call `exchange` with the law's part of the messages, and then `carry` with the estimator's. Where
    there is no law, as in a replay, `begin` takes the place of `exchange`.
    """

    def __init__(self, scenario: Scenario, topology: Topology, seeds: Ints, width: int) -> None:
        """`width` is how many numbers the law's first messages hold."""
        self._scenario = scenario
        self._topology = topology
        self._network = network = network_used(scenario)
        self._ages = arrival_ages(scenario)
        self._heartbeat = scenario.in_samples(network.heartbeat, at_least=1)
        self._losses = Stream(seeds, "loss")
        self._jitters = Stream(seeds, "jitter")
        prompt = max(self._ages) == 0
        self._flawless = topology.fixed and prompt and not network.loss and not network.trigger

        self._shape = (len(topology.senders), len(seeds))
        self._every_link = np.ones(self._shape, dtype=bool)
        self._no_link = np.zeros(self._shape, dtype=bool)
        delay = self._ages.start
        self._was_up = deque([self._no_link] * (delay + 1), maxlen=delay + 1)
        self._announced = np.zeros((2, topology.size, len(seeds)))
        self._announced_at = np.full((topology.size, len(seeds)), NEVER)
        self._links: LinkState | None = None  # at this sample

        self._law_part = Mailbox(scenario, self._shape, width)
        self._withheld: Mask | None = None  # links that were triggered while their law had nothing to say
        self._estimator_part: Mailbox | None = None
        self._on_the_way: dict[int, list[Arrival]] = {}  # the estimator's own messages, by the sample of their arrival

    def exchange(
        self,
        sample: int,
        state: Array,
        messages: Array,
        positions: Array,
        speaks: Mask | None = None,
        hears: Mask | None = None,
    ) -> Inbox:
        """`begin` a sample, offer the law's `messages` (width, links, trials), and collect what is due.

        Only the robots (robots, trials) that `speaks` names send theirs. With None, all do.
        """
        links = self.begin(sample, state, positions, hears)
        sending = None
        if speaks is not None or self._withheld is not None:
            due = links.triggered if self._withheld is None else links.triggered | (self._withheld & links.up)
            sending = due if speaks is None else due & speaks[self._topology.senders]
            self._withheld = None if speaks is None else due & ~sending
        return self._law_part.carry(links, messages, sending)

    def begin(self, sample: int, state: Array, positions: Array, hears: Mask | None = None) -> LinkState:
        """Settle the fate of this sample's messages, for robots in `state`.

        `positions` are where the robots really are, which decides only who is within radio range. Where `hears`
        (receivers, senders, trials) is false, that link is down, as if it were out of range.
        """
        if self._flawless and hears is None:
            self._links = LinkState(
                sample=sample,
                up=self._every_link,
                triggered=self._every_link,
                survives=None,
                lateness=0,
                forgotten=self._no_link,
                flawless=True,
            )
            return self._links

        network, topology = self._network, self._topology
        up = topology.up(sample, positions)
        if hears is not None:
            up = up & hears[topology.receivers, topology.senders]
        triggered = up
        if network.trigger:
            newly_up = up & ~self._was_up[-1]
            triggered = (up & self._triggered_robots(sample, state)[topology.senders]) | newly_up
        self._was_up.append(up)
        survives = None
        if network.loss:
            survives = self._losses.uniform(len(up)) >= network.loss
        lateness: Array | int = 0
        if network.jitter:
            lateness = np.rint(self._jitters.uniform(len(up), high=network.jitter / self._scenario.period))
        self._links = LinkState(
            sample=sample, up=up, triggered=triggered, survives=survives, lateness=lateness, forgotten=~self._was_up[0]
        )
        return self._links

    def carry(self, messages: Array, speaks: Mask | None = None) -> Inbox:
        """Offer the estimator's `messages` in the sample that has begun, and collect what is due.

        With `speaks` (robots, trials), those robots send, whatever the trigger says, and the inbox lists its arrivals.
        """
        links = self._links
        assert links is not None
        if self._estimator_part is None:
            self._estimator_part = Mailbox(self._scenario, self._shape, len(messages))
        if speaks is None:
            return self._estimator_part.carry(links, messages, sending=None)

        sending = links.up & speaks[self._topology.senders]
        for arrival in links.arrivals(sending, self._ages):
            if arrival.links.any():
                self._on_the_way.setdefault(links.sample + arrival.age, []).append(arrival)
        inbox = self._estimator_part.carry(links, messages, sending)
        return inbox._replace(arrivals=tuple(self._on_the_way.pop(links.sample, ())))

    def _triggered_robots(self, sample: int, state: Array) -> Mask:
        moved = length(state - self._announced) >= self._network.trigger
        triggered = moved | (sample - self._announced_at >= self._heartbeat)
        np.copyto(self._announced, state, where=triggered)
        self._announced_at[triggered] = sample
        return triggered
