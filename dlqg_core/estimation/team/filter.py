"""The team filter, as its callers see it: readings and messages go in, and each robot's estimates come out.

Every robot filters the team's reports in the order in which they were made, a fixed wait behind the clock, and carries
the result to the present by odometry.
"""

from dataclasses import replace

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.estimation.distance_sensors import SENSOR_COUNT
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.team.holdings import Holdings
from dlqg_core.estimation.team.model import STRIDE, Layout, TeamModel, first_belief
from dlqg_core.estimation.team.motion import (
    ROLLED,
    SPEED,
    TURN_RATE,
    TURN_VARIANCE,
    carried,
    driven_on,
    point_covariance,
)
from dlqg_core.estimation.team.relay import Relay
from dlqg_core.estimation.team.replicas import Outcome, per_robot
from dlqg_core.estimation.team.reports import SIGHTED_RANGE, Reporter, TeamReport
from dlqg_core.network.channel import Inbox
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
        self._shape = first.shape[1:]
        self._period = scenario.period
        self._sample = -1
        self.alone = scenario.estimator.filter != "team"
        if self.alone:
            scenario = replace(scenario, robots=Robots(count=1), network=Network())
        robots = scenario.team_size
        self.message_width = robots
        layout = Layout(robots=robots, members=robots + model.landmarks.shape[1])
        model = model._replace(position_sigma=self._by_team(model.position_sigma + np.zeros(self._shape)))
        belief = first_belief(self._by_team(first), model, layout)
        self._reporter = Reporter(self._shape)
        self.relay = Relay(scenario, teams=len(belief.mean))
        self.holdings = Holdings(belief, layout, model)
        self._robots = np.arange(robots)
        self._report_period = self.relay.samples_per_report * self._period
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
        if self.alone:
            landmarks = sightings[:, :, self._shape[0] :]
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
        reporting = self._sample % self.relay.samples_per_report == 0
        if reporting:
            travel = self._reporter.odometry[[ROLLED, HEADING]]
            rates = (travel - self._travel) / self._report_period
            self._travel = travel
            report = self._reporter.report(self._sample * self._period, rates, distances, yaw)
            self.relay.publish(TeamReport(*map(self._by_team, report)))
        if self.alone:
            self._filter_due()
        return reporting

    def messages(self) -> Array:
        """What each link of the scenario's graph carries: (message_width, links, trials)."""
        return self.relay.messages()

    def receive(self, inbox: Inbox) -> None:
        """Take what the channel delivered, and filter the reports whose wait is over."""
        if not self.alone:
            self._count(BYTES_SENT, self.relay.bytes_sent(self._sample, inbox.sending))
            self.relay.receive(inbox)
            self._filter_due()

    def odometry(self, lead: Array | None = None) -> Array:
        return self._reporter.odometry if lead is None else driven_on(self._reporter.odometry, lead[0], lead[1])

    def pose(self, lead: Array | None = None, lookahead: float = 0.0) -> Array:
        """Where each robot takes itself to be, or the point `lookahead` ahead of its axle: rows x, y, heading."""
        return carried(self.states, self._own_odometry, self.odometry(lead), lookahead)

    def position_covariance(self, lead: Array | None = None, lookahead: float = 0.0) -> Array:
        """Rows xx, xy, yy of `pose`."""
        states = self.states[: STRIDE + 1]  # the later ones do not move a robot
        cov = self.covariance[: STRIDE + 1, : STRIDE + 1]
        return point_covariance(states, cov, self._own_odometry, self.odometry(lead), lookahead)

    def heading_variance(self) -> Array:
        """Of `pose`: the filter's, and the noise of the turns that it has yet to reach."""
        unfiltered = self.odometry()[TURN_VARIANCE] - self._own_odometry[TURN_VARIANCE]
        return self.covariance[HEADING, HEADING] + unfiltered

    def teammates(self, lookahead: float = 0.0, lag: Array | float = 0.0) -> Array:
        """Where each robot takes each to be now: (2, observers, robots, trials).

        A robot alone knows nothing of the others, so this gives what they would tell it: their own estimates.
        """
        if self.alone:
            return np.repeat(self.pose(None, lookahead)[:HEADING, None], self._shape[0], axis=1)
        states, before, silence = self.holdings.believed(self._robots[:, None], self._robots[None])
        odometry, made_at = self.relay.newest_odometry(before, silence / self._period)
        age = np.minimum((self._sample - made_at) * self._period + lag, LONGEST_GUESS)
        odometry = driven_on(odometry, odometry[SPEED] * age, odometry[TURN_RATE] * age)
        return carried(states, before, odometry, lookahead)[:HEADING]

    def place(self, observer: Ints, robot: Ints, odometry: Array, lookahead: float = 0.0) -> Array:
        """Where each `observer` has each `robot` when that one's odometry reads so: (2, pairs, trials)."""
        states, before, _ = self.holdings.believed(observer, robot)
        return carried(states, before, odometry, lookahead)[:HEADING]

    def _by_team(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-2], 1, self._shape[0] * self._shape[1]) if self.alone else values

    def _by_robot(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-2], *self._shape)

    def _count(self, row: int, more: Array | Ints) -> None:
        self.tally = self.tally.copy()  # a caller may have kept the last one
        self.tally[row] += more.reshape(self._shape)

    def _filter_due(self) -> None:
        due = self.relay.due(self._sample)
        if due is None:
            return
        report, arrived = due
        outcomes = self.holdings.step(report, arrived, self._report_period)
        self._count_readings(report, outcomes)
        self._take_own()

    def _count_readings(self, report: TeamReport, outcomes: dict[str, Outcome]) -> None:
        """Each robot counts its own readings, by what its own replica did with them."""
        dropped = np.isfinite(report.echoes).sum(axis=0) + np.isfinite(report.sightings[SIGHTED_RANGE]).sum(axis=0)
        for outcome in outcomes.values():
            used = self.holdings.own(per_robot(outcome.observer, outcome.used, len(self._robots)))
            self._count(READINGS_USED, used)
            dropped = dropped - used
        self._count(READINGS_DROPPED, dropped)
        sources = np.full((SENSOR_COUNT, *self.holdings.replicas.silence.shape), -1)
        if "echoes" in outcomes:
            echoes = outcomes["echoes"]
            kept = echoes.used
            replica, _ = np.nonzero(kept)
            left_out = self._shape[0] - len(self._robots)  # the teammates of a robot that is a team of its own
            sources[echoes.slot[kept], replica, echoes.observer[kept]] = echoes.target[kept] + left_out
        self.echo_sources = self.holdings.own(sources).reshape(self.echo_sources.shape)

    def _take_own(self) -> None:
        """Copy out each robot's own part of its replica, which is all that is needed between two steps."""
        states, odometry, _ = self.holdings.believed(self._robots, self._robots)
        self.states = self._by_robot(states)
        self._own_odometry = self._by_robot(odometry)
        self.covariance = self._by_robot(self.holdings.own_covariance())
