"""Each robot alone, on its own encoders and IMU, and on fixes if there are any."""

from typing import Protocol

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, wrap
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.imu_monitor import ImuMonitor
from dlqg_core.estimation.localisers.base import Localiser
from dlqg_core.estimation.onboard_filter import OnboardFilter
from dlqg_core.estimation.senses import Senses
from dlqg_core.scenario import TICK, Scenario


class OnboardEstimator(Protocol):
    """What such a filter has found out about each robot's sensors. Arrays are (robots, trials)."""

    imu: ImuMonitor
    steps: Ints
    encoder_jumps: Ints
    fixes_rejected: Ints

    @property
    def wheelbase(self) -> Array: ...


class SensorLocaliser(Localiser):
    """One whose filter runs on the robot's own encoders."""

    # Encoders report a command only after the radio and the motors have delayed it. Steering by them
    # directly would repeat commands that are still on their way, and a large team would shake.
    CATCH_UP = 0.08  # share of the gap to the filter's estimate that `pose` closes each tick
    retention = 1 - CATCH_UP
    filter: OnboardEstimator
    _estimate: Pose | None = None

    @property
    def estimate(self) -> Pose:
        return self._estimate or self.pose

    def _steer_towards(self, estimate: Array) -> None:
        steered = self.pose.rows()
        gap = estimate - steered
        gap[HEADING] = wrap(gap[HEADING])
        self._estimate, self.pose = Pose.of(estimate), Pose.of(steered + self.CATCH_UP * gap)


class OnboardLocaliser(SensorLocaliser):
    filter: OnboardFilter

    def __init__(self, scenario: Scenario, planned: Pose, first: Array) -> None:
        super().__init__(scenario, planned, first)
        self.filter = OnboardFilter(self.pose.rows(), self._first_variance, self._lookahead)
        self._encoders_alone = scenario.estimator.filter == "raw"
        self._expected: Array | None = None  # the last tick's travel, by the commands

    def follow(self, travel: Array) -> None:
        super().follow(travel)
        self._expected = None if self._encoders_alone else travel

    def sense(self, tick: int, senses: Senses) -> None:
        assert senses.onboard is not None
        counts, yaw, gyro = senses.onboard
        if self._encoders_alone:
            yaw = gyro = np.full_like(yaw, np.nan)
        self.filter.step(counts, yaw, gyro, TICK, self._expected)
        if senses.fix is not None:
            self.filter.fix(senses.fix.pose, senses.fix.variance)
        self._steer_towards(self.filter.pose())
        self.covariance = self.filter.position_covariance()
