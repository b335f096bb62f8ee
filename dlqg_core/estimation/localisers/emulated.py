"""The paper's filter, on emulated poses."""

import numpy as np

from dlqg_core.arrays import Array, Pose, to_body
from dlqg_core.estimation.ekf import Belief, X, Y
from dlqg_core.estimation.localisers.base import Localiser
from dlqg_core.estimation.pose_filter import Motion, PoseFilter
from dlqg_core.estimation.senses import Senses
from dlqg_core.scenario import Scenario

# Real robots go and turn by these shares more or less than they are told, for their wheels' gain and their wheelbase.
GAIN_SIGMA = np.array([0.02, 0.04])[:, None, None]


def steady_retention(scenario: Scenario) -> float:
    """The share of an error that outlasts a tick, from the scalar Riccati equation's fixed point."""
    noise = scenario.noise
    if not (noise.odometry and noise.imu):
        return 0.0
    ratio = noise.process / noise.odometry + noise.process / noise.imu
    return (1 + ratio / 2 + (ratio + ratio * ratio / 4) ** 0.5) ** (-1 / scenario.ticks_per_sample)


class EmulatedLocaliser(Localiser):
    """When it is given no poses, it is the baseline `none`, which goes by the commands alone."""

    def __init__(self, scenario: Scenario, planned: Pose, first: Array) -> None:
        super().__init__(scenario, planned, first)
        self.retention = 1.0 if scenario.estimator.filter == "none" else steady_retention(scenario)
        variances = np.array([self._first_variance, self._first_variance, np.zeros_like(self._first_variance)])
        depth = scenario.in_samples(max(scenario.sensors.odometry_latency, scenario.sensors.imu_latency))
        belief = Belief.independent(self.pose.rows(), variances)
        self.filter = PoseFilter(belief, scenario.noise.process, self._lookahead, depth)
        self._ticks_per_sample = scenario.ticks_per_sample
        self._corrected = self.pose
        self._last_travel, self._remembered = np.zeros((2, *self.pose.position.shape))

    def sense(self, tick: int, senses: Senses) -> None:
        if tick % self._ticks_per_sample:
            return
        if tick:
            forward, left = to_body(self.pose.position - self._corrected.position, self._corrected.facing)
            turn = self.pose.heading - self._corrected.heading
            self.filter.advance(Motion(forward, left, turn, self._doubt, self._slip(forward, turn)))
            self._doubt = 0.0
        for measured in senses.poses:
            self.filter.observe(*measured)
        belief = self.filter.belief()
        self.pose = self._corrected = Pose.of(belief.mean)
        self.covariance = belief.cov[[X, X, Y], [X, Y, Y]]

    def _slip(self, forward: Array, turn: Array) -> Array | None:
        """The variances of this sample's travel, for robots that have shown themselves to be real ones.

        A steady error g in the gain adds g · r to the estimate's, where r is the travel that the filter still
        remembers. So its variance grows by σ² (r⁺² - r²). An error in the lag shows whenever the speed changes.
        """
        if self.timing_sigma is None:
            return None
        travel = np.array([forward, turn])
        mistimed = (travel - self._last_travel) * (self.timing_sigma / self._ticks_per_sample)
        size, before = np.abs(travel), self._remembered * self.retention**self._ticks_per_sample
        self._last_travel, self._remembered = travel, before + size
        return GAIN_SIGMA**2 * (self.timing_sigma > 0) * size * (before + self._remembered) + mistimed * mistimed
