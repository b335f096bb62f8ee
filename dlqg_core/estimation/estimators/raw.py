"""The baseline `raw`, on emulated poses."""

import numpy as np

from dlqg_core.arrays import Pose
from dlqg_core.estimation.estimators.base import Estimate, InitialState, PoseEstimator, Travel, round_covariance
from dlqg_core.estimation.senses import Senses
from dlqg_core.scenario import Scenario


class RawEstimator(PoseEstimator):
    """Each odometry pose is believed as it comes, however old. Without one, a robot goes by its commands."""

    retention = 0.0

    def __init__(self, scenario: Scenario, initial: InitialState) -> None:
        self._variance = initial.variance

    def step(self, seconds: float, travel: Travel, senses: Senses) -> Estimate:
        pose = travel.end
        for measured in senses.poses:
            pose = Pose.of(np.where(np.isnan(measured.pose), pose.rows(), measured.pose))
            self._variance = np.full_like(self._variance, measured.variance)
        return Estimate(pose=pose, covariance=round_covariance(self._variance), heading_variance=self._variance)
