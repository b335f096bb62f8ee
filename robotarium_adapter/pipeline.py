"""The one control pipeline. A run on `rps`, a sweep and a submitted file differ only in their plant."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, length
from dlqg_core.control.debt import Debt
from dlqg_core.control.design import design_of
from dlqg_core.control.laws.base import Situation
from dlqg_core.network.channel import Channel
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.estimators import Localiser, localiser_for, retention_of
from robotarium_adapter.lag import Instant, Lagging
from robotarium_adapter.placement import Placement
from robotarium_adapter.plants.base import Onboard, Reading
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.unicycle import limit_wheels, twist, wheels_along_arc, wheels_for
from robotarium_adapter.user_law.choice import law_for


class Frame(NamedTuple):
    """One tick, as it is logged. Poses are the control points'."""

    tick: int
    truth: Pose
    estimate: Pose
    wheels: Array
    effort: Array | float  # Σ r u² per trial; 0 between samples
    messages: Ints | int
    onboard: Onboard | None
    covariance: Array | None = None  # (3, robots, trials) of the estimated position: xx, xy, yy
    seconds: Array | None = None  # these two as in `Reading`; the pipeline only hands them on
    unseen: Array | None = None


class Pipeline:
    def __init__(self, scenario: Scenario, placement: Placement, seeds: Ints, instant: bool = False) -> None:
        """`instant` promises a faultless plant. That changes no result, and saves the work of finding it out."""
        design = design_of(scenario)
        self.scenario, self.placement, self._seeds = scenario, placement, seeds
        self.localiser: Localiser | None = None  # made from the first reading
        predicting = scenario.controller.compensate_lag and not instant
        self.lag = Lagging(scenario.robots.wheel_speed_limit, retention_of(scenario)) if predicting else Instant()
        self.law = law_for(scenario, design, seeds)
        self.channel = Channel(scenario, design.topology, seeds, self.law.message_width)
        self.debt = Debt(scenario.team_size, len(seeds), self.law.keeps_average)
        self.safety = SafetyFilter(scenario, placement.starts) if scenario.safety else None
        self._ticks_per_sample = scenario.ticks_per_sample
        self._process = Stream(seeds, "process")
        self._step: Array = np.zeros_like(placement.offsets)  # what the law asks for, in metres per tick
        self._disturbance: Array = np.zeros_like(placement.offsets)  # as wheel speeds
        self._disturbed_travel: Array = np.zeros_like(placement.offsets)
        self._bound_for: Array = np.zeros_like(placement.offsets)  # where last tick's command should have led

    def tick(self, tick: int, reading: Reading) -> Frame:
        """poses → sensors → filter → network → control law → unicycle, wheel limit → safety filter."""
        robots, truth = self.scenario.robots, reading.truth.ahead(self.scenario.robots.lookahead)
        localiser, pose = self._localise(tick, reading)
        estimate, covariance = localiser.estimate, localiser.covariance

        sample, between = divmod(tick, self._ticks_per_sample)
        effort, messages = (0.0, 0) if between else self._consult(sample, pose, covariance, truth)

        wanted = self._step + self.debt.owed
        wheels: Array = wheels_for(wanted, pose.facing, robots.lookahead, TICK) + self._disturbance
        wheels = limit_wheels(wheels, robots.wheel_speed_limit)
        if self.safety:
            remaining = length(self.debt.owed + self._step / TICK)  # the debt, and a second's travel
            wheels = self.safety(wheels, reading.tracked, remaining, self.lag.ahead, self.lag.unresponsive)
        wheels, travel = self.lag.send(wheels)

        # The robot does not know of the disturbance, so neither its filter nor its debt sees it.
        localiser.follow(travel - self._disturbed_travel)
        self._bound_for = pose.position + wanted
        logged = (reading.onboard, covariance, reading.seconds, reading.unseen)
        return Frame(tick, truth, estimate, wheels, effort, messages, *logged)

    def _localise(self, tick: int, reading: Reading) -> tuple[Localiser, Pose]:
        """Bring the estimate up to now. The pose to steer by is where the commands already sent will leave it."""
        if self.localiser is None:
            self.localiser = localiser_for(self.scenario, self.placement.starts, reading, self._seeds)
            self._bound_for = self.localiser.pose.position
        localiser, lookahead = self.localiser, self.scenario.robots.lookahead
        for found in self.lag.observe(reading.tracked):
            localiser.catch_up(found)
        ahead, uncorrected = self.lag.ahead, localiser.pose
        pose = uncorrected if ahead is None else uncorrected.along(ahead, lookahead)
        self.debt.settle(self._bound_for, pose.position)
        localiser.sense(tick, reading)
        if localiser.pose is not uncorrected:
            pose = localiser.pose if ahead is None else localiser.pose.along(ahead, lookahead)
        return localiser, pose

    def _consult(self, sample: int, pose: Pose, covariance: Array, truth: Pose) -> tuple[Array, Ints | int]:
        """Exchange states, and set the motion that holds until the next sample."""
        state = pose.position - self.placement.offsets + self.debt.capped()
        foresight = self.lag.response.lateness if self.lag.response else 0.0
        now = Situation(sample, state, pose, covariance, truth.position, foresight)
        inbox = self.channel.exchange(sample, state, self.law.messages(now), truth.position)
        velocity, effort = self.law.decide(now, inbox)
        self._step = velocity * TICK
        drift = self._process.normal(2, self.scenario.team_size, sigma=self.scenario.noise.process**0.5)
        self._disturbance = wheels_along_arc(drift, pose.facing, self.scenario.robots.lookahead, self.scenario.period)
        self._disturbed_travel = np.array(twist(self._disturbance, TICK))
        return effort, inbox.sent
