"""The paper's process noise. It is added to the wheel commands, and no robot knows of it."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.per_robot import robot_column
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.unicycle import twist, wheels_along_arc


class ProcessNoise:
    """Each draw holds for one sample."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        self._scenario = scenario
        self._stream = Stream(seeds, "process")
        self.wheels: Array = np.zeros((2, scenario.team_size, len(seeds)))  # as wheel speeds
        self.travel: Array = np.zeros_like(self.wheels)  # the same, as one tick's travel

    def draw(self, pose: Pose) -> None:
        """Find the wheel speeds that push each control point by a new random step in one sample."""
        scenario = self._scenario
        drift = self._stream.normal(2, scenario.team_size, sigma=robot_column(scenario.noise.process) ** 0.5)
        self.wheels = wheels_along_arc(drift, pose.facing, scenario.robots.lookahead, scenario.period)
        self.travel = np.array(twist(self.wheels, TICK))
