"""A user's law that is called once for each robot of each trial."""

from itertools import islice

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.control.laws.base import Design
from dlqg_core.network.graphs import LinkSum
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_law.answers import plain_velocity
from robotarium_adapter.user_law.form import LawForm
from robotarium_adapter.user_law.hosted import Heard, Known, Moment, UserLaw
from robotarium_adapter.user_law.views import Neighbour


def one_per_call(values: np.ndarray) -> list:  # type: ignore[type-arg]
    """(..., robots, trials) as a list in the order of the calls: plain numbers, or arrays that are copies."""
    rows = np.moveaxis(values, (-1, -2), (0, 1)).copy().reshape(-1, *values.shape[:-2])
    return rows.tolist() if rows.ndim == 1 else list(rows)


class PlainLaw(UserLaw):
    def __init__(self, form: LawForm, scenario: Scenario, design: Design, seeds: Ints, log: TeamLog) -> None:
        super().__init__(form, scenario, design, seeds, log)
        self._functions = self._function_per_trial()
        robots = range(scenario.team_size)
        self._everyone = [
            Persistent("law", seed, robot, log=log.of_robot(robot, trial))
            for trial, seed in enumerate(seeds[:, None])
            for robot in robots
        ]
        self._link_sum = LinkSum(design.topology, len(seeds))

    @property
    def speaks(self) -> Mask | None:
        sends = [own.send for own in self._everyone]
        return None if all(sends) else np.reshape(sends, (-1, self._size)).T

    def _checked(self, answer: object) -> list[float]:
        return plain_velocity(answer, self._wanted)

    def _velocities(self, moment: Moment, known: Known, heard: Heard) -> Array:
        size, velocities = self._design.topology.size, []
        neighbours = iter(self._neighbours(heard))
        degrees = one_per_call(self._link_sum(heard.live[None].astype(float))[0].astype(np.int64))
        each = Known._make(map(one_per_call, known))
        calls = zip(self._everyone, degrees, zip(*each, strict=True), each.knows_target, strict=True)
        for index, (own, degree, mine, knows) in enumerate(calls):
            me, others = self._me(moment.seconds, own, mine, knows), list(islice(neighbours, degree))
            trial = index // size
            own.send = True
            if moment.sensed is not None:
                me.sensed = moment.sensed[trial][me.id]
            if moment.distances is not None:
                me.distances = moment.distances[:, me.id, trial].copy()
            if moment.sightings is not None:
                me._sighted = moment.sightings[:, me.id, :, trial].copy()
            running = moment.running[trial]
            velocities.append(self._call(self._functions[trial], me, others, trial) if running else [0.0, 0.0])
        return np.ascontiguousarray(np.reshape(velocities, (-1, size, 2)).T)

    def _neighbours(self, heard: Heard) -> list[Neighbour]:
        """Of every robot, in the order of the calls: links are sorted by their receiver."""
        trials, links = np.nonzero(heard.live.T)
        counts = heard.length[links, trials].tolist()
        shared = heard.shared.T[trials, links]
        columns = [
            self._design.topology.senders[links].tolist(),
            heard.state.T[trials, links],
            heard.age[links, trials].tolist(),
            heard.weight[links, trials].tolist(),
            [None if count < 0 else shared[index, :count] for index, count in enumerate(counts)],
        ]
        if heard.sighting is not None:
            columns.append([None if np.isnan(each[0]) else each for each in heard.sighting.T[trials, links]])
        return list(map(Neighbour, *columns))
