"""Calls a user's `estimate` once a sample for each robot of each trial, and carries its answers on in between."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Arc, Ints, Pose
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.estimators.base import Estimate, FilterMessage, InitialState, PoseEstimator, Travel
from dlqg_core.estimation.estimators.emulated import steady_retention
from dlqg_core.estimation.senses import Senses
from dlqg_core.network.channel import Inbox
from dlqg_core.own_files import ESTIMATOR
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.answers import require_finite
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_code.user_file import Call, UserFile
from robotarium_adapter.user_estimator.answers import first_unfit, pose_and_covariance
from robotarium_adapter.user_estimator.inputs import OnboardInputs, SampleInputs, emulated_inputs
from robotarium_adapter.user_estimator.shares import Shares
from robotarium_adapter.user_estimator.views import Briefing, EstimatorMe


class LoadedEstimator(NamedTuple):
    file: UserFile
    functions: list[Callable[..., object]]  # one for each trial
    log: TeamLog


def load_estimator(scenario: Scenario, seeds: Ints, log: TeamLog) -> LoadedEstimator:
    file = UserFile(ESTIMATOR, scenario, seeds)
    loads = file.load_per_trial(len(seeds))
    name = file.function(loads[0], "estimate")
    return LoadedEstimator(file=file, functions=[loaded.functions[name] for loaded in loads], log=log)


class UserEstimator(PoseEstimator):
    """A caller is one robot of one trial, and is numbered trial · robots + robot."""

    def __init__(self, scenario: Scenario, initial: InitialState, loaded: LoadedEstimator) -> None:
        self.runs_on_encoders = scenario.sensors.source == "onboard"
        # Nothing says how quickly a user's filter forgets, so it is taken to do so as the best one would.
        self.retention = steady_retention(scenario)
        self._scenario = scenario
        self._file, self._functions, self._log = loaded
        self._robots = scenario.team_size
        self._lookahead = scenario.robots.lookahead
        self._period = scenario.period
        self._sample = -1

        trials = len(initial.seeds)
        self._onboard = OnboardInputs(scenario, trials) if self.runs_on_encoders else None
        self._shares = Shares(scenario, trials)
        self._callers = [
            Persistent("estimator", initial.seeds[trial : trial + 1], robot, log=loaded.log.of_robot(robot, trial))
            for trial in range(trials)
            for robot in range(self._robots)
        ]
        first_poses = Pose.of(initial.pose).ahead(-self._lookahead).rows()
        landmarks = scenario.world.landmark_positions
        self._briefings = [Briefing(first_poses[..., trial].copy(), landmarks) for trial in range(trials)]

        # The latest answers, by caller. A trial that has ended keeps its last.
        self._poses = first_poses.T.reshape(-1, 3).copy()
        self._covariances = np.zeros((len(self._callers), 3, 3))
        self._answer_lines: list[int | None] = [None] * len(self._callers)
        self._estimate = self._answers_at_control_points()

    def step(self, seconds: float, travel: Travel, senses: Senses) -> Estimate:
        if self._onboard is None:
            self._call_everyone(emulated_inputs(self._scenario, travel, senses), senses)
            return self._estimate

        self._onboard.add(seconds, senses)
        if senses.sampled:
            self._call_everyone(self._onboard.take(senses), senses)
        now = self._estimate.pose.along(Arc.of(*self._onboard.travel_since_call), self._lookahead)
        return self._estimate._replace(pose=now)

    def message(self) -> FilterMessage | None:
        return self._shares.message(self._sample)

    def receive(self, inbox: Inbox) -> None:
        self._shares.receive(self._sample, inbox)

    def _call_everyone(self, inputs: SampleInputs, senses: Senses) -> None:
        self._sample += 1
        seconds = round(self._sample * self._period, 9)
        travels = inputs.travel.T.reshape(-1, 2).copy()
        running = [True] * len(self._functions) if senses.running is None else senses.running.tolist()
        with self._file.running():
            for caller, own in enumerate(self._callers):
                trial, robot = divmod(caller, self._robots)
                if running[trial]:
                    me = EstimatorMe(
                        id=robot,
                        team_size=self._robots,
                        time=seconds,
                        period=self._period,
                        travel=travels[caller].copy(),
                        poses=inputs.poses_of(robot, trial),
                        _own=own,
                        _briefing=self._briefings[trial],
                    )
                    if self.runs_on_encoders:
                        add_onboard_readings(me, inputs, trial)
                    self._call(caller, trial, me)

        unfit = first_unfit(self._poses, self._covariances)
        if unfit is not None:
            caller, error = unfit
            own = self._callers[caller]
            self._file.answer_line = self._answer_lines[caller]
            raise Call(self._file, "estimate", seconds, own, who=f"robot {own.robot}").fault(error)
        self._estimate = self._answers_at_control_points()

    def _call(self, caller: int, trial: int, me: EstimatorMe) -> None:
        own = me._own
        own.share = None
        with Call(self._file, "estimate", me.time, own, who=f"robot {me.id}"):
            answer = self._functions[trial](me, self._shares.collect(caller), self._file.params())
            self._poses[caller], self._covariances[caller] = pose_and_covariance(answer)
            self._log.note(own, trial)
            if own.share is not None:
                require_finite(own.share, "me.share holds")  # again, since it may have been edited in place
                self._shares.post(self._sample, caller, own.share.copy())
        self._answer_lines[caller] = self._file.answer_line

    def _answers_at_control_points(self) -> Estimate:
        """The covariance is J P Jᵀ, where J = [I | swing] says how the control point moves with the axle's pose."""
        axles = Pose.of(self._poses.reshape(-1, self._robots, 3).T.copy())
        cov = self._covariances.reshape(-1, self._robots, 3, 3).T
        swing = self._lookahead * np.array([-axles.facing[Y], axles.facing[X]])
        i, j = [X, X, Y], [X, Y, Y]
        covariance = cov[i, j] + swing[i] * cov[HEADING, j] + swing[j] * cov[i, HEADING]
        covariance += swing[i] * swing[j] * cov[HEADING, HEADING]
        return Estimate(
            pose=axles.ahead(self._lookahead), covariance=covariance, heading_variance=cov[HEADING, HEADING].copy()
        )


def add_onboard_readings(me: EstimatorMe, inputs: SampleInputs, trial: int) -> None:
    assert inputs.yaw is not None and inputs.gyro is not None
    yaw = inputs.yaw.item(me.id, trial)
    gyro = inputs.gyro.item(me.id, trial)
    me.yaw = None if math.isnan(yaw) else yaw
    me.gyro = None if math.isnan(gyro) else gyro
    if inputs.distances is not None:
        me.distances = inputs.distances[:, me.id, trial].copy()
    if inputs.sightings is not None:
        me._sighted = inputs.sightings[:, me.id, :, trial].copy()
