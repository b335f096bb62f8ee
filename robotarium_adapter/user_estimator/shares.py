"""The messages of users' estimators. The channel settles which arrive and when, and their contents wait here."""

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.estimation.estimators.base import FilterMessage
from dlqg_core.network.channel import Inbox, arrival_ages
from dlqg_core.network.graphs import topology_of
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_estimator.views import SharedNumbers


class Shares:
    """A caller is one robot of one trial, and is numbered trial · robots + robot."""

    def __init__(self, scenario: Scenario, trials: int) -> None:
        self._links = topology_of(scenario)
        self._robots = scenario.team_size
        self._trials = trials
        self._period = scenario.period
        self._longest_flight = max(arrival_ages(scenario))
        self._sent: dict[int, dict[int, Array]] = {}  # by sample and caller, for as long as one may be in flight
        self._arrived: dict[int, list[SharedNumbers]] = {}  # by caller, until its next call

    def post(self, sample: int, caller: int, numbers: Array) -> None:
        self._sent.setdefault(sample, {})[caller] = numbers

    def collect(self, caller: int) -> list[SharedNumbers]:
        """Oldest first. Each is handed over once."""
        return self._arrived.pop(caller, [])

    def message(self, sample: int) -> FilterMessage | None:
        """None while nothing is on its way."""
        self._sent.pop(sample - self._longest_flight - 1, None)
        if not self._sent:
            return None
        speaks = np.zeros(self._trials * self._robots, dtype=bool)
        speaks[list(self._sent.get(sample, ()))] = True
        no_content = np.zeros((0, len(self._links.senders), self._trials))
        return FilterMessage(content=no_content, speaks=speaks.reshape(self._trials, self._robots).T)

    def receive(self, sample: int, inbox: Inbox) -> None:
        for arrival in inbox.arrivals:
            sent = self._sent.get(sample - arrival.age, {})
            age = round((arrival.age + 1) * self._period, 9)  # by the next call
            links, trials = np.nonzero(arrival.links)
            first_callers = (trials * self._robots).tolist()
            senders = self._links.senders[links].tolist()
            receivers = self._links.receivers[links].tolist()
            for first, sender, receiver in zip(first_callers, senders, receivers, strict=True):
                share = SharedNumbers(id=sender, age=age, shared=sent[first + sender].copy())
                self._arrived.setdefault(first + receiver, []).append(share)
