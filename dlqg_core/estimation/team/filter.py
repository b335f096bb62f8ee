"""The team filter, as its callers see it: readings and messages go in, and each robot's estimates come out.

Every robot filters the team's reports in the order in which they were made, a fixed wait behind the clock, and carries
the result to the present by odometry. Robots that have had the same reports hold the same belief, so it is computed
once for all of them, and copied at the moment that one misses a report.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.estimation.distance_sensors import SENSOR_COUNT
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.team.model import STRIDE, Layout, TeamModel, first_belief
from dlqg_core.estimation.team.motion import (
    ODOMETRY_ROWS,
    ROLLED,
    SPEED,
    TURN_RATE,
    carried,
    driven_on,
    point_covariance,
)
from dlqg_core.estimation.team.relay import REPORT_PERIOD, Relay, samples_to_wait
from dlqg_core.estimation.team.replicas import Outcome, Replicas, per_robot, stepped
from dlqg_core.estimation.team.reports import Reporter, TeamReport
from dlqg_core.network.channel import Inbox, network_used
from dlqg_core.network.graphs import topology_of
from dlqg_core.scenario import Network, Robots, Scenario

LONGEST_GUESS = 1.0  # seconds for which a teammate is taken to go on as it last reported
READINGS_USED, READINGS_DROPPED, BYTES_SENT = range(3)


class TeamFilter:
    """Once a sample: `move` and `see` as often as there are readings, then `report`, `messages` and `receive`.

    Poses are the axles', and arrays end in (robots, trials). Unless the scenario's filter is `team`, each robot is a
    team of its own, which uses only the landmarks that it sees.
    """

    def __init__(self, scenario: Scenario, first: Array, model: TeamModel) -> None:
        """`first` (3, robots, trials) are the first poses, which every robot is told."""
        self._shape, self._period, self._model = first.shape[1:], scenario.period, model
        self._alone = scenario.estimator.filter != "team"
        if self._alone:
            scenario = replace(scenario, robots=Robots(count=1), network=Network())
        topology = topology_of(scenario)
        self.message_width = robots = topology.size
        self.samples_per_report = scenario.in_samples(REPORT_PERIOD, at_least=1)
        self.wait = samples_to_wait(scenario, topology)
        self._flight = scenario.in_samples(network_used(scenario).delay)
        self._layout = Layout(robots, robots + model.landmarks.shape[1])
        self._speaks_on = 1.0 * (topology.senders == np.arange(robots)[:, None])
        spreads = np.broadcast_arrays(model.position_sigma, model.heading_sigma, first[0])[:2]
        model = model._replace(position_sigma=self._by_team(spreads[0]), heading_sigma=self._by_team(spreads[1]))
        mean, cov = first_belief(self._by_team(first), model, self._layout)
        teams = len(mean)
        self._replicas = Replicas(mean, cov, np.zeros((teams, ODOMETRY_ROWS, robots)), *np.zeros((2, teams, robots)))
        self._held = np.tile(np.arange(teams), (robots, 1))  # (robots, teams) which replica each robot holds
        self._reporter, self._relay = Reporter(self._shape), Relay(topology, teams)
        self._waiting: deque[tuple[TeamReport, Ints]] = deque()  # with their sizes
        self._sample, self._filtered = -1, 0  # reports are numbered from 1
        self._travel: Array = np.zeros((2, *self._shape))  # distance rolled and heading, at the last report
        self.tally = np.zeros((3, *self._shape))  # of each robot's own echoes and sightings, and of what it sends
        self.echo_sources = np.full((SENSOR_COUNT, *self._shape), -1)  # the member that each was last taken for
        self._take_own()

    def move(self, forward: Array, turn: Array, variances: Array) -> None:
        """Add an arc to the odometry. `variances` (3, ...) are its noise: along, sideways and in the turn."""
        self._reporter.move(forward, turn, variances)

    def see(self, sightings: Array, lead: Array | None = None, lag: Array | float = 0.0) -> None:
        """Take ranges and bearings (2, robots, robots + landmarks, trials), NaN for what is not seen.

        If the odometry is `lag` seconds old, `lead` (2, ...) is how far the robot has rolled and turned since.
        """
        landmarks = sightings[:, :, self._shape[0] :]
        if self._alone:
            sightings = np.concatenate([np.full_like(sightings[:, :, :1], np.nan), landmarks], axis=2)
        self._reporter.see(sightings, self.odometry(lead), (self._sample + 1) * self._period + lag)

    def fix(self, pose: Array, variance: Array | float = 0.0, lead: Array | None = None) -> None:
        """Take tracked poses (3, ...), NaN for none, with the `variance` of x and y if the tracker is noisy."""
        self._reporter.fix(pose, variance, self.odometry(lead))

    def report(self, distances: Array | None = None, yaw: Array | None = None) -> bool:
        """End a sample, and say whether it is one at which reports are made.

        `distances` (7, ...) and `yaw`, the IMU's counterclockwise turn since the start, are as old as the odometry.
        """
        self._sample += 1
        number, between = divmod(self._sample, self.samples_per_report)
        if not between:
            travel = self._reporter.odometry[[ROLLED, HEADING]]
            rates, self._travel = (travel - self._travel) / (self.samples_per_report * self._period), travel
            own = self._reporter.report(self._sample * self._period, rates, distances, yaw)
            report = TeamReport(*map(self._by_team, own))
            self._waiting.append((report, report.size()))
            self._relay.publish(number + 1)
        if self._alone:
            self._filter_due()
        return not between

    def messages(self) -> Array:
        """What each link of the scenario's graph carries: (message_width, links, trials)."""
        return self._relay.messages()

    def receive(self, inbox: Inbox) -> None:
        """Take what the channel delivered, and filter the reports whose wait is over."""
        if not self._alone:
            self._count_bytes(inbox.sending)
            self._relay.receive(inbox)
            self._filter_due()

    def odometry(self, lead: Array | None = None) -> Array:
        return self._reporter.odometry if lead is None else driven_on(self._reporter.odometry, lead[0], lead[1])

    def pose(self, lead: Array | None = None, lookahead: float = 0.0) -> Array:
        """Where each robot takes itself to be, or the point `lookahead` ahead of its axle: rows x, y, heading."""
        return carried(self.states, self._own_odometry, self.odometry(lead), lookahead)

    def position_covariance(self, lead: Array | None = None, lookahead: float = 0.0) -> Array:
        """Rows xx, xy, yy of `pose`."""
        states, cov = self.states[: STRIDE + 1], self.covariance[: STRIDE + 1, : STRIDE + 1]
        return point_covariance(states, cov, self._own_odometry, self.odometry(lead), lookahead)

    def teammates(self, lookahead: float = 0.0, lag: Array | float = 0.0) -> Array:
        """Where each robot takes each to be now: (2, observers, robots, trials).

        A robot alone knows nothing of the others, so this gives what they would tell it: their own estimates.
        """
        if self._alone:
            return np.repeat(self.pose(None, lookahead)[:HEADING, None], self._shape[0], axis=1)
        robots = np.arange(self._shape[0])
        states, before = self._believed(robots[:, None], robots)
        odometry, age = before.copy(), np.moveaxis(self._replicas.silence[self._held], 2, 1)
        age = age + (self._sample - (self._filtered - 1) * self.samples_per_report) * self._period
        if self._waiting:
            ahead = self._relay.newest - self._filtered
            waiting = np.stack([report.odometry for report, _ in self._waiting], axis=1)
            np.copyto(
                odometry, waiting[:, (ahead - 1).clip(0), robots[:, None], np.arange(self._shape[1])], where=ahead > 0
            )
            np.copyto(
                age, (self._sample - (self._relay.newest - 1) * self.samples_per_report) * self._period, where=ahead > 0
            )
        age = np.minimum(age + lag, LONGEST_GUESS)
        odometry = driven_on(odometry, odometry[SPEED] * age, odometry[TURN_RATE] * age)
        return carried(states, before, odometry, lookahead)[:HEADING]

    def place(self, observer: Ints, robot: Ints, odometry: Array, lookahead: float = 0.0) -> Array:
        """Where each `observer` has each `robot` when that one's odometry reads so: (2, pairs, trials)."""
        return carried(*self._believed(observer, robot), odometry, lookahead)[:HEADING]

    def _believed(self, observer: Ints, robot: Ints) -> tuple[Array, Array]:
        """The states that each `observer` gives each `robot`, and the odometry that they belong to."""
        held, robot = self._held[observer], robot[..., None]
        index = self._layout.table()[:, robot].reshape(-1, *(1,) * (held.ndim - robot.ndim), *robot.shape)
        return self._replicas.mean[held, index], np.moveaxis(self._replicas.odometry[held, :, robot], -1, 0)

    def _by_team(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-2], 1, self._shape[0] * self._shape[1]) if self._alone else values

    def _by_robot(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-2], *self._shape)

    def _count_bytes(self, sending: Mask | None) -> None:
        """A message is one broadcast, of the reports that could still arrive in time."""
        useful = (self._sample + self._flight - self.wait - 1) // self.samples_per_report + 2
        numbers = np.arange(max(useful, self._filtered + 1), self._filtered + len(self._waiting) + 1)
        if len(numbers):
            sizes = np.array([self._waiting[number - self._filtered - 1][1] for number in numbers])
            speaks = self._speaks_on.sum(axis=1)[:, None] if sending is None else self._speaks_on @ sending
            self.tally = self.tally.copy()
            self.tally[BYTES_SENT] += self._relay.load(numbers, sizes) * (speaks > 0)

    def _filter_due(self) -> None:
        if self._sample < self._filtered * self.samples_per_report + self.wait:
            return
        report, _ = self._waiting.popleft()
        self._filtered += 1
        arrived = self._relay.newest >= self._filtered  # (robots, authors, teams)
        # Robots go on sharing a replica only if the same reports reached them.
        keys = (self._held << len(arrived)) + np.einsum("rat,a->rt", arrived, 1 << np.arange(len(arrived)))
        _, holders, held = np.unique(keys, return_index=True, return_inverse=True)
        robot, team = np.unravel_index(holders, keys.shape)
        replicas = self._replicas
        if len(holders) > len(replicas.mean):
            replicas = Replicas(*(part[self._held[robot, team]] for part in replicas))
        self._held = held.reshape(keys.shape)
        had = TeamReport(
            *(np.where(arrived[robot, :, team], part[..., team].swapaxes(-1, -2), np.nan) for part in report)
        )
        seconds = self.samples_per_report * self._period
        self._replicas, outcomes = stepped(replicas, self._layout, self._model, had, seconds)
        self._count_readings(report, outcomes)
        self._take_own()

    def _count_readings(self, report: TeamReport, outcomes: dict[str, Outcome]) -> None:
        """Each robot counts its own readings, by what its own replica did with them."""
        robots, replicas = self._layout.robots, len(self._replicas.mean)
        own = self._held, np.arange(robots)[:, None]
        used = sum(
            (per_robot(each.observer, each.used, robots) for each in outcomes.values()), np.zeros((replicas, robots))
        )
        made = np.isfinite(report.echoes).sum(axis=0) + np.isfinite(report.sightings[1]).sum(axis=0)
        self.tally = self.tally + self._by_robot(np.array([used[own], made - used[own], 0 * made]))
        sources = np.full((SENSOR_COUNT, replicas, robots), -1)
        if echoes := outcomes.get("echoes"):
            kept = np.nonzero(echoes.used)
            sources[echoes.slot[kept], kept[0], echoes.observer[kept]] = echoes.target[kept] + self._shape[0] - robots
        self.echo_sources = sources[:, own[0], own[1]].reshape(self.echo_sources.shape)

    def _take_own(self) -> None:
        """Copy out each robot's own part of its replica, which is all that is needed between two steps."""
        robots, table = np.arange(self._layout.robots), self._layout.table()[..., None]
        self.states, self._own_odometry = map(self._by_robot, self._believed(robots, robots))
        self.covariance = self._by_robot(self._replicas.cov[self._held, table[:, None], table])
