"""A user's law that is called once for each robot of each trial."""

from itertools import islice

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.control.laws.base import Design
from dlqg_core.network.graphs import LinkSum
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_law.answers import plain_velocity
from robotarium_adapter.user_law.hosted import Heard, Known, UserLaw
from robotarium_adapter.user_law.law_file import LawFile, LoadedLaw, running_user_code
from robotarium_adapter.user_law.views import Belongings, Me, Neighbour


def one_per_call(values: np.ndarray) -> list:  # type: ignore[type-arg]
    """(..., robots, trials) as a list in the order of the calls: plain numbers, or arrays that are copies."""
    rows = np.moveaxis(values, (-1, -2), (0, 1)).copy().reshape(-1, *values.shape[:-2])
    return rows.tolist() if rows.ndim == 1 else list(rows)


class PlainLaw(UserLaw):
    def __init__(self, file: LawFile, loaded: LoadedLaw, scenario: Scenario, design: Design, seeds: Ints) -> None:
        super().__init__(file, loaded, scenario, design, seeds)
        # Loaded for each trial, so that even a law with global variables does in a sweep what it does alone.
        with running_user_code():
            self._functions = [loaded.function, *(file.load().function for _ in seeds[1:])]
        robots = range(scenario.team_size)
        self._everyone = [Belongings(robot, seed, None) for seed in seeds[:, None] for robot in robots]
        self._link_sum = LinkSum(design.topology, len(seeds))

    def _velocities(self, seconds: float, known: Known, heard: Heard) -> Array:
        size, velocities = self._design.topology.size, []
        neighbours = iter(self._neighbours(heard))
        degrees = one_per_call(self._link_sum(heard.live[None].astype(float))[0].astype(np.int64))
        calls = zip(self._everyone, degrees, *map(one_per_call, known), strict=True)
        for index, (own, degree, position, heading, covariance, state, target, speed, knows) in enumerate(calls):
            if not knows:
                target = speed = None
            me = Me(own.robot, seconds, self._h, position, heading, covariance, state, target, speed, knows, own)
            trial = index // size
            velocities.append(self._call(self._functions[trial], me, list(islice(neighbours, degree)), plain_velocity))
            self._post(own, trial)
        return np.ascontiguousarray(np.reshape(velocities, (-1, size, 2)).T)

    def _neighbours(self, heard: Heard) -> list[Neighbour]:
        """Of every robot, in the order of the calls: links are sorted by their receiver."""
        trials, links = np.nonzero(heard.live.T)
        counts = heard.length[links, trials].tolist()
        shared = heard.shared.T[trials, links]
        columns = (
            self._design.topology.senders[links].tolist(),
            heard.state.T[trials, links],
            heard.age[links, trials].tolist(),
            heard.weight[links, trials].tolist(),
            [None if count < 0 else shared[index, :count] for index, count in enumerate(counts)],
        )
        return list(map(Neighbour, *columns))
