"""Calls a world's `judge` and `sense` once a sample, for every trial that is still running."""

import copy
from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np

from dlqg_core.aim import VERDICTS, verdicts_named
from dlqg_core.arrays import Array, Ints, Mask, Pose
from dlqg_core.errors import LawError
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_law.answers import BadAnswer, answer_described
from robotarium_adapter.user_law.user_file import running_user_code
from robotarium_adapter.user_law.views import MissingParameter, params_copier
from robotarium_adapter.user_world.world_file import (
    PLAIN_NUMBERS,
    Lasting,
    WorldFile,
    WorldSample,
    WorldView,
    require_signal_name,
    signal_number,
)


class UserWorld:
    """Only `sensed` and `running` lead from here to a command."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        self.file = WorldFile(scenario.world.file or "", scenario.world.source or "")
        self.params = params_copier({**scenario.controller.params, **scenario.world.params})
        # Loaded for each trial, so that even a world with global variables does in a sweep what it does alone.
        with running_user_code():
            self.loaded = [self.file.load() for _ in seeds]
        self.lasting = [Lasting(seed) for seed in seeds.tolist()]
        self.moment: WorldSample | None = None
        self.running: Mask = np.ones(len(seeds), dtype=bool)  # false from the sample after a trial was done
        self.sensed: list[list[Any]] | None = None  # by trial, and then by robot
        # What `judge` said at the latest sample: (trials,) for each name so far, and NaN where it was left out.
        named = verdicts_named(scenario.world.source) if self.loaded[0].judge else ()
        self.signals: dict[str, Array] = {name: np.zeros(len(seeds)) for name in VERDICTS if name in named}
        self._period, self.lookahead = scenario.period, scenario.robots.lookahead

    def observe(self, sample: int, truth: Pose, estimate: Pose, logs: Mapping[str, Array]) -> None:
        """Call it before the law, whose `logs` are then those of the sample before."""
        poses, estimates = truth.rows(), estimate.rows()
        if np.isnan(poses.sum()):  # a robot that the tracker lost goes on from where it was last seen, as it believes
            error = self.moment.poses - self.moment.estimates if self.moment else 0
            poses = np.where(np.isnan(poses).any(axis=0), Pose.of(estimates + error).rows(), poses)
        logged = {name: values.copy() for name, values in logs.items()}
        moment = self.moment = WorldSample(round(sample * self._period, 9), poses, estimates, logged, self.lookahead)
        if "done" in self.signals:
            self.running = self.running & (self.signals["done"] != 1)
        with running_user_code():
            if self.loaded[0].judge:
                self.signals = self._judged(moment)
                self._require_own_names(logs)
            if self.loaded[0].sense:
                robots = range(poses.shape[1])
                latest = self.sensed or [[] for _ in self.loaded]  # a trial that is done keeps its last readings
                self.sensed = [
                    [self._sense(moment, trial, robot) for robot in robots] if running else latest[trial]
                    for trial, running in enumerate(self.running.tolist())
                ]

    def fault(self, error: BaseException, function: str, trial: int, robot: int | None = None) -> LawError:
        if isinstance(error, KeyboardInterrupt):
            raise error
        if isinstance(error, MissingParameter):
            text = error.args[0].replace("controller.params gives", "the scenario gives")
            error.args = (text.replace("--set controller.", "--set world."),)
        whom = "" if robot is None else f" for robot {robot}"
        when = f"{function}{whom} at {self.moment.time if self.moment else 0:g} s with seed {self.lasting[trial].seed}"
        return self.file.fault(error, when, function=function)

    def _require_own_names(self, logs: Mapping[str, Array]) -> None:
        """Tables call a log NAME[robot], so no signal may have such a name."""
        for name in self.signals if logs else ():
            if name.endswith("]") and (logged := name.rpartition("[")[0]) in logs:
                cause = f"judge returned {name!r}, which is also how tables name the law's log {logged!r}. Rename one."
                raise self.fault(BadAnswer(cause), "judge", 0)

    def _judged(self, moment: WorldSample) -> dict[str, Array]:
        trials = len(self.loaded)
        unsaid = np.where(self.running, 0.0, nan)  # a verdict that is left out is false
        columns = {name: unsaid.tolist() if name in VERDICTS else [nan] * trials for name in self.signals}
        for trial in np.flatnonzero(self.running).tolist():
            self.file.answer_line = None
            try:
                judge: Any = self.loaded[trial].judge
                answer = judge(WorldView(moment, trial, self.lasting[trial]), self.params())
                if not isinstance(answer, dict):
                    example = '{"gap_m": 0.3, "success": True}'
                    raise BadAnswer(f"judge returned {answer_described(answer)}. Return a dict, such as {example}.")
                for name, value in answer.items():
                    if name not in columns:
                        require_signal_name(name, columns)
                        columns[str(name)] = [nan] * trials
                    columns[name][trial] = signal_number(name, value)
            except BaseException as error:
                raise self.fault(error, "judge", trial) from error
        return {name: np.array(values) for name, values in columns.items()}

    def _sense(self, moment: WorldSample, trial: int, robot: int) -> Any:
        """A copy, so that a robot holds nothing that belongs to the world or to another robot."""
        self.file.answer_line = None
        try:
            sense: Any = self.loaded[trial].sense
            answer = sense(WorldView(moment, trial, self.lasting[trial]), robot, self.params())
            return answer if type(answer) in PLAIN_NUMBERS else copy.deepcopy(answer)
        except BaseException as error:
            raise self.fault(error, "sense", trial, robot) from error
