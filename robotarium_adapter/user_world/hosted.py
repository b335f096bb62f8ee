"""Calls a world's functions once a sample, for every trial that is still running."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from dlqg_core.aim import VERDICTS, verdicts_named
from dlqg_core.arrays import Array, Ints, Mask, Pose
from dlqg_core.own_files import WORLD
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.answers import BadAnswer
from robotarium_adapter.user_code.guard import running_user_code
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_code.user_file import Call, UserFile
from robotarium_adapter.user_world.answers import PLAIN_NUMBERS
from robotarium_adapter.user_world.judges import BatchedJudge, PlainJudge, WitnessedJudge
from robotarium_adapter.user_world.views import WorldSample, WorldView


class UserWorld:
    """Only `sensed` and `running` lead from here to a command."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        self.file = UserFile(WORLD, scenario)
        first = self.file.load()
        self.functions = first.functions
        self.states = [Persistent("world", seed) for seed in seeds[:, None]]
        batched = self.file.switch(first, "BATCHED") and "judge" in self.functions
        by_trial = self.functions.keys() - ({"draw", "judge"} if batched else {"draw"})
        self._loads = self.file.load_per_trial(len(seeds), first) if by_trial else []
        self.judge: PlainJudge | BatchedJudge | None = None
        if batched:
            # Beside a function that draws for each trial, the same stream would give the judge the same numbers.
            own = Persistent("judge" if by_trial else "world", seeds, batched=True)
            host = WitnessedJudge if len(seeds) > 1 else BatchedJudge
            self.judge = host(self.file, self.file.load() if by_trial else first, own)
        elif "judge" in self.functions:
            self.judge = PlainJudge(self.file, self._loads, self.states)
        self.moment: WorldSample | None = None
        self.running: Mask = np.ones(len(seeds), dtype=bool)  # false from the sample after a trial was done
        self.sensed: list[list[Any]] | None = None  # by trial, and then by robot
        # What `judge` said at the latest sample: (trials,) for each name so far, and NaN where it was left out.
        named = verdicts_named(scenario.world.source) if self.judge else ()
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
            if self.judge:
                self.signals = self.judge(moment, self.running, self.signals)
                self._require_own_names(moment)
            if "sense" in self.functions:
                robots = range(poses.shape[1])
                latest = self.sensed or [[] for _ in self.states]  # a trial that is done keeps its last readings
                self.sensed = [
                    [self._sense(moment, trial, robot) for robot in robots] if running else latest[trial]
                    for trial, running in enumerate(self.running.tolist())
                ]

    def _require_own_names(self, moment: WorldSample) -> None:
        """Tables call a log NAME[robot], so no signal may have such a name."""
        for name in self.signals:
            if name.endswith("]") and (logged := name.rpartition("[")[0]) in moment.logs:
                cause = f"judge returned {name!r}, which is also how tables name the law's log {logged!r}. Rename one."
                raise Call(self.file, "judge", moment.time, self.states[0], "judge").fault(BadAnswer(cause))

    def _sense(self, moment: WorldSample, trial: int, robot: int) -> Any:
        """A copy, so that a robot holds nothing that belongs to the world or to another robot."""
        sense, own = self._loads[trial].functions["sense"], self.states[trial]
        with Call(self.file, "sense", moment.time, own, f"sense for robot {robot}"):
            answer = sense(WorldView(moment, trial, own), robot, self.file.params())
            return answer if type(answer) in PLAIN_NUMBERS else copy.deepcopy(answer)
