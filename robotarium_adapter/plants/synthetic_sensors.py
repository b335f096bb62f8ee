"""Encoders and an IMU made up from the robots' motion, for plants that have none."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_core.estimation.travel import travel_between
from dlqg_core.scenario import TICK, Faults, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.placement import own_seed
from robotarium_adapter.plants.base import Onboard
from robotarium_adapter.plants.faults import DelayLine, Hardware, draw_hardware

# The noise of the Robotarium simulator 2.1.
COUNT_NOISE = 0.25  # times the square root of the counts
YAW_NOISE = np.radians(0.311)
GYRO_NOISE = 0.0024


class SyntheticSensors:
    """Counts start anywhere and wrap as int32, and the yaw has an arbitrary zero, as on the real robots."""

    def __init__(self, first: Pose, hardware: Hardware, seeds: Ints) -> None:
        self._hardware, self._previous = hardware, first
        self._stream = Stream(seeds, "onboard")
        robots = len(first.heading)
        self._counts = self._stream.uniform(2, robots, low=-(2.0**31), high=2.0**31)
        self._yaw_zero = self._stream.uniform(robots, high=2 * np.pi)
        self._beat = self._stream.uniform(robots)  # how far each is towards its next fresh read
        self._late: DelayLine | None = None
        self._last = np.empty(0)

    def read(self, axle: Pose, travel: tuple[Array, Array] | None = None, seconds: Array | float = TICK) -> Onboard:
        """Call once a tick. A plant that knows the tick's `travel` and `seconds` gives them; else they are one step."""
        hardware, robots = self._hardware, len(axle.heading)
        forward, turn = travel or self._step_to(axle)
        swing = turn * hardware.wheelbase / 2
        change = np.nan_to_num(np.array([forward - swing, forward + swing])) / METRES_PER_COUNT
        noise = self._stream.normal(4, robots)
        self._counts = self._counts + change + COUNT_NOISE * np.sqrt(np.abs(change)) * noise[:2]

        alive = ~hardware.imu_stuck
        yaw = (alive * axle.heading + self._yaw_zero + YAW_NOISE * noise[2]) % (2 * np.pi)
        gyro = alive * turn / seconds + GYRO_NOISE * noise[3]
        values = np.array([*((np.floor(self._counts) + 2**31) % 2**32 - 2**31), yaw, gyro])
        if self._late is None:
            self._late, self._last = DelayLine(hardware.sensor_lag, values), values
        stalled = np.flatnonzero(seconds > 1.5 * hardware.step)
        if len(stalled):
            self._late.flush(stalled, values)
        stale = self._stream.uniform(robots) < hardware.stale_reads
        if np.isfinite(hardware.refresh_rate):
            beats, self._beat = np.divmod(self._beat + hardware.refresh_rate * seconds, 1)
            stale |= beats == 0
        self._last = np.where(stale, self._last, self._late(values))
        return Onboard(self._last[:2], self._last[2], self._last[3])

    def _step_to(self, axle: Pose) -> tuple[Array, Array]:
        if np.isnan(axle.heading).any():  # the wheels' counts catch up when the robot is seen again
            axle = Pose.of(np.where(np.isnan(axle.heading), self._previous.rows(), axle.rows()))
        (forward, turn), _ = travel_between(self._previous, axle)
        self._previous = axle
        return forward, turn


def healthy_sensors(scenario: Scenario, first: Pose) -> SyntheticSensors:
    """Fault-free sensors for a single run whose axles start at `first`."""
    seeds = own_seed(scenario)
    return SyntheticSensors(first, draw_hardware(Faults(), scenario.team_size, seeds), seeds)
