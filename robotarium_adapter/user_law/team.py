"""A user's `team_law`, which is called once for the whole team of each trial."""

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.control.laws.base import Design
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_law.answers import team_velocities
from robotarium_adapter.user_law.form import LawForm
from robotarium_adapter.user_law.hosted import Heard, Known, Moment, UserLaw
from robotarium_adapter.user_law.views import Team


class TeamLaw(UserLaw):
    """It is centralised: it is given every robot's own estimate at once, and reads no message."""

    def __init__(self, form: LawForm, scenario: Scenario, design: Design, seeds: Ints, log: TeamLog) -> None:
        super().__init__(form, scenario, design, seeds, log)
        self._functions = self._function_per_trial()
        self._teams = [Persistent("team law", seed) for seed in seeds[:, None]]

    def _checked(self, answer: object) -> Array:
        return team_velocities(answer, self._size, self._wanted)

    def _velocities(self, moment: Moment, known: Known, heard: Heard) -> Array:
        velocities = np.zeros_like(known.state)
        for trial, function in enumerate(self._functions):
            if moment.running[trial]:
                velocities[..., trial] = self._call(function, self._team(moment, known, trial), None, trial)
        return velocities

    def _team(self, moment: Moment, known: Known, trial: int) -> Team:
        own = Known._make(each[..., trial].copy() for each in known)
        informed = np.flatnonzero(own.knows_target)
        return Team(
            time=moment.seconds,
            period=self._period,
            poses=np.vstack([own.position, own.heading]),
            axles=np.vstack([own.axle, own.heading]),
            states=own.state,
            target=own.target[:, informed[0]] if len(informed) else None,
            target_velocity=own.target_velocity[:, informed[0]] if len(informed) else None,
            sensed=None if moment.sensed is None else list(moment.sensed[trial]),
            distances=None if moment.distances is None else moment.distances[..., trial].copy(),
            _own=self._teams[trial],
        )
