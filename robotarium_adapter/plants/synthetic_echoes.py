"""Distance readings made up from the robots' poses, for plants that have no distance sensors.

A faultless plant has the thin rays of simulator 2.1. A rehearsal has the wide beams of the real robots.
Readings are (7, robots, trials) in metres, with NaN for no echo. Like the real ones, the beams may also read 0.0.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.estimation.distance_sensors import (
    RAY_DISC_AHEAD,
    RAY_DISC_RADIUS,
    SENSOR_AXES,
    SENSOR_COUNT,
    SENSOR_REACH,
)
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.plants.faults import DelayLine, Hardware
from robotarium_adapter.plants.real_beams import RealBeams, along_and_aside

# As in simulator 2.1.
RAY_NOISE = 0.03  # of the distance
RAY_MISSES = 0.035  # of the looks at a robot
RAY_OUTLIERS = 0.014

STALLED_TICK = 1.5  # ticks. One that lasts longer held a stall


class ThinRays:
    """Each ray measures to the surface of the first robot that it hits."""

    delay = 0  # ticks by which it comes later than the encoders

    def __init__(self, robots: int) -> None:
        self._robots = robots

    def look(self, team: Pose, everyone: Pose, stream: Stream, trials: Ints) -> Array:
        discs = everyone.ahead(RAY_DISC_AHEAD).position
        along, aside = along_and_aside(team.ahead(RAY_DISC_AHEAD), discs, SENSOR_AXES[..., None, None])
        surface = along - np.sqrt(np.maximum(RAY_DISC_RADIUS**2 - aside * aside, 0))
        hit = (aside <= RAY_DISC_RADIUS) & (surface >= 0) & (along <= SENSOR_REACH)
        distance = np.where(hit, surface, np.inf).min(axis=0)
        chance = stream.uniform(SENSOR_COUNT, self._robots)
        read = distance * (1 + stream.normal(SENSOR_COUNT, self._robots, sigma=RAY_NOISE))
        read = np.where(chance < RAY_OUTLIERS, chance * (SENSOR_REACH / RAY_OUTLIERS), np.minimum(read, SENSOR_REACH))
        return np.where(np.isfinite(distance) & (chance < 1 - RAY_MISSES), read, np.nan)


class SyntheticEchoes:
    """The distance sensors of a team. They refresh as often as its encoders do, and come at least as late."""

    def __init__(self, scenario: Scenario, first: Pose, hardware: Hardware, seeds: Ints, real: bool) -> None:
        self._hardware = hardware
        self._seeds = seeds
        self._tick = 0
        self._sensor = RealBeams(first, seeds, walls=scenario.arena) if real else ThinRays(len(first.heading))
        self._beat = Stream(seeds, "distance beat").uniform()  # how far each trial is towards its next look
        self._looked = np.full((SENSOR_COUNT, *first.heading.shape), np.nan)
        self._late = DelayLine(hardware.sensor_lag + self._sensor.delay, self._looked)

    def read(self, team: Pose, everyone: Pose, seconds: Array | float = TICK) -> Array:
        """Call once a tick, with the axles of the team and of `everyone` on the floor, and the tick's length."""
        hardware = self._hardware
        self._tick += 1
        beats, self._beat = np.divmod(self._beat + np.minimum(hardware.refresh_rate * seconds, 1), 1)
        trials = np.flatnonzero(beats)
        if len(trials):
            # A stream for each tick lets the trials that do not look draw nothing, and leaves each its own numbers.
            stream = Stream(self._seeds[trials], f"echoes {self._tick}")
            fresh = self._sensor.look(team.of_trials(trials), everyone.of_trials(trials), stream, trials)
            stale = stream.uniform(len(team.heading)) < hardware.stale_reads[:, trials]
            self._looked = self._looked.copy()
            self._looked[..., trials] = np.where(stale, self._looked[..., trials], fresh)
        stalled = np.flatnonzero(seconds > STALLED_TICK * hardware.step)
        if len(stalled):
            self._late.flush(stalled, self._looked)
        return self._late(self._looked)
