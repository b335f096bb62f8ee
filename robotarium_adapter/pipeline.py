"""The one control pipeline. A run on `rps`, a sweep and a submitted file differ only in their plant."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, length, to_world
from dlqg_core.control.debt import Debt
from dlqg_core.control.design import design_of
from dlqg_core.control.laws.base import Situation
from dlqg_core.estimation.localisers.base import Localiser
from dlqg_core.estimation.localisers.choice import localiser_kind
from dlqg_core.estimation.navigator import Navigator
from dlqg_core.estimation.relative_error import relative_squares
from dlqg_core.estimation.senses import Senses
from dlqg_core.network.channel import Channel
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.placement import Placement
from robotarium_adapter.plants.base import Onboard, Reading
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.sensing import Sensing
from robotarium_adapter.unicycle import limit_wheels, twist, wheels_along_arc, wheels_for
from robotarium_adapter.user_law.choice import law_for
from robotarium_adapter.user_world.hosted import UserWorld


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
    relative: Array | None = None  # (trials,) mean squared error of the team filter's teammates, at the last sample
    signals: Mapping[str, Array] = {}  # (trials,) for each name that a world's `judge` gave at the last sample
    logs: Mapping[str, Array] = {}  # as in `Law`
    distances: Array | None = None  # as in `Reading`
    parked: Array | None = None  # (3, parked, trials) their axles
    tally: Array | None = None  # these two as in `Localiser`
    echo_sources: Ints | None = None


class Pipeline:
    def __init__(self, scenario: Scenario, placement: Placement, seeds: Ints, instant: bool = False) -> None:
        """`instant` promises a faultless plant. That changes no result, and saves the work of finding it out."""
        design = design_of(scenario)
        self.scenario, self.placement, self._seeds = scenario, placement, seeds
        self._predicting = scenario.controller.compensate_lag and not instant
        self.sensing = Sensing(scenario, seeds)
        self.navigator: Navigator | None = None  # made from the first pose
        self.law = law_for(scenario, design, seeds)
        self.world = None if scenario.world.source is None else UserWorld(scenario, seeds)
        self.channel = Channel(scenario, design.topology, seeds, self.law.message_width)
        self.debt = Debt(scenario.team_size, len(seeds), self.law.keeps_average)
        self.safety = SafetyFilter(scenario, placement.starts, self._predicting) if scenario.safety else None
        self._ticks_per_sample = scenario.ticks_per_sample
        self._uses_radio = not scenario.controller.has_team_law or scenario.estimator.filter == "team"
        self._process = Stream(seeds, "process")
        self._relative: Array | None = None
        self._step: Array = np.zeros_like(placement.offsets)  # what the law asks for, in metres per tick
        self._disturbance: Array = np.zeros_like(placement.offsets)  # as wheel speeds
        self._disturbed_travel: Array = np.zeros_like(placement.offsets)

    @property
    def localiser(self) -> Localiser | None:
        return self.navigator.localiser if self.navigator else None

    def tick(self, tick: int, reading: Reading) -> Frame:
        """poses → sensors → filter → network → control law → unicycle, wheel limit → safety filter."""
        robots, truth = self.scenario.robots, reading.truth.ahead(self.scenario.robots.lookahead)
        navigator = self.navigator = self.navigator or self._navigator_from(reading)
        senses = self.sensing.gather(tick, reading)
        pose = navigator.locate(tick, senses)
        estimate, covariance = navigator.localiser.estimate, navigator.localiser.covariance

        sample, between = divmod(tick, self._ticks_per_sample)
        effort, messages = (0.0, 0) if between else self._consult(sample, navigator, senses, pose, truth)

        step = to_world(self._step[0], self._step[1], pose.facing) if self.law.in_body_frame else self._step
        wheels: Array = wheels_for(self.debt.due(step), pose.facing, robots.lookahead, TICK) + self._disturbance
        wheels = limit_wheels(wheels, robots.wheel_speed_limit)
        if self.safety:
            remaining = length(self.debt.owed + step * (1 / TICK))  # the debt, and a second's travel
            wheels = self.safety(wheels, reading.tracked, remaining)
        wheels = navigator.send(wheels, pose.position + (step + self.debt.owed), self._disturbed_travel)

        onboard = reading.onboard if self.scenario.sensors.source == "onboard" else None
        logged = (onboard, covariance, reading.seconds, reading.unseen, self._relative)
        signals = self.world.signals if self.world else {}
        parked, localiser = reading.parked.rows() if reading.parked else None, navigator.localiser
        looked = (reading.distances, parked, localiser.tally, localiser.echo_sources)
        return Frame(tick, truth, estimate, wheels, effort, messages, *logged, signals, self.law.logs, *looked)

    def _navigator_from(self, first: Reading) -> Navigator:
        scenario = self.scenario
        localiser = localiser_kind(scenario)(scenario, self.placement.starts, self.sensing.control_points(first))
        return Navigator(scenario, localiser, self.debt, self._predicting)

    def _consult(
        self, sample: int, navigator: Navigator, senses: Senses, pose: Pose, truth: Pose
    ) -> tuple[Array, Ints | int]:
        """Exchange states, and set the motion that holds until the next sample."""
        state = pose.position - self.placement.offsets + self.debt.capped()
        localiser = navigator.localiser
        now = Situation(sample, state, pose, localiser.covariance, truth.position, navigator.foresight)
        now = now._replace(distances=senses.distances, sightings=senses.sightings)
        if self.world:
            self.world.observe(sample, truth, localiser.estimate, self.law.logs)
            now = now._replace(sensed=self.world.sensed, running=self.world.running)
        messages = localiser.with_reports(self.law.messages(now))
        inbox = localiser.heard(self.channel.exchange(sample, state, messages, truth.position))
        if (teammates := localiser.teammates()) is not None:
            self._relative = relative_squares(truth, localiser.estimate, teammates)
        velocity, effort = self.law.decide(now, inbox)
        self._step = velocity * TICK
        drift = self._process.normal(2, self.scenario.team_size, sigma=self.scenario.noise.process**0.5)
        self._disturbance = wheels_along_arc(drift, pose.facing, self.scenario.robots.lookahead, self.scenario.period)
        self._disturbed_travel = np.array(twist(self._disturbance, TICK))
        return effort, inbox.sent if self._uses_radio else 0
