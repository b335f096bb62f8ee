"""Robots that look around them: the whole team together, or each alone among landmarks."""

import math

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.localisers.onboard import SensorLocaliser
from dlqg_core.estimation.senses import Senses
from dlqg_core.estimation.team.model import FIRST_POSE_SIGMA, PARKING_SIGMA, Layout, TeamModel
from dlqg_core.estimation.team.motion import ROLLED
from dlqg_core.estimation.team.onboard import OnboardTeamFilter
from dlqg_core.network.channel import Inbox
from dlqg_core.network.graphs import Topology, topology_of
from dlqg_core.scenario import TICK, Scenario, Sightings


def layout_of(scenario: Scenario) -> Layout:
    robots = scenario.team_size if scenario.estimator.filter == "team" else 1
    return Layout(robots, robots + len(scenario.world.landmarks))


def team_model_of(scenario: Scenario, first_variance: Array) -> TeamModel:
    sightings = scenario.sensors.sightings or Sightings()
    return TeamModel(
        landmarks=np.reshape(scenario.world.landmarks, (-1, 2)).T,
        landmark_sigma=PARKING_SIGMA if scenario.parked else 0.0,
        position_sigma=np.sqrt(first_variance + FIRST_POSE_SIGMA**2),
        range_sigma=sightings.range_noise,
        bearing_sigma=math.radians(sightings.bearing_noise),
    )


class TeamLocaliser(SensorLocaliser):
    """Its reports ride in front of the law's messages, and share their fate.

    Two robots whose replicas have had different reports disagree about where both are. So a message also holds its
    sender's odometry and estimate, by which the receiver moves the state in it to where its own replica has the sender.
    """

    filter: OnboardTeamFilter

    def __init__(self, scenario: Scenario, planned: Pose, first: Array) -> None:
        super().__init__(scenario, planned, first)
        axles, model = self.pose.ahead(-self._lookahead).rows(), team_model_of(scenario, self._first_variance)
        self.filter = OnboardTeamFilter(scenario, axles, model, self._lookahead)
        self._team, self._ticks_per_sample = self.filter.team, scenario.ticks_per_sample
        self._links = topology_of(scenario) if scenario.estimator.filter == "team" else None

    def sense(self, tick: int, senses: Senses) -> None:
        assert senses.onboard is not None
        onboard, team = self.filter, self._team
        onboard.step(senses.onboard.counts, senses.onboard.yaw, TICK)
        if senses.fix is not None:
            team.fix(Pose.of(senses.fix.pose).ahead(-self._lookahead).rows(), senses.fix.variance, onboard.lead)
        sampled = tick % self._ticks_per_sample == 0
        if sampled:
            if senses.sightings is not None:
                team.see(senses.sightings, onboard.lead, onboard.lag)
            onboard.report(senses.distances)
        self._steer_towards(onboard.pose())
        if sampled:
            self.covariance = onboard.position_covariance(self.estimate.heading)

    def with_reports(self, messages: Array) -> Array:
        if self._links is None:
            return messages
        own = np.concatenate([self.estimate.position, self._team.odometry(self.filter.lead)[: ROLLED + 1]])
        return np.concatenate([self._team.messages(), own.take(self._links.senders, axis=1), messages])

    def heard(self, inbox: Inbox) -> Inbox:
        if self._links is not None:
            inbox = self._received(inbox, self._links)
        self.tally, self.echo_sources = self._team.tally, self._team.echo_sources
        return inbox

    def _received(self, inbox: Inbox, links: Topology) -> Inbox:
        team = self._team
        reports, said, odometry, rest = np.split(inbox.messages, np.cumsum([team.message_width, HEADING, ROLLED + 1]))
        shift = team.place(links.receivers, links.senders, odometry, self._lookahead) - said
        team.receive(inbox._replace(messages=reports))
        return inbox._replace(messages=rest, shift=shift if inbox.live is None else shift * inbox.live)

    def teammates(self) -> Array | None:
        return None if self._links is None else self._team.teammates(self._lookahead, self.filter.lag.mean(axis=0))
