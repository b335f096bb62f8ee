"""Each robot alone, on its own encoders and IMU, and on fixes if there are any."""

import numpy as np

from dlqg_core.arrays import Pose, wrap
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.estimators.base import Estimate, FilterReport, InitialState, PoseEstimator, Travel
from dlqg_core.estimation.odometry import LAG, WHEELBASE, YAW_OFFSET
from dlqg_core.estimation.onboard_filter import OnboardFilter
from dlqg_core.estimation.senses import Senses
from dlqg_core.scenario import Scenario


class OnboardEstimator(PoseEstimator):
    runs_on_encoders = True

    def __init__(self, scenario: Scenario, initial: InitialState) -> None:
        self.filter = OnboardFilter(initial.pose, initial.variance, scenario.robots.lookahead)

    def step(self, seconds: float, travel: Travel, senses: Senses) -> Estimate:
        assert senses.odometry is not None and senses.onboard is not None
        self.filter.advance(
            senses.odometry,
            yaw=senses.onboard.yaw,
            gyro=senses.onboard.gyro,
            seconds=seconds,
            expected=travel.last_tick,
        )
        if senses.fix is not None:
            self.filter.fix(senses.fix.pose, senses.fix.variance)
        return Estimate(
            pose=Pose.of(self.filter.pose()),
            covariance=self.filter.position_covariance(),
            heading_variance=self.filter.covariance(HEADING, HEADING),
        )

    def report(self) -> FilterReport:
        onboard = self.filter
        mean, cov = onboard.belief
        return {
            "wheelbase": mean[WHEELBASE].copy(),
            "wheelbase_sigma": np.sqrt(cov[WHEELBASE, WHEELBASE]),
            "yaw_offset": wrap(mean[YAW_OFFSET]),
            "lag_reads": mean[LAG].copy(),
            "imu_stuck": onboard.imu.stuck,
            "yaw_reversed": onboard.imu.reversed,
            "gyro_reversed": onboard.imu.gyro_reversed,
            "yaws_used": onboard.yaws_used,
            "yaws_ignored": onboard.yaws_ignored,
            "gyros_used": onboard.gyros_used,
            "fixes_rejected": onboard.gate.rejected,
        }


class EncoderEstimator(OnboardEstimator):
    """The baseline `raw` on onboard sensors: the same filter, with neither the IMU nor the commands."""

    def step(self, seconds: float, travel: Travel, senses: Senses) -> Estimate:
        assert senses.onboard is not None
        absent = np.full_like(senses.onboard.yaw, np.nan)
        without_imu = senses._replace(onboard=senses.onboard._replace(yaw=absent, gyro=absent))
        return super().step(seconds, travel._replace(last_tick=None), without_imu)
