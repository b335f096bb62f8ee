"""Encoders and an IMU made up from the robots' motion, for plants that have none."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, Pose
from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_core.estimation.senses import Onboard
from dlqg_core.estimation.travel import rolled_by, travel_between
from dlqg_core.scenario import TICK, Faults, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.placement import own_seed
from robotarium_adapter.plants.faults import DelayLine, Hardware, draw_hardware

# The noise of the Robotarium simulator 2.1.
COUNT_NOISE = 0.25  # times the square root of the counts
YAW_NOISE = np.radians(0.311)
GYRO_NOISE = 0.0024


class ExactEncoders:
    """Enough to tell when commands act, which is all that robots with emulated sensors ask of their encoders."""

    def __init__(self, first: Pose) -> None:
        self._previous, self._rolled = first, np.zeros_like(first.position)

    def step_to(self, axle: Pose) -> Array:
        """The metres that each wheel has rolled since the last pose."""
        if np.isnan(axle.heading).any():  # the wheels' counts catch up when the robot is seen again
            axle = Pose.of(np.where(np.isnan(axle.heading), self._previous.rows(), axle.rows()))
        travel, _ = travel_between(self._previous, axle)
        self._previous = axle
        return np.nan_to_num(rolled_by(travel))

    def read(self, axle: Pose) -> Onboard:
        self._rolled += self.step_to(axle)
        return Onboard(np.round(self._rolled / METRES_PER_COUNT), *np.full_like(axle.position, np.nan))


class SyntheticSensors:
    """Counts start anywhere and wrap as int32, and the yaw has an arbitrary zero, as on the real robots."""

    def __init__(self, first: Pose, hardware: Hardware, seeds: Ints, imu: bool = True) -> None:
        self._hardware, self._exact, self._imu = hardware, ExactEncoders(first), imu
        self._stream, self._repeats = Stream(seeds, "onboard"), Stream(seeds, "stale reads")
        robots = len(first.heading)
        self._counts = self._stream.uniform(2, robots, low=-(2.0**31), high=2.0**31)
        self._yaw_zero = self._stream.uniform(robots, high=2 * np.pi)
        self._beat = self._stream.uniform(robots)  # how far each is towards its next fresh read
        self._per_metre = hardware.encoder_scale / METRES_PER_COUNT
        # Slip is alike in both wheels. So each also gets a share of the sum of their own noises.
        own, both = COUNT_NOISE, (COUNT_NOISE**2 + 2 * hardware.encoder_slip**2 / METRES_PER_COUNT) ** 0.5
        self._own_noise, self._shared_noise = own, (both - own) / 2
        self._random_repeats, self._absent = hardware.stale_reads.any(), np.full_like(first.heading, np.nan)
        self._late: DelayLine | None = None
        self._last = np.empty(0)

    def read(
        self, axle: Pose, rolled: Array | None = None, seconds: Array | float = TICK, speeds: Array | None = None
    ) -> Onboard:
        """Call once a tick.

        A plant that knows them gives the metres that the wheels `rolled`, in how many `seconds`, and their `speeds`
        now. Otherwise the robots took one step to `axle`.
        """
        hardware, rolled = self._hardware, self._exact.step_to(axle) if rolled is None else rolled
        change, noise = rolled * self._per_metre, self._stream.normal(4 if self._imu else 2, len(axle.heading))
        counted = noise[:2] * self._own_noise + (noise[0] + noise[1]) * self._shared_noise
        counted *= np.sqrt(np.abs(change))
        counted += change
        self._counts += counted
        values = self._counts.astype(np.int64).astype(np.int32).astype(float)
        if self._imu:
            alive = ~hardware.imu_stuck
            yaw = (alive * axle.heading + self._yaw_zero + YAW_NOISE * noise[2]) % (2 * np.pi)
            gyro = alive * (rolled[1] - rolled[0]) / (hardware.wheelbase * seconds) + GYRO_NOISE * noise[3]
            values = np.array([*values, yaw, gyro])
        if self._late is None:
            self._late, self._last = DelayLine(hardware.sensor_lag, values), values
        if speeds is not None and len(stalled := np.flatnonzero(seconds > 1.5 * hardware.step)):
            self._late.flush(stalled, values, self._rates(speeds, stalled))
        self._last = np.where(self._stale(seconds), self._last, self._late(values))
        return Onboard(self._last[:2], *(self._last[2:] if self._imu else (self._absent, self._absent)))

    def _stale(self, seconds: Array | float) -> Mask | np.bool_:
        hardware = self._hardware
        if np.isfinite(hardware.refresh_rate):
            self._beat += hardware.refresh_rate * seconds
            beats = np.floor(self._beat)
            self._beat -= beats
            return beats == 0
        return self._random_repeats and self._repeats.uniform(len(self._beat)) < hardware.stale_reads

    def _rates(self, speeds: Array, trials: Ints) -> Array:
        """How much each reading of these trials changes in a tick."""
        hardware = self._hardware
        rolling = speeds[..., trials] * hardware.step[trials]
        turning = ~hardware.imu_stuck[:, trials] * (rolling[1] - rolling[0]) / hardware.wheelbase[:, trials]
        return np.array([*rolling * self._per_metre[..., trials], *([turning, 0 * turning] if self._imu else [])])


def healthy_sensors(scenario: Scenario, first: Pose) -> SyntheticSensors:
    """Fault-free sensors for a single run whose axles start at `first`."""
    seeds = own_seed(scenario)
    return SyntheticSensors(first, draw_hardware(Faults(), scenario.team_size, seeds), seeds)
