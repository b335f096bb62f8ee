"""The paper's filter, on emulated poses. A robot that turns out to be a real one also learns its pace from them."""

import math

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose, to_body
from dlqg_core.estimation.ekf import HEADING, Belief, X, Y
from dlqg_core.estimation.estimators.base import Estimate, InitialState, PoseEstimator, Travel
from dlqg_core.estimation.fix_gate import FIX_SIGMA
from dlqg_core.estimation.pace import GAIN, favouring_usual_pace
from dlqg_core.estimation.pose_filter import Motion, PoseFilter
from dlqg_core.estimation.senses import Senses
from dlqg_core.per_robot import robot_column
from dlqg_core.scenario import Scenario

# Real robots go and turn by these shares more or less than any one gain explains. Slow wheels fall short, and the real
# wheelbase is 5% shorter than commands assume.
GAIN_SIGMA = np.array([0.02, 0.04])[:, None, None]
# m² a sample that a real robot's tracked pose is off its model, at least: the tracker shows about 0.1 mm at rest.
# Without it, exact sensors would put all of that down to the gain, and rounding would turn the covariance negative.
LEAST_REAL_VARIANCE = 1e-4**2


def steady_retention(scenario: Scenario) -> Array | float:
    """The share of an error that outlasts a tick: one number, or a column (robots, 1) if the robots differ."""
    if scenario.estimator.filter == "none":
        return 1.0
    noise = scenario.noise
    per_sample = np.vectorize(riccati_retention)(
        robot_column(noise.process), robot_column(noise.odometry), robot_column(noise.imu)
    )
    retention = per_sample ** (1 / scenario.ticks_per_sample)
    return retention if retention.ndim else float(retention)


def riccati_retention(process: float, odometry: float, imu: float) -> float:
    """The share that outlasts a sample, from the scalar Riccati equation's fixed point for these variances."""
    if odometry == 0 or imu == 0:
        return 0.0
    ratio = process / odometry + process / imu
    return 1 / (1 + ratio / 2 + math.sqrt(ratio + ratio * ratio / 4))


class EmulatedEstimator(PoseEstimator):
    """When it is given no poses, it is the baseline `none`, which goes by the commands alone."""

    def __init__(self, scenario: Scenario, initial: InitialState) -> None:
        self.retention = steady_retention(scenario)
        variances = np.array([initial.variance, initial.variance, np.zeros_like(initial.variance)])
        latency = max(scenario.sensors.odometry_latency, scenario.sensors.imu_latency)
        self.filter = PoseFilter(
            first=Belief.independent(initial.pose, variances),
            process_variance=robot_column(scenario.noise.process),
            lookahead=scenario.robots.lookahead,
            depth=scenario.in_samples(latency),
        )
        self._ticks_per_sample = scenario.ticks_per_sample
        self._undeclared = np.maximum(LEAST_REAL_VARIANCE - robot_column(scenario.noise.process), 0)
        self._begun = False
        self._has_sensors = scenario.estimator.filter != "none"
        self._learning: Mask | None = None  # the robots that have ever seemed real. Instant ones are the paper's
        # Each is forward and turned: in the last sample, and all that the estimate still remembers.
        self._last_travel: Array = np.zeros((2, *initial.variance.shape))
        self._remembered: Array = np.zeros((2, *initial.variance.shape))

    def step(self, seconds: float, travel: Travel, senses: Senses) -> Estimate:
        if self._begun:
            self.filter.advance(self._motion(travel))
        self._begun = True
        for measured in senses.poses:
            self.filter.observe(measured.pose, measured.variance, age=measured.age)
        belief = self.filter.belief()
        gain = None
        if self._learning is not None:
            belief = favouring_usual_pace(belief)
            gain = belief.mean[GAIN]
        mean, cov = belief
        return Estimate(
            pose=Pose.of(mean), covariance=cov[[X, X, Y], [X, Y, Y]], heading_variance=cov[HEADING, HEADING], gain=gain
        )

    def _motion(self, travel: Travel) -> Motion:
        forward, left = to_body(travel.end.position - travel.start.position, travel.start.facing)
        turn = travel.end.heading - travel.start.heading
        slip, variance = None, travel.variance
        if travel.timing_sigma is not None:
            slip = self._slip(np.array([forward, turn]), travel.timing_sigma)
            if self._has_sensors:
                variance = variance + self._notice_real(travel.timing_sigma > 0)
        return Motion(
            forward=forward,
            left=left,
            turn=turn,
            variance=variance,
            slip=slip,
            gain=travel.gain,
            learning=self._learning,
        )

    def _notice_real(self, real: Mask) -> Array:
        """Let these robots learn their pace from now on. Returns the variance that being real adds to this sample."""
        before = np.zeros_like(real) if self._learning is None else self._learning
        self._learning = before | real
        # The first pose was the real tracker's too, and no better than a fix.
        return self._undeclared * self._learning + FIX_SIGMA**2 * (real & ~before)

    def _slip(self, travel: Array, timing_sigma: Array) -> Array:
        """The variances of this sample's travel, for robots that have shown themselves to be real ones.

        A steady error g in the gain adds g · r to the estimate's, where r is the travel that the filter still
        remembers. So its variance grows by σ² (r⁺² - r²). An error in the lag shows whenever the speed changes.
        """
        size = np.abs(travel)
        remembered_before = self._remembered * self.retention**self._ticks_per_sample
        self._remembered = remembered_before + size
        from_gain = GAIN_SIGMA**2 * (timing_sigma > 0) * size * (remembered_before + self._remembered)

        mistimed = (travel - self._last_travel) * (timing_sigma / self._ticks_per_sample)
        self._last_travel = travel
        return from_gain + mistimed * mistimed
