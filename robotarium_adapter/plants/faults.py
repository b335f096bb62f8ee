"""The hardware faults of each robot in each trial: as the scenario says, or drawn for a rehearsal."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import TICK, Faults
from dlqg_core.streams import Stream
from robotarium_adapter.testbed import NOMINAL_WHEELBASE


class Hardware(NamedTuple):
    """Arrays are (robots, trials)."""

    start_error: Array  # (3, robots, trials), added to the axle's pose
    command_delay: Ints  # ticks
    motor_lag: Array  # seconds
    wheelbase: Array
    tracking_noise: float
    imu_stuck: Mask
    stale_reads: Array
    sensor_lag: Ints  # ticks


def draw_hardware(faults: Faults, robots: int, seeds: Ints) -> Hardware:
    stream = Stream(seeds, "faults")

    def chosen(given: float | None, healthy: float, low: float, high: float) -> Array:
        drawn = stream.uniform(robots, low=low, high=high)  # always, so that one fault never shifts another
        if given is None and faults.rehearsal:
            return drawn
        return np.full_like(drawn, healthy if given is None else given)

    def ticks(seconds: Array) -> Ints:
        return np.rint(seconds / TICK).astype(np.int64)

    # The drive to the start ends as soon as a robot is inside these limits, so errors near them are common.
    distance = chosen(faults.start_error, 0, 0.05, 0.05) * np.sqrt(stream.uniform(robots))
    bearing = stream.uniform(robots, high=2 * np.pi)
    angle = np.radians(chosen(faults.start_heading_error, 0, np.degrees(0.2), np.degrees(0.2)))
    turn = angle * stream.uniform(robots, low=-1, high=1)
    return Hardware(
        start_error=np.array([distance * np.cos(bearing), distance * np.sin(bearing), turn]),
        command_delay=ticks(chosen(faults.command_delay, 0, 0.51 * TICK, 4.49 * TICK)),
        motor_lag=chosen(faults.motor_lag, 0, 0.08, 0.12),
        wheelbase=chosen(faults.wheelbase, NOMINAL_WHEELBASE, 0.1035, NOMINAL_WHEELBASE),
        tracking_noise=float(chosen(faults.tracking_noise, 0, 0.001, 0.001)[0, 0]),
        imu_stuck=chosen(faults.imu_stuck, 0, 0, 1) > 0.5,
        stale_reads=chosen(faults.stale_reads, 0, 0.19, 0.19),
        sensor_lag=ticks(chosen(faults.sensor_lag, 0, 0.51 * TICK, 2.49 * TICK)),
    )


class DelayLine:
    """Gives back what was put in, each robot's own number of ticks later."""

    def __init__(self, ticks: Ints, first: Array) -> None:
        self._ticks = ticks[None, None]
        self._past = np.repeat(first[None], ticks.max() + 1, axis=0)
        self._now = 0

    def __call__(self, value: Array) -> Array:
        if len(self._past) == 1:
            return value
        self._now += 1
        self._past[self._now % len(self._past)] = value
        return np.take_along_axis(self._past, (self._now - self._ticks) % len(self._past), axis=0)[0]
