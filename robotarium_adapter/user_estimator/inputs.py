"""Gathers, from one call to the next, what a user's estimator is to be given.

Real encoders are about a tenth of a second behind the tracker. So fixes and sightings are moved back to the moment that
the odometry describes, and the answer is carried forward again. An estimator then never has to know of that lag.
"""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Arc, Array, Pose, direction, length, to_world, wrap
from dlqg_core.estimation.encoders import OdometryLead
from dlqg_core.estimation.estimators.base import Travel
from dlqg_core.estimation.senses import Senses
from dlqg_core.estimation.travel import arc_between
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.readings import PoseArrivals, PoseReading


class SampleInputs(NamedTuple):
    """Arrays end in (robots, trials). None stands for a sensor that the scenario does not declare."""

    travel: Array  # (2, ...) forward and turned
    poses: list[tuple[PoseArrivals, float]]  # each with the seconds since it arrived
    yaw: Array | None = None
    gyro: Array | None = None
    distances: Array | None = None
    sightings: Array | None = None

    def poses_of(self, robot: int, trial: int) -> list[PoseReading]:
        readings = []
        for arrivals, waited in self.poses:
            for reading in arrivals.of(robot, trial):
                reading.age += waited
                readings.append(reading)
        return readings


def emulated_inputs(scenario: Scenario, travel: Travel, senses: Senses) -> SampleInputs:
    lookahead = scenario.robots.lookahead
    return SampleInputs(
        travel=arc_between(travel.start.ahead(-lookahead), travel.end.ahead(-lookahead)),
        poses=[(PoseArrivals(senses, lookahead, scenario.period), 0.0)],
    )


class OnboardInputs:
    """`add` every read, and `take` what has gathered once a sample."""

    def __init__(self, scenario: Scenario, trials: int) -> None:
        shape = (scenario.team_size, trials)
        self._lookahead = scenario.robots.lookahead
        self._period = scenario.period
        self._lead = OdometryLead(shape)
        self._travel: Array = np.zeros((2, *shape))  # counted since the last call
        self._fixes: list[tuple[PoseArrivals, float]] = []

    @property
    def travel_since_call(self) -> Array:
        """From the moment that the last answer describes to now."""
        return self._travel + self._lead.travel

    def add(self, seconds: float, senses: Senses) -> None:
        odometry = senses.odometry
        assert odometry is not None
        self._travel = self._travel + np.array([odometry.forward, odometry.turn])
        self._lead.follow(odometry, seconds)
        self._fixes = [(arrivals, waited + seconds) for arrivals, waited in self._fixes]
        if senses.fix is not None:
            earlier = Pose.of(senses.fix.pose).along(Arc.of(*-self._lead.travel), self._lookahead)
            fix = senses.fix._replace(pose=earlier.rows())
            self._fixes.append((PoseArrivals(Senses(fix=fix), self._lookahead, self._period), 0.0))

    def take(self, senses: Senses) -> SampleInputs:
        assert senses.onboard is not None
        sightings = senses.sightings
        if sightings is not None and self._lead.travel.any():
            sightings = sighted_before(sightings, Arc.of(*self._lead.travel[:, :, None]))
        inputs = SampleInputs(
            travel=self._travel,
            poses=self._fixes,
            yaw=senses.onboard.yaw,
            gyro=senses.onboard.gyro,
            distances=senses.distances,
            sightings=sightings,
        )
        self._travel = np.zeros_like(self._travel)
        self._fixes = []
        return inputs


def sighted_before(sightings: Array, arc: Arc) -> Array:
    """The ranges and bearings that the same things would have had from the start of each observer's `arc`."""
    distance, bearing = sightings
    forward, left = distance * direction(bearing)
    places = to_world(forward, left, arc.facing) + np.array([arc.forward, arc.left])
    return np.array([length(places), wrap(np.arctan2(places[1], places[0]))])
