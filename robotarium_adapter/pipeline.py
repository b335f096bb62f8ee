"""The one control pipeline. A run on `rps`, a sweep and a submitted file differ only in their plant."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, Pose, length, to_world
from dlqg_core.control.debt import Debt
from dlqg_core.control.design import design_of
from dlqg_core.control.laws.base import Situation
from dlqg_core.estimation.estimators.base import FilterReport, PoseEstimator, initial_state, pass_messages
from dlqg_core.estimation.navigator import Navigator
from dlqg_core.estimation.relative_error import relative_squares
from dlqg_core.estimation.senses import Senses
from dlqg_core.network.channel import Channel, Inbox, messages_on_air
from dlqg_core.own_files import robot_files
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.placement import Placement
from robotarium_adapter.plants.base import Onboard, Reading
from robotarium_adapter.process_noise import ProcessNoise
from robotarium_adapter.safety.filter import SafetyFilter
from robotarium_adapter.sensing import Sensing
from robotarium_adapter.unicycle import limit_wheels, wheels_for
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_estimator.choice import estimator_maker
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
    logs: Mapping[str, Array] = {}  # (robots, trials) for each name in a robot's `me.log`, and NaN where it has none
    distances: Array | None = None  # as in `Senses`
    parked: Array | None = None  # (3, parked, trials) their axles
    tally: Array | None = None  # (3, robots, trials) the team filter's readings used and dropped, and bytes sent
    echo_sources: Ints | None = None  # (7, robots, trials) the robot or landmark that each sensor just saw, or -1
    estimator_messages: Ints | int | None = None  # those of `messages` that carried something of the estimator's
    interference: Mask | None = None  # (2, robots, trials) whom a world's `hears` cut off, and its `tamper` misled
    overruled: Mask | None = None  # (robots, trials) whose command the safety filter changed


class Spent(NamedTuple):
    """What one sample cost each trial. Between samples it is nothing."""

    effort: Array | float = 0.0
    messages: Ints | int = 0
    estimator_messages: Ints | int = 0


def as_on_the_floor(truth: Pose, reading: Reading) -> Pose:
    """On the testbed the truth is what is tracked. So a lost pose is lost to the world, and to radio range, too."""
    lost = np.isnan(reading.tracked.heading)
    return Pose.of(np.where(lost, np.nan, truth.rows())) if lost.any() else truth


class Pipeline:
    def __init__(self, scenario: Scenario, placement: Placement, seeds: Ints, instant: bool = False) -> None:
        """`instant` promises a faultless plant. That changes no result, and saves the work of finding it out."""
        design = design_of(scenario)
        self.scenario = scenario
        self.placement = placement
        self._seeds = seeds
        self._predicting = scenario.controller.compensate_lag and not instant
        self._ticks_per_sample = scenario.ticks_per_sample
        self._law_uses_radio = not scenario.controller.has_team_law

        self.sensing = Sensing(scenario, seeds)
        self.navigator: Navigator | None = None  # made from the first pose
        log = TeamLog(scenario.team_size, len(seeds)) if robot_files(scenario) else None
        self.logs: Mapping[str, Array] = log.values if log else {}  # as in `Frame`
        self._make_estimator = estimator_maker(scenario, seeds, log=log)
        self.law = law_for(scenario, design, seeds, log)
        self.channel = Channel(scenario, design.topology, seeds, width=self.law.message_width)
        self.debt = Debt(scenario.team_size, len(seeds), self.law.keeps_average)
        self.world: UserWorld | None = None
        if scenario.world.source is not None:
            self.world = UserWorld(scenario, seeds)
        self.safety: SafetyFilter | None = None
        if scenario.safety:
            self.safety = SafetyFilter(scenario, placement.starts, self._predicting)
        self._nobody = np.zeros(placement.offsets.shape[1:], dtype=bool)
        self._process_noise = ProcessNoise(scenario, seeds)

        # These hold from one sample to the next.
        self._step: Array = np.zeros_like(placement.offsets)  # what the law asks for, in metres per tick
        self._relative: Array | None = None
        self._report: FilterReport = {}
        self._earlier_logs: Mapping[str, Array] = {}  # for the world. By its turn, an estimator has logged anew

    @property
    def estimator(self) -> PoseEstimator | None:
        return self.navigator.estimator if self.navigator else None

    def tick(self, tick: int, reading: Reading) -> Frame:
        """poses → sensors → filter → network → control law → unicycle, wheel limit → safety filter."""
        if self.navigator is None:
            self.navigator = self._navigator_from(reading)
        navigator = self.navigator
        truth = reading.truth.ahead(self.scenario.robots.lookahead)

        senses = self.sensing.gather(tick, reading)
        if self.world:
            self.world.drop_finished_trials()
            senses = self.world.tampered(tick, senses, truth, navigator.estimate.pose, self._earlier_logs)
            senses = senses._replace(running=self.world.running)
        pose = navigator.locate(senses)
        estimate = navigator.estimate
        spent = Spent()
        if senses.sampled:
            spent = self._sample(
                tick // self._ticks_per_sample, navigator, senses, pose, as_on_the_floor(truth, reading)
            )
        wheels = self._steer(navigator, pose, reading)

        return Frame(
            tick=tick,
            truth=truth,
            estimate=estimate.pose,
            covariance=estimate.covariance,
            wheels=wheels,
            overruled=self.safety.overruled if self.safety else self._nobody,
            effort=spent.effort,
            messages=spent.messages,
            estimator_messages=spent.estimator_messages,
            onboard=reading.onboard if self.scenario.sensors.source == "onboard" else None,
            seconds=reading.seconds,
            unseen=reading.unseen,
            distances=senses.distances,
            parked=reading.parked.rows() if reading.parked else None,
            relative=self._relative,
            tally=self._report.get("tally"),
            echo_sources=self._report.get("echo_sources"),
            signals=self.world.signals if self.world else {},
            interference=self.world.interference if self.world else None,
            logs=self.logs,
        )

    def _navigator_from(self, first: Reading) -> Navigator:
        scenario = self.scenario
        initial = initial_state(
            scenario, planned=self.placement.starts, tracked=self.sensing.control_points(first), seeds=self._seeds
        )
        return Navigator(scenario, self._make_estimator(initial), initial, self.debt, predicting=self._predicting)

    def _sample(self, sample: int, navigator: Navigator, senses: Senses, pose: Pose, truth: Pose) -> Spent:
        """Exchange messages, and let the law set the motion that holds until the next sample."""
        estimator = navigator.estimator
        estimate = navigator.estimate
        now = Situation(
            sample=sample,
            state=pose.position - self.placement.offsets + self.debt.capped(),
            pose=pose,
            covariance=estimate.covariance,
            true_positions=truth.position,
            foresight=navigator.foresight,
            distances=senses.distances,
            sightings=senses.sightings,
        )
        if self.world:
            self.world.observe(sample, truth, estimate.pose, self._earlier_logs)
            now = now._replace(sensed=self.world.sensed, running=self.world.running)

        inbox = self.channel.exchange(
            sample,
            state=now.state,
            messages=self.law.messages(now),
            positions=truth.position,
            speaks=self.law.speaks,
            hears=self.world.hears if self.world else None,
        )
        estimator_inbox = pass_messages(estimator, self.channel)
        if estimator_inbox is not None:
            inbox = inbox._replace(shift=estimator_inbox.shift)
        self._report = estimator.report()
        teammates = estimator.teammates()
        if teammates is not None:
            self._relative = relative_squares(truth, estimate.pose, teammates)

        velocity, effort = self.law.decide(now, inbox)
        self._step = velocity * TICK
        self._process_noise.draw(pose)
        if self.world:
            self._earlier_logs = {name: values.copy() for name, values in self.logs.items()}
        return Spent(
            effort=effort,
            messages=self._messages_sent(inbox, estimator_inbox),
            estimator_messages=0 if estimator_inbox is None else estimator_inbox.sent,
        )

    def _messages_sent(self, law_inbox: Inbox, estimator_inbox: Inbox | None) -> Ints | int:
        if estimator_inbox is None:
            return law_inbox.sent if self._law_uses_radio else 0
        if self._law_uses_radio:
            return messages_on_air(law_inbox, estimator_inbox)
        return estimator_inbox.sent

    def _steer(self, navigator: Navigator, pose: Pose, reading: Reading) -> Array:
        """This tick's wheel speeds, for robots that take themselves to be at `pose`."""
        robots = self.scenario.robots
        step = self._step
        if self.law.in_body_frame:
            step = to_world(step[0], step[1], pose.facing)
        wheels: Array = (
            wheels_for(self.debt.due(step), pose.facing, robots.lookahead, TICK) + self._process_noise.wheels
        )
        wheels = limit_wheels(wheels, robots.wheel_speed_limit)
        if self.safety:
            remaining = length(self.debt.owed + step * (1 / TICK))  # the debt, and a second's travel
            wheels = self.safety(wheels, reading.tracked, remaining)
        bound_for = pose.position + (step + self.debt.owed)
        return navigator.send(wheels, bound_for=bound_for, disturbed=self._process_noise.travel)
