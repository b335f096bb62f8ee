"""The radio: which messages are sent, which arrive and when, and which a robot still believes."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, length
from dlqg_core.network.graphs import Topology
from dlqg_core.scenario import Network, Scenario
from dlqg_core.streams import Stream

NEVER = -(10**9)  # the sample at which a message that does not exist was sent


class Inbox(NamedTuple):
    """The newest message on each link. The arrays are (..., links, trials)."""

    messages: Array
    live: Mask | None  # links whose message is to be used; None when all are
    age: Ints | int  # samples since it was sent
    sent: Ints | int  # messages put on the air this sample, per trial, lost ones included
    sending: Mask | None = None  # the links that they were put on; None when all were
    shift: Array | None = None  # (2, links, trials) from where a sender has itself to where its receiver has it


def network_used(scenario: Scenario) -> Network:
    """Law `global` is centralised: of the network's flaws it suffers only loss, as in Theorem 1."""
    if scenario.controller.law == "global":
        return replace(scenario.network, delay=0.0, jitter=0.0, trigger=0.0, protocol="broadcast")
    return scenario.network


class HeardWeights:
    """The weight of each link's message: the one that the link had a delay ago, when the message left."""

    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        self._topology, self._delay = topology, scenario.in_samples(network_used(scenario).delay)

    def at(self, sample: int) -> Array:
        """(links, 1), to multiply values (..., links, trials) by."""
        return self._topology.weights_at(max(sample - self._delay, 0))[:, None]


class Channel:
    """Links with their own delay, jitter and loss, and senders that may wait for a trigger."""

    def __init__(self, scenario: Scenario, topology: Topology, seeds: Ints, width: int) -> None:
        """`width` is how many numbers the first messages hold. Once later ones hold more, older ones end in zeros."""
        self._network = network = network_used(scenario)
        self._topology = topology
        self._delay = scenario.in_samples(network.delay)
        self._jitter = network.jitter / scenario.period
        self._heartbeat = scenario.in_samples(network.heartbeat, at_least=1)
        self._timeout = scenario.in_samples(network.timeout, at_least=self._heartbeat + 1)
        self._losses, self._jitters = Stream(seeds, "loss"), Stream(seeds, "jitter")
        slots = self._delay + scenario.in_samples(network.jitter) + 1
        self._perfect = topology.fixed and slots == 1 and not network.loss and not network.trigger

        links, robots = (len(topology.senders), len(seeds)), (topology.size, len(seeds))
        # Messages in flight, by the sample at which they are due.
        self._flying = np.zeros((slots, width, *links))
        self._flying_stamp = np.full((slots, *links), NEVER)
        self._held = np.zeros((width, *links))
        self._held_stamp = np.full(links, NEVER)
        self._heard_at = np.full(links, NEVER)
        self._was_up = deque([np.zeros(links, dtype=bool)] * (self._delay + 1), maxlen=self._delay + 1)
        self._announced = np.zeros((2, *robots))
        self._announced_at = np.full(robots, NEVER)

    def exchange(self, sample: int, state: Array, messages: Array, positions: Array) -> Inbox:
        """Offer `messages` (width, links, trials) from robots in `state`, and collect what is due.

        `positions` are where the robots really are, which decides only who is within radio range.
        """
        if self._perfect:
            return Inbox(messages, None, 0, len(self._topology.senders))
        if extra := len(messages) - len(self._held):
            self._flying = np.pad(self._flying, ((0, 0), (0, extra), (0, 0), (0, 0)))
            self._held = np.pad(self._held, ((0, extra), (0, 0), (0, 0)))
        up = self._topology.up(sample, positions)
        sending = up
        if self._network.trigger:
            newly_up = up & ~self._was_up[-1]
            sending = (up & self._triggered(sample, state)[self._topology.senders]) | newly_up
        self._was_up.append(up)
        self._send(sample, messages, sending)
        self._deliver(sample)
        # A link that went down is forgotten once its last message would have arrived.
        self._heard_at[~self._was_up[0]] = NEVER
        live = sample - self._heard_at < self._timeout
        return Inbox(self._held, live, sample - self._held_stamp, sending.sum(axis=0), sending)

    def _triggered(self, sample: int, state: Array) -> Mask:
        moved = length(state - self._announced) >= self._network.trigger
        speaks = moved | (sample - self._announced_at >= self._heartbeat)
        np.copyto(self._announced, state, where=speaks)
        self._announced_at[speaks] = sample
        return speaks

    def _send(self, sample: int, messages: Array, sending: Mask) -> None:
        slots, links = len(self._flying), len(sending)
        if self._network.loss:
            sending = sending & (self._losses.uniform(links) >= self._network.loss)
        extra = np.rint(self._jitters.uniform(links, high=self._jitter)) if self._jitter else 0
        for late in range(slots - self._delay):
            due, chosen = (sample + self._delay + late) % slots, sending & (extra == late)
            np.copyto(self._flying[due], messages, where=chosen)
            self._flying_stamp[due][chosen] = sample

    def _deliver(self, sample: int) -> None:
        due = sample % len(self._flying)
        newer = self._flying_stamp[due] > self._held_stamp
        np.copyto(self._held, self._flying[due], where=newer)
        np.copyto(self._held_stamp, self._flying_stamp[due], where=newer)
        self._heard_at[newer] = sample
