"""Robots that look around them: the whole team together, or each alone among landmarks."""

import math

import numpy as np

from dlqg_core.arrays import Array, Pose, to_world
from dlqg_core.estimation.ekf import X, Y
from dlqg_core.estimation.encoders import REAL_WHEELBASE, Odometry, OdometryLead
from dlqg_core.estimation.estimators.base import (
    Estimate,
    FilterMessage,
    FilterReport,
    InitialState,
    PoseEstimator,
    Travel,
)
from dlqg_core.estimation.fix_gate import FixGate
from dlqg_core.estimation.imu_monitor import ImuMonitor
from dlqg_core.estimation.odometry import arc_variances
from dlqg_core.estimation.senses import MeasuredPose, Senses
from dlqg_core.estimation.team.filter import TeamFilter
from dlqg_core.estimation.team.model import (
    ECHO_OFFSET,
    FIRST_POSE_SIGMA,
    PARKING_SIGMA,
    STRIDE,
    TURN_GAIN,
    Layout,
    TeamModel,
)
from dlqg_core.estimation.team.motion import ROLLED
from dlqg_core.network.channel import Inbox
from dlqg_core.network.graphs import topology_of
from dlqg_core.scenario import Scenario, Sightings


def layout_of(scenario: Scenario) -> Layout:
    robots = scenario.team_size if scenario.estimator.filter == "team" else 1
    return Layout(robots=robots, members=robots + len(scenario.world.landmarks))


def team_model_of(scenario: Scenario, first_variance: Array) -> TeamModel:
    sightings = scenario.sensors.sightings or Sightings()
    return TeamModel(
        landmarks=scenario.world.landmark_positions,
        landmark_sigma=PARKING_SIGMA if scenario.parked else 0.0,
        parked_along_x=bool(scenario.parked),
        position_sigma=np.sqrt(first_variance + FIRST_POSE_SIGMA**2),
        range_sigma=sightings.range_noise,
        bearing_sigma=math.radians(sightings.bearing_noise),
    )


class TeamEstimator(PoseEstimator):
    """Feeds `TeamFilter`, which works on the axles' poses at the time that the odometry describes.

    Two robots whose replicas have had different reports disagree about where both are. So a message also holds its
    sender's odometry and estimate, by which the receiver moves the sender's state to where its own replica has it.
    """

    runs_on_encoders = True

    def __init__(self, scenario: Scenario, initial: InitialState) -> None:
        shape = initial.variance.shape
        model = initial.team_model or team_model_of(scenario, initial.variance)
        self._lookahead = scenario.robots.lookahead
        self._timing_sigma = model.timing_sigma
        self.filter = TeamFilter(scenario, self._axles(initial.pose), model)
        self.imu = ImuMonitor(shape)
        self.gate = FixGate(shape)
        self._links = None if self.filter.alone else topology_of(scenario)
        self._lead = OdometryLead(shape)
        self._first_yaw = np.full(shape, np.nan)
        self._yaw = np.full(shape, np.nan)  # the one that came with the newest counts, if it is believed
        self._estimate = self._full_estimate()

    def step(self, seconds: float, travel: Travel, senses: Senses) -> Estimate:
        odometry = senses.odometry
        assert odometry is not None and senses.onboard is not None
        self.filter.move(odometry.forward, odometry.turn, arc_variances(odometry))
        self._take_yaw(senses.onboard.yaw, odometry)
        self._lead.follow(odometry, seconds)
        if senses.fix is not None:
            self._take_fix(senses.fix)
        if not senses.sampled:  # the covariance is dear, and is only needed once a sample
            return self._estimate._replace(pose=self._pose())

        if senses.sightings is not None:
            self.filter.see(senses.sightings, lead=self._lead.travel, lag=self._lead.seconds)
        reported = self.filter.report(senses.distances, self._yaw)
        if reported:
            self._yaw = np.full_like(self._yaw, np.nan)
        self._estimate = self._full_estimate()
        return self._estimate

    def message(self) -> FilterMessage | None:
        if self._links is None:
            return None
        odometry = self.filter.odometry(self._lead.travel)[: ROLLED + 1]
        own = np.concatenate([self._estimate.pose.position, odometry])
        return FilterMessage(np.concatenate([self.filter.messages(), own.take(self._links.senders, axis=1)]))

    def receive(self, inbox: Inbox) -> Array:
        assert self._links is not None
        width = self.filter.message_width
        reports, claimed_position, odometry = np.split(inbox.messages, [width, width + 2])
        believed_position = self.filter.place(self._links.receivers, self._links.senders, odometry, self._lookahead)
        self.filter.receive(inbox._replace(messages=reports))
        shift = believed_position - claimed_position
        return shift if inbox.live is None else shift * inbox.live

    def teammates(self) -> Array | None:
        if self._links is None:
            return None
        return self.filter.teammates(self._lookahead, lag=self._lead.seconds.mean(axis=0))

    def report(self) -> FilterReport:
        states = self.filter.states
        wheelbase = REAL_WHEELBASE * states[STRIDE] / states[TURN_GAIN]
        return {
            "wheelbase": wheelbase,
            "wheelbase_sigma": wheelbase * np.sqrt(self.filter.covariance[TURN_GAIN, TURN_GAIN]),
            "echo_offset": states[ECHO_OFFSET],
            "imu_stuck": self.imu.stuck,
            "yaw_reversed": self.imu.reversed,
            "fixes_rejected": self.gate.rejected,
            "tally": self.filter.tally,
            "echo_sources": self.filter.echo_sources,
        }

    def _axles(self, control_points: Array) -> Array:
        return Pose.of(control_points).ahead(-self._lookahead).rows()

    def _take_yaw(self, yaw: Array, odometry: Odometry) -> None:
        believed = self.imu.believes(yaw, odometry.turn * self.filter.states[TURN_GAIN])
        np.copyto(self._first_yaw, yaw, where=np.isnan(self._first_yaw))
        turned = yaw - self._first_yaw
        counterclockwise = np.where(self.imu.reversed, -turned, turned)
        np.copyto(self._yaw, np.where(believed, counterclockwise, np.nan), where=odometry.moved)

    def _take_fix(self, fix: MeasuredPose) -> None:
        now = self._full_estimate()
        xx, _, yy = now.covariance
        verdict = self.gate.judge(
            fix.pose,
            fix.variance,
            expected=now.pose.rows(),
            expected_variances=np.array([xx, yy, now.heading_variance]),
        )
        pose = np.where(verdict.accepted, fix.pose, np.nan)
        self.filter.fix(self._axles(pose), fix.variance, lead=self._lead.travel)

    def _pose(self) -> Pose:
        return Pose.of(self.filter.pose(self._lead.travel, self._lookahead))

    def _full_estimate(self) -> Estimate:
        """Its covariance allows for the uncertain age of the counts."""
        pose = self._pose()
        forward, turn = self._timing_sigma * self._lead.rates
        slip = to_world(forward, self._lookahead * turn, pose.facing)
        covariance = self.filter.position_covariance(self._lead.travel, self._lookahead)
        return Estimate(
            pose=pose,
            covariance=covariance + slip[[X, X, Y]] * slip[[X, Y, Y]],
            heading_variance=self.filter.heading_variance() + turn * turn,
        )
