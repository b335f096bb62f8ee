"""The hardware faults of each robot in each trial: as the scenario says, or drawn as measured on the testbed."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import TICK, Faults
from dlqg_core.streams import Stream
from robotarium_adapter.testbed import NOMINAL_WHEELBASE

Setting = float | tuple[float, float] | None

ENCODER_RATE = 12.0  # fresh reads a second


class Hardware(NamedTuple):
    """Arrays are (robots, trials) unless they say otherwise."""

    start_error: Array  # (3, robots, trials), added to the axle's pose
    command_delay: Ints  # steps
    motor_lag: Array  # seconds
    wheel_gain: Array
    dead_band: Array  # m/s
    wheelbase: Array
    tracking_noise: Array  # the same in every direction, and at rest
    motion_blur: Array  # (2, robots, trials) the real tracker's noise along and across the track, at speed
    imu_stuck: Mask
    stale_reads: Array  # the chance that a read repeats
    refresh_rate: float  # fresh reads a second, at a steady beat
    sensor_lag: Ints  # ticks
    step: Array  # (trials,) seconds that a tick really lasts


def within(setting: float | tuple[float, float], share: Array) -> Array:
    """The values that lie this `share` of the way through a range. A single number is a range of no width."""
    low, high = setting if isinstance(setting, tuple) else (setting, setting)
    return low + (high - low) * share


def draw_hardware(faults: Faults, robots: int, seeds: Ints) -> Hardware:
    stream = Stream(seeds, "faults")

    def chosen(given: Setting, healthy: float, measured: float | tuple[float, float]) -> Array:
        share = stream.uniform(robots)  # always drawn, so that one fault never shifts another
        return within(given if given is not None else measured if faults.rehearsal else healthy, share)

    # The drive to the start ends as soon as a robot is inside these limits, so errors near them are common.
    distance = chosen(faults.start_error, 0, 0.05) * np.sqrt(stream.uniform(robots))
    bearing = stream.uniform(robots, high=2 * np.pi)
    angle = np.radians(chosen(faults.start_heading_error, 0, np.degrees(0.2)))
    turn = angle * stream.uniform(robots, low=-1, high=1)
    step = TICK * chosen(faults.tick_stretch, 1, 1)[0]
    blur = np.array([chosen(None, 0, (0.0006, 0.0009)), chosen(None, 0, (0.0001, 0.0003))])
    return Hardware(
        start_error=np.array([distance * np.cos(bearing), distance * np.sin(bearing), turn]),
        command_delay=np.rint(chosen(faults.command_delay, 0, (3.51 * TICK, 7.49 * TICK)) / step).astype(np.int64),
        motor_lag=chosen(faults.motor_lag, 0, (0.09, 0.25)),
        wheel_gain=chosen(faults.wheel_gain, 1, (0.97, 1.04)),
        dead_band=chosen(faults.dead_band, 0, (0.004, 0.015)),
        wheelbase=chosen(faults.wheelbase, NOMINAL_WHEELBASE, (0.1035, NOMINAL_WHEELBASE)),
        tracking_noise=chosen(faults.tracking_noise, 0, 0),
        motion_blur=blur * (faults.tracking_noise is None),
        imu_stuck=chosen(faults.imu_stuck, 0, (0, 1)) > 0.2,
        stale_reads=chosen(faults.stale_reads, 0, 0),
        refresh_rate=ENCODER_RATE if faults.rehearsal and faults.stale_reads is None else np.inf,
        sensor_lag=np.rint(chosen(faults.sensor_lag, 0, (0.51 * TICK, 2.49 * TICK)) / TICK).astype(np.int64),
        step=step,
    )


class DelayLine:
    """Gives back what was put in, each robot's own number of ticks later."""

    def __init__(self, ticks: Ints, first: Array) -> None:
        self._ticks, self._cells = ticks, np.arange(first.size).reshape(first.shape)
        self._past = np.repeat(first[None], ticks.max() + 1, axis=0)
        self._now = 0

    def __call__(self, value: Array) -> Array:
        if len(self._past) == 1:
            return value
        self._now = (self._now + 1) % len(self._past)
        self._past[self._now] = value
        return self._past.take((self._now - self._ticks) * value.size + self._cells)

    def flush(self, trials: Ints, value: Array) -> None:
        """Much time has passed in these trials, so whatever was on its way is as old as `value` or older."""
        self._past[..., trials] = value[..., trials]
