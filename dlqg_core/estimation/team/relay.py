"""Passing reports on, so that they reach robots that do not hear their authors.

Every message holds all the reports that its sender has, its own and others', until they are too old to be of use. So
nothing needs a reply, a lost message is made good by the next, and a report that comes twice is known by its number.
Whoever has an author's newest report then has its earlier ones too. One number for each author therefore says what a
message holds, and only those numbers are put through the simulated channel.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.network.channel import Inbox, network_used
from dlqg_core.network.graphs import Topology
from dlqg_core.scenario import Scenario

REPORT_PERIOD = 0.3  # seconds
LATE_SHARE = 1e-5  # of reports, which may miss the wait
LONGEST_WAIT = 10.0  # seconds, unless a single hop takes longer
RANGE_HOPS = 4  # allowed for where links come and go with distance


def most_hops(topology: Topology) -> int:
    """The most hops that any news needs, to get as far as it ever can."""
    hears = np.zeros((topology.size, topology.size), dtype=bool)
    hears[topology.receivers, topology.senders] = True
    known, hops = np.eye(len(hears), dtype=bool), 0
    while ((further := known | (hears @ known)) != known).any():
        known, hops = further, hops + 1
    return hops


def samples_to_wait(scenario: Scenario, topology: Topology) -> int:
    """How long after it is made a report is filtered: long enough for nearly all to get everywhere.

    A hop takes the delay, the jitter, the wait for the sender's turn, and further tries for as long as it is lost.
    """
    network = network_used(scenario)
    hops = min(topology.size - 1, RANGE_HOPS) if topology.range_limited else most_hops(topology)
    gap = scenario.in_samples(network.heartbeat, at_least=1) if network.trigger else 1
    flight = scenario.in_samples(network.delay) + scenario.in_samples(network.jitter)
    hop = flight + gap + (len(topology.radii) - 1) * topology.dwell
    longest = max(scenario.in_samples(LONGEST_WAIT), hop)
    # The tries that are lost on the way have a negative binomial distribution.
    lost, chance = 0, (1 - network.loss) ** hops
    arrived = chance
    while arrived < 1 - LATE_SHARE and lost < longest:
        lost += 1
        chance *= network.loss * (hops + lost - 1) / lost
        arrived += chance
    return min(max(hops * hop + lost * gap - 1, 0), longest)


class Relay:
    """Which reports each robot has: `newest` (robots, authors, trials) is a number, and 0 before the first."""

    def __init__(self, topology: Topology, trials: int) -> None:
        self.newest = np.zeros((topology.size, topology.size, trials), dtype=np.int64)
        self._senders, self._robots = topology.senders, np.arange(topology.size)
        self._hearers, self._first_links = np.unique(topology.receivers, return_index=True)

    def publish(self, number: int) -> None:
        self.newest[self._robots, self._robots] = number

    def messages(self) -> Array:
        """(authors, links, trials)"""
        return self.newest[self._senders].swapaxes(0, 1).astype(float)

    def receive(self, inbox: Inbox) -> None:
        if len(self._senders):
            heard = np.maximum.reduceat(inbox.messages, self._first_links, axis=1).swapaxes(0, 1)
            self.newest[self._hearers] = np.maximum(self.newest[self._hearers], heard)

    def load(self, numbers: Ints, sizes: Ints) -> Ints:
        """The bytes (robots, trials) of those reports that each robot has. `sizes` is (numbers, authors, trials)."""
        return np.einsum("nrat,nat->rt", self.newest >= numbers[:, None, None, None], sizes)
