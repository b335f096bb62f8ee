"""Adds the distance readings and the parked robots to what a plant reads."""

import numpy as np
from numpy.typing import ArrayLike

from dlqg_core.arrays import Ints, Pose
from dlqg_core.estimation.distance_sensors import echo_lengths
from dlqg_core.scenario import Faults, Scenario
from robotarium_adapter.parked import joined, parking_places
from robotarium_adapter.placement import own_seed
from robotarium_adapter.plants.base import Reading
from robotarium_adapter.plants.faults import Hardware, draw_hardware
from robotarium_adapter.plants.synthetic_echoes import SyntheticEchoes


class SimulatedSurroundings:
    """For the built-in plant. The parked robots miss their places as the team misses its starts."""

    def __init__(self, scenario: Scenario, first: Pose, hardware: Hardware, seeds: Ints) -> None:
        self._echoes = SyntheticEchoes(scenario, first, hardware, seeds, scenario.faults.rehearsal)
        self.parked = parking_places(scenario, len(seeds))
        if self.parked:
            errors = draw_hardware(scenario.faults, len(scenario.parked), ~seeds).start_error  # draws of their own
            self.parked = Pose.of(self.parked.rows() + errors)

    def added_to(self, reading: Reading) -> Reading:
        assert reading.seconds is not None
        distances = self._echoes.read(reading.truth, joined(reading.truth, self.parked), reading.seconds)
        return reading._replace(distances=echo_lengths(distances), parked=self.parked)


class TrackedSurroundings:
    """For one run on a tracker's poses. A parked robot that is not tracked stays where it was last seen."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._parked = scenario, parking_places(scenario)
        self._echoes: SyntheticEchoes | None = None

    def added_to(self, reading: Reading, everyone: Pose, distances: ArrayLike | None) -> Reading:
        """`distances` (7, robots) are as `get_distances` gives them. Without any, they are made up from the poses."""
        scenario, team = self._scenario, reading.tracked
        if self._parked and len(everyone.heading) > scenario.team_size:
            rows = everyone.rows()[:, scenario.team_size :]
            self._parked = Pose.of(np.where(np.isnan(rows), self._parked.rows(), rows))
        if distances is not None:
            read = np.asarray(distances)[:, : scenario.team_size, None]
        else:
            if self._echoes is None:
                seeds = own_seed(scenario)
                hardware = draw_hardware(Faults(), scenario.team_size, seeds)
                self._echoes = SyntheticEchoes(scenario, team, hardware, seeds, real=False)
            read = self._echoes.read(team, joined(team, self._parked))
        return reading._replace(distances=echo_lengths(read), parked=self._parked)
