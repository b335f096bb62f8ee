"""The hardware faults of each robot in each trial: as the scenario says, or drawn as measured on the testbed."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import TICK, Faults
from dlqg_core.streams import Stream
from robotarium_adapter.testbed import NOMINAL_WHEELBASE

Setting = float | tuple[float, float] | None

ENCODER_RATE = 12.0  # fresh reads a second
ENCODER_SLIP = 0.0033  # metres per √metre rolled, of both wheels alike: the along-track part of the 5 mm measured
LOW_TOP_SPEED, LOW_TOP_SPEED_SHARE = 0.14, 0.1  # m/s, and the share of the quick robots that have it
# In m/s. Four quick robots gave about 58% of commands of 5 to 8 mm/s, and 84% of those of 8 to 12. Over a team, bands
# from this range give 55% and 90%.
QUICK_DEAD_BAND = (0.001, 0.011)
# In radians. One real robot's tracked heading was 0.005 off the way that it rolled. Filters expect no such error, so
# it is drawn to either side, and further.
HEADING_ERROR = (-0.008, 0.012)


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
    heading_error: Array  # radians by which the tracked heading is always off
    imu_stuck: Mask
    stale_reads: Array  # the chance that a read repeats
    refresh_rate: float  # fresh reads a second, at a steady beat
    sensor_lag: Ints  # ticks
    step: Array  # (trials,) seconds that a tick really lasts
    quick: Mask  # (trials,) the robots are those of October 2026, and not the slow ones before them
    top_speed: Array  # m/s
    encoder_scale: Array  # (2, robots, trials) counted travel over true travel
    encoder_slip: float  # metres per √metre rolled


def within(setting: float | tuple[float, float], share: Array) -> Array:
    """The values that lie this `share` of the way through a range. A single number is a range of no width."""
    low, high = setting if isinstance(setting, tuple) else (setting, setting)
    return low + (high - low) * share


def draw_hardware(faults: Faults, robots: int, seeds: Ints) -> Hardware:
    stream = Stream(seeds, "faults")
    quick = faults.rehearsal & (Stream(seeds, "kind of robot").uniform() < 0.5)

    def chosen(given: Setting, healthy: float, measured: float | tuple[float, float]) -> Array:
        share = stream.uniform(robots)  # always drawn, so that one fault never shifts another
        return within(given if given is not None else measured if faults.rehearsal else healthy, share)

    def by_kind(given: Setting, healthy: float, if_quick: tuple[float, float], if_slow: tuple[float, float]) -> Array:
        share = stream.uniform(robots)
        if given is None and faults.rehearsal:
            return np.where(quick, within(if_quick, share), within(if_slow, share))
        return within(healthy if given is None else given, share)

    def top_speed() -> Array:
        share = stream.uniform(robots)
        if faults.top_speed is None:
            return np.where(quick & (share < LOW_TOP_SPEED_SHARE), LOW_TOP_SPEED, np.inf)
        return within(faults.top_speed, share)

    def encoder_scale() -> Array:
        if faults.encoder_scale is not None:
            return within(faults.encoder_scale, stream.uniform(2, robots))
        half_difference = np.copysign(chosen(None, 0, (0.0005, 0.0015)), stream.uniform(robots) - 0.5)
        return chosen(None, 1, (0.993, 0.997)) + np.array([-half_difference, half_difference])

    # The drive to the start ends as soon as a robot is inside these limits, so errors near them are common.
    distance = chosen(faults.start_error, 0, 0.05) * np.sqrt(stream.uniform(robots))
    bearing = stream.uniform(robots, high=2 * np.pi)
    angle = np.radians(chosen(faults.start_heading_error, 0, np.degrees(0.2)))
    turn = angle * stream.uniform(robots, low=-1, high=1)
    step = TICK * chosen(faults.tick_stretch, 1, 1)[0]
    blur = np.array([chosen(None, 0, (0.0006, 0.0009)), chosen(None, 0, (0.0001, 0.0003))])
    delay = by_kind(faults.command_delay, 0, (0.10, 0.13), (3.51 * TICK, 7.49 * TICK))
    return Hardware(
        start_error=np.array([distance * np.cos(bearing), distance * np.sin(bearing), turn]),
        command_delay=np.rint(delay / step).astype(np.int64),
        motor_lag=by_kind(faults.motor_lag, 0, (0.04, 0.06), (0.09, 0.25)),
        wheel_gain=by_kind(faults.wheel_gain, 1, (1.0, 1.03), (0.97, 1.04)),
        dead_band=by_kind(faults.dead_band, 0, QUICK_DEAD_BAND, (0.004, 0.015)),
        wheelbase=chosen(faults.wheelbase, NOMINAL_WHEELBASE, (0.1035, NOMINAL_WHEELBASE)),
        tracking_noise=chosen(faults.tracking_noise, 0, 0),
        motion_blur=blur * (faults.tracking_noise is None),
        imu_stuck=chosen(faults.imu_stuck, 0, 1) > 0,  # no real robot has shown a working yaw
        stale_reads=chosen(faults.stale_reads, 0, 0),
        refresh_rate=ENCODER_RATE if faults.rehearsal and faults.stale_reads is None else np.inf,
        sensor_lag=np.rint(chosen(faults.sensor_lag, 0, (0.51 * TICK, 2.49 * TICK)) / TICK).astype(np.int64),
        step=step,
        quick=quick,
        top_speed=top_speed(),
        encoder_scale=encoder_scale(),
        encoder_slip=ENCODER_SLIP * faults.rehearsal,
        heading_error=chosen(None, 0, HEADING_ERROR) * (faults.tracking_noise is None),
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
        row_starts = (self._now - np.arange(len(self._past))) % len(self._past) * value.size  # for each age
        return self._past.take(row_starts.take(self._ticks) + self._cells)

    def flush(self, trials: Ints, value: Array, rate: Array | float = 0.0) -> None:
        """Much time has passed in these trials. The next `value` was reached at `rate` a tick, in those trials."""
        for age in range(1, len(self._past)):
            self._past[(self._now + 1 - age) % len(self._past)][..., trials] = value[..., trials] - age * rate
