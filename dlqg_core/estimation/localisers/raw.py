"""The baseline `raw`, on emulated poses."""

import numpy as np

from dlqg_core.arrays import Pose
from dlqg_core.estimation.localisers.base import Localiser
from dlqg_core.estimation.senses import Senses


class RawLocaliser(Localiser):
    """Each odometry pose is believed as it comes, however old."""

    retention = 0.0

    def sense(self, tick: int, senses: Senses) -> None:
        for arrived, variance, _ in senses.poses:
            self.pose = Pose.of(np.where(np.isnan(arrived), self.pose.rows(), arrived))
            self.covariance = np.multiply.outer([1, 0, 1], np.full_like(arrived[0], variance))
