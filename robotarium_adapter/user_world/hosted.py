"""Calls a world's functions once a sample, for every trial that is still running."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from dlqg_core.aim import VERDICTS, verdicts_named
from dlqg_core.arrays import Array, Ints, Mask, Pose
from dlqg_core.control.design import design_of
from dlqg_core.estimation.senses import Senses
from dlqg_core.interference import INTERFERENCE, uses_radio
from dlqg_core.own_files import WORLD
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.user_code.answers import BadAnswer
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_code.user_file import Call, UserFile
from robotarium_adapter.user_world.answers import PLAIN_NUMBERS, links_heard
from robotarium_adapter.user_world.judges import BatchedJudge, PlainJudge, WitnessedJudge
from robotarium_adapter.user_world.tampering import Readings, Tampering
from robotarium_adapter.user_world.views import WorldSample, WorldView

JAMMED, SPOOFED = INTERFERENCE.index("hears"), INTERFERENCE.index("tamper")


class UserWorld:
    """Only `sensed`, `running`, `hears` and what `tampered` returns lead from here to a command."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        self.file = UserFile(WORLD, scenario, seeds)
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
        self.hears: Mask | None = None  # (receivers, senders, trials) at the latest sample
        # (2, robots, trials) who lost a link to `hears` at the latest sample, and who was misled by `tamper` since.
        self.interference: Mask | None = None
        if self.functions.keys() & INTERFERENCE:
            self.interference = np.zeros((len(INTERFERENCE), scenario.team_size, len(seeds)), dtype=bool)
        # `tamper` has random numbers of its own. A recorded run that is judged again lacks it, and must draw the same.
        self._tamper_states = [Persistent("tamper", seed) for seed in seeds[:, None] if "tamper" in self.functions]
        self._scenario, self.lookahead = scenario, scenario.robots.lookahead
        self._topology = design_of(scenario).topology
        self._uses_radio = uses_radio(scenario)

    def drop_finished_trials(self) -> None:
        """Those that `judge` called done at the last sample. Alone, each would have stopped there."""
        if "done" in self.signals:
            self.running = self.running & (self.signals["done"] != 1)

    def tampered(self, tick: int, senses: Senses, truth: Pose, estimate: Pose, logs: Mapping[str, Array]) -> Senses:
        """Call it at every tick, before the filter. `tamper` runs at each sample, and whenever there is a reading."""
        if "tamper" not in self.functions or not (senses.sampled or senses.fix or senses.distances is not None):
            return senses
        assert self.interference is not None
        self.interference = self.interference.copy()  # an earlier frame holds the old one
        if senses.sampled:
            self.interference[SPOOFED] = False
        moment = self._moment_at(tick * TICK, truth, estimate, logs)
        tampering = Tampering(self._scenario, senses)
        with self.file.running():
            for trial in np.flatnonzero(self.running).tolist():
                for robot in range(self._scenario.team_size):
                    self.interference[SPOOFED, robot, trial] |= self._tamper(moment, tampering, trial, robot)
        return tampering.senses

    def observe(self, sample: int, truth: Pose, estimate: Pose, logs: Mapping[str, Array]) -> None:
        """Call it before the law, with `logs` as they stood after the sample before. They must not change later."""
        moment = self.moment = self._moment_at(sample * self._scenario.period, truth, estimate, logs)
        self.drop_finished_trials()
        with self.file.running():
            if self.judge:
                self.signals = self.judge(moment, self.running, self.signals)
                self._require_own_names(moment)
            if "sense" in self.functions:
                robots = range(self._scenario.team_size)
                latest = self.sensed or [[] for _ in self.states]  # a trial that is done keeps its last readings
                self.sensed = [
                    [self._sense(moment, trial, robot) for robot in robots] if running else latest[trial]
                    for trial, running in enumerate(self.running.tolist())
                ]
            if "hears" in self.functions:
                self._jam(sample, moment)

    def _moment_at(self, seconds: float, truth: Pose, estimate: Pose, logs: Mapping[str, Array]) -> WorldSample:
        poses, estimates = truth.rows(), estimate.rows()
        if np.isnan(poses.sum()):  # a robot that the tracker lost goes on from where it was last seen, as it believes
            error = self.moment.poses - self.moment.estimates if self.moment else 0
            poses = np.where(np.isnan(poses).any(axis=0), Pose.of(estimates + error).rows(), poses)
        return WorldSample(round(seconds, 9), poses, estimates, logs, self.lookahead)

    def _jam(self, sample: int, moment: WorldSample) -> None:
        robots = self._scenario.team_size
        hears = self.hears = np.ones((robots, robots, len(self.states)), dtype=bool)
        for trial in np.flatnonzero(self.running).tolist():
            own = self.states[trial]
            with Call(self.file, "hears", moment.time, own, "hears"):
                answer = self._loads[trial].functions["hears"](WorldView(moment, trial, own), self.file.params())
                hears[..., trial] = links_heard(answer, robots)
        links = self._topology
        cut, trials = np.nonzero(links.up(sample, moment.poses[:2]) & ~hears[links.receivers, links.senders])
        assert self.interference is not None
        self.interference = self.interference.copy()
        self.interference[JAMMED] = False
        self.interference[JAMMED, links.receivers[cut], trials] = self._uses_radio

    def _tamper(self, moment: WorldSample, tampering: Tampering, trial: int, robot: int) -> bool:
        """Returns whether it changed any of this robot's readings."""
        tamper, own = self._loads[trial].functions["tamper"], self._tamper_states[trial]
        own.memory = self.states[trial].memory
        readings = tampering.offer(robot, trial)
        with Call(self.file, "tamper", moment.time, own, f"tamper for robot {robot}"):
            answer = tamper(WorldView(moment, trial, own), robot, readings, self.file.params())
            given = (readings, readings.poses, readings.sightings, readings.distances)
            if isinstance(answer, Readings | list | dict | np.ndarray) and not any(answer is each for each in given):
                raise BadAnswer("what tamper returns is not used. Change the readings in place, and return nothing.")
            changed = tampering.take_back(readings, robot, trial)
        self.states[trial].memory = own.memory
        return changed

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
