"""The team filter on Robotarium robots: wheel counts become odometry, and the IMU is believed while it is healthy."""

import numpy as np

from dlqg_core.arrays import Array, direction
from dlqg_core.estimation.ekf import X, Y
from dlqg_core.estimation.encoders import Encoders
from dlqg_core.estimation.imu_monitor import ImuMonitor
from dlqg_core.estimation.odometry import ROLL_VARIANCE, SKID_VARIANCE
from dlqg_core.estimation.onboard_filter import REAL_SENSOR_LAG, REAL_WHEELBASE
from dlqg_core.estimation.team.filter import TeamFilter
from dlqg_core.estimation.team.model import STRIDE, TURN_GAIN, TeamModel
from dlqg_core.scenario import Scenario

FASTEST_WHEEL = 0.2  # m/s. A longer step took more time than it seems to have, as in a stall
GLITCH_VARIANCES = (0.01**2, 0.01**2, 0.1**2)  # of a step whose counts had to be ignored


class OnboardTeamFilter:
    """Call `step` for each read and `report` once a sample. `team` takes everything else, and the messages."""

    def __init__(self, scenario: Scenario, first: Array, model: TeamModel, lookahead: float) -> None:
        """`first` (3, robots, trials) are the axles' poses. Estimates are of the points `lookahead` ahead of them."""
        shape = first.shape[1:]
        self.team, self.imu, self.encoders = TeamFilter(scenario, first, model), ImuMonitor(shape), Encoders(shape)
        self.lag = np.zeros(shape)  # seconds from the moment that the counts describe to now
        self.lead = np.zeros((2, *shape))  # how far each robot has probably rolled and turned in that time
        self.steps, self.encoder_jumps, self.fixes_rejected = np.zeros((3, *shape), dtype=np.int64)
        self._lookahead, self._timing_sigma = lookahead, model.timing_sigma
        self._rates, self._staleness = np.zeros((2, *shape)), np.zeros(shape)
        self._first_yaw = np.full(shape, np.nan)
        self._yaw = np.full(shape, np.nan)  # the one that came with the newest counts, if it is believed

    @property
    def wheelbase(self) -> Array:
        return REAL_WHEELBASE * self.team.states[STRIDE] / self.team.states[TURN_GAIN]

    def step(self, counts: Array, yaw: Array, seconds: float) -> None:
        """Take counts (2, ...) and a yaw in radians, `seconds` after the last. NaN means absent."""
        roll = self.encoders.read(counts)
        self.steps += roll.moved
        self.encoder_jumps += roll.glitch
        travel = np.array([(roll.left + roll.right) / 2, (roll.right - roll.left) / REAL_WHEELBASE])
        rolled = np.abs(roll.left) + np.abs(roll.right)
        per_metre = [ROLL_VARIANCE / 4 + SKID_VARIANCE / 2, SKID_VARIANCE / 2, ROLL_VARIANCE / REAL_WHEELBASE**2]
        variances = np.multiply.outer(per_metre, rolled) + np.multiply.outer(GLITCH_VARIANCES, roll.glitch)
        self.team.move(travel[0], travel[1], variances)

        believed = self.imu.believes(yaw, travel[1] * self.team.states[TURN_GAIN])
        np.copyto(self._first_yaw, yaw, where=np.isnan(self._first_yaw))
        yaw = yaw - self._first_yaw
        yaw = np.where(believed, np.where(self.imu.reversed, -yaw, yaw), np.nan)
        np.copyto(self._yaw, yaw, where=roll.moved)

        # Counts that repeat while a robot moves are the real sensors', which come late too.
        rates = travel / np.maximum(roll.reads * seconds, rolled / (2 * FASTEST_WHEEL))
        self._rates = np.where(roll.stale, self._rates, rates)
        self._staleness = (self._staleness + seconds) * roll.stale
        self.lag = np.minimum(self._staleness, 4 * seconds) + REAL_SENSOR_LAG * (self.encoders.longest_gap > 0)
        self.lead = self._rates * self.lag

    def report(self, distances: Array | None) -> None:
        if self.team.report(distances, self._yaw):
            self._yaw = np.full_like(self._yaw, np.nan)

    def pose(self) -> Array:
        """Each robot's estimate of now: rows x, y, heading."""
        return self.team.pose(self.lead, self._lookahead)

    def position_covariance(self, heading: Array) -> Array:
        """Of `pose`, which has this `heading`: rows xx, xy, yy. It allows for the uncertain age of the counts."""
        (cos, sin), (speed, turn_rate) = direction(heading), self._timing_sigma * self._rates
        slip = np.array(
            [speed * cos - self._lookahead * turn_rate * sin, speed * sin + self._lookahead * turn_rate * cos]
        )
        return self.team.position_covariance(self.lead, self._lookahead) + slip[[X, X, Y]] * slip[[X, Y, Y]]
