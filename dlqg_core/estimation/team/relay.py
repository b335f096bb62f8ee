"""Passing reports on, so that they reach robots that do not hear their authors.

Every message holds all the reports that its sender has, its own and others', until they are too old to be of use. So
nothing needs a reply, a lost message is made good by the next, and a report that comes twice is known by its number.
Whoever has an author's newest report then has its earlier ones too. One number for each author therefore says what a
message holds, and only those numbers are put through the simulated channel.
"""

from collections import deque

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.team.reports import TeamReport
from dlqg_core.network.channel import Inbox, network_used
from dlqg_core.network.graphs import Topology, topology_of
from dlqg_core.scenario import Scenario

REPORT_PERIOD = 0.3  # seconds. A robot drives at most 6 cm in that time, which is about the width of a beam
LATE_SHARE = 1e-5  # of reports, which may miss the wait: about one in eight hours for each robot
LONGEST_WAIT = 10.0  # seconds, unless a single hop takes longer. It bounds the memory and the size of a message
RANGE_HOPS = 4  # allowed for where links come and go with distance: the arena's length, in hops of 0.8 m


def most_hops(topology: Topology) -> int:
    """The most hops that any news needs, to get as far as it ever can."""
    hears = np.zeros((topology.size, topology.size), dtype=bool)
    hears[topology.receivers, topology.senders] = True
    reached = np.eye(topology.size, dtype=bool)
    hops = 0
    while True:
        further = reached | (hears @ reached)
        if (further == reached).all():
            return hops
        reached = further
        hops += 1


def samples_to_wait(scenario: Scenario, topology: Topology) -> int:
    """How long after it is made a report is filtered: long enough for nearly all to get everywhere.

    A hop takes the delay, the jitter, the wait for the sender's turn, and further tries for as long as it is lost.
    """
    network = network_used(scenario)
    hops = min(topology.size - 1, RANGE_HOPS) if topology.range_limited else most_hops(topology)
    between_tries = scenario.in_samples(network.heartbeat, at_least=1) if network.trigger else 1
    flight = scenario.in_samples(network.delay) + scenario.in_samples(network.jitter)
    other_graphs = (len(topology.radii) - 1) * topology.dwell  # a schedule may have just left the link that is needed
    per_hop = flight + between_tries + other_graphs
    longest = max(scenario.in_samples(LONGEST_WAIT), per_hop)

    # The tries that are lost on the way have a negative binomial distribution.
    lost = 0
    chance = (1 - network.loss) ** hops  # that exactly so many are lost
    arrived = chance
    while arrived < 1 - LATE_SHARE and lost < longest:
        lost += 1
        chance *= network.loss * (hops + lost - 1) / lost
        arrived += chance
    wait = hops * per_hop + lost * between_tries - 1
    return min(max(wait, 0), longest)


class Relay:
    """The reports whose wait is not over, and who has which. Arrays end in (robots, teams)."""

    def __init__(self, scenario: Scenario, teams: int) -> None:
        topology = topology_of(scenario)
        self.samples_per_report = scenario.in_samples(REPORT_PERIOD, at_least=1)
        self.wait = samples_to_wait(scenario, topology)
        self._flight = scenario.in_samples(network_used(scenario).delay)
        self._senders = topology.senders
        self._robots = np.arange(topology.size)
        self._hearers, self._first_links = np.unique(topology.receivers, return_index=True)
        self._waiting: deque[tuple[TeamReport, Ints]] = deque()  # with their sizes
        self._filtered = 0  # reports are numbered from 1
        self._newest = np.zeros((topology.size, topology.size, teams), dtype=np.int64)  # of each author, by robot

    def publish(self, report: TeamReport) -> None:
        self._waiting.append((report, report.size()))
        self._newest[self._robots, self._robots] += 1

    def messages(self) -> Array:
        """(authors, links, teams)"""
        return self._newest[self._senders].swapaxes(0, 1).astype(float)

    def receive(self, inbox: Inbox) -> None:
        if len(self._senders):
            heard = np.maximum.reduceat(inbox.messages, self._first_links, axis=1).swapaxes(0, 1)
            self._newest[self._hearers] = np.maximum(self._newest[self._hearers], heard)

    def due(self, sample: int) -> tuple[TeamReport, Mask] | None:
        """The reports whose wait ends at this sample, and which have arrived: (robots, authors, teams)."""
        if sample < self._made_at(self._filtered + 1) + self.wait:
            return None
        self._filtered += 1
        report, _ = self._waiting.popleft()
        return report, self._newest >= self._filtered

    def newest_odometry(self, filtered: Array, silence: Array) -> tuple[Array, Array]:
        """Each robot's newest odometry of each author, and the sample that it is from.

        Where none is waiting, that is the `filtered` one, which came `silence` samples before the last step.
        """
        ahead = self._newest - self._filtered
        made_at = np.where(ahead > 0, self._made_at(self._newest), self._made_at(self._filtered) - silence)
        if not self._waiting:
            return filtered, made_at
        waiting = np.stack([report.odometry for report, _ in self._waiting], axis=1)
        newest = waiting[:, (ahead - 1).clip(0), self._robots[:, None], np.arange(ahead.shape[-1])]
        return np.where(ahead > 0, newest, filtered), made_at

    def bytes_sent(self, sample: int, sending: Mask | None) -> Ints:
        """A robot that is `sending` on any link makes one broadcast, of its reports that could still arrive in time."""
        numbers = self._filtered + 1 + np.arange(len(self._waiting))
        sizes = np.reshape([size for _, size in self._waiting], (len(numbers), *self._newest.shape[1:]))
        in_time = sample + self._flight <= self._made_at(numbers) + self.wait
        held = self._newest >= numbers[in_time, None, None, None]  # (reports, robots, authors, teams)
        load = np.einsum("nrat,nat->rt", held, sizes[in_time])
        own_links = self._senders == self._robots[:, None]
        if sending is None:
            broadcasting = own_links.any(axis=1, keepdims=True)
        else:
            broadcasting = own_links.astype(float) @ sending > 0
        return np.where(broadcasting, load, 0)

    def _made_at(self, number: Ints | int) -> Ints:
        return np.multiply(number - 1, self.samples_per_report)
