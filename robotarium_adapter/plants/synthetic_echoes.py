"""Distance readings made up from the robots' poses, for plants that have no distance sensors.

A faultless plant has the thin rays of simulator 2.1. A rehearsal has the wide beams of the real robots.
Readings are (7, robots, trials) in metres, with NaN for no echo.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, length, to_body, to_world, wrap
from dlqg_core.estimation.distance_sensors import (
    BEAM_SPREAD,
    BEAM_WIDTH,
    ROOM_WALLS,
    SENSOR_AXES,
    SENSOR_COUNT,
    SENSOR_MOUNTS,
    SENSOR_REACH,
)
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.plants.faults import DelayLine, Hardware

# Simulator 2.1 takes a robot for a disc whose centre, like its sensors, is a little ahead of the axle.
RAY_DISC_RADIUS, RAY_DISC_AHEAD = 0.055, 0.01
RAY_NOISE = 0.03  # of the distance
RAY_MISSES, RAY_OUTLIERS = 0.035, 0.014

# The real sensors. A pair of pairs is a curve: distances in metres, then the values there.
BEAM_EDGE = 0.2  # how gradually a beam fades, as a share of its width
SEEN_ON_AXIS = ((0.1, 0.3, 1.0, 1.2), (0.9, 0.8, 0.55, 0.45))
WALL_SEEN = ((0.7, 1.3), (1.0, 0.0))
READS_SHORT_BY = ((0.15, 0.25), (0.03, 0.005))  # of the distance to a robot's axle
LARGEST_BIAS = 0.02
LASTING_NOISE, FRESH_NOISE = 0.025, 0.015  # metres. Looks from the same spot share the first
LASTING_TRAVEL, LASTING_TURN = 0.15, 1.0  # metres and radians over which that part fades to 1/e
STRAYS = 0.045  # share of looks that return an echo of nothing


def along_and_aside(team: Pose, targets: Array) -> tuple[Array, Array]:
    """How far the `targets` (2, all, trials) lie along each sensor's axis, and to its side: (all, 7, robots, trials).

    A robot's own body is behind each of its sensors. Single precision halves the cost of a large batch.
    """
    apart = (targets[:, :, None] - team.position[:, None]).astype(np.float32)
    forward, left = (part[:, None] for part in to_body(apart, team.facing.astype(np.float32)))
    cos, sin = SENSOR_AXES.astype(np.float32)[..., None, None]
    mount_along, mount_aside = np.array(to_body(SENSOR_MOUNTS, SENSOR_AXES), np.float32)[..., None, None]
    along, aside = cos * forward, cos * left
    along += sin * left
    along -= mount_along
    aside -= sin * forward
    aside -= mount_aside
    return along, np.abs(aside, out=aside)


def wall_distances(team: Pose) -> Array:
    """How far each sensor is from the room's wall that it faces."""
    facing = team.facing[:, None]
    mounts, axes = (to_world(x, y, facing) for x, y in np.array([SENSOR_MOUNTS, SENSOR_AXES])[..., None, None])
    room = np.reshape(ROOM_WALLS, (2, 1, 1, 1)) - np.sign(axes) * (team.position[:, None] + mounts)
    return np.abs(room / np.maximum(np.abs(axes), 1e-9)).min(axis=0)


class ThinRays:
    """Each ray measures to the surface of the first robot that it hits."""

    def __init__(self, robots: int) -> None:
        self._robots = robots

    def look(self, team: Pose, everyone: Pose, stream: Stream, trials: Ints) -> Array:
        along, aside = along_and_aside(team.ahead(RAY_DISC_AHEAD), everyone.ahead(RAY_DISC_AHEAD).position)
        surface = along - np.sqrt(np.maximum(RAY_DISC_RADIUS**2 - aside * aside, 0))
        hit = (aside <= RAY_DISC_RADIUS) & (surface >= 0) & (along <= SENSOR_REACH)
        distance = np.where(hit, surface, np.inf).min(axis=0)
        chance = stream.uniform(SENSOR_COUNT, self._robots)
        read = distance * (1 + stream.normal(SENSOR_COUNT, self._robots, sigma=RAY_NOISE))
        read = np.where(chance < RAY_OUTLIERS, chance * (SENSOR_REACH / RAY_OUTLIERS), np.minimum(read, SENSOR_REACH))
        return np.where(np.isfinite(distance) & (chance < 1 - RAY_MISSES), read, np.nan)


class RealBeams:
    """Each beam measures to the nearest robot in it, or else to a wall. It is biased, and often misses."""

    def __init__(self, first: Pose, seeds: Ints, walls: bool = True) -> None:
        self._walls = walls
        stream, self._shape = Stream(seeds, "distance sensors"), (SENSOR_COUNT, len(first.heading))
        self._bias = stream.uniform(*self._shape, low=-LARGEST_BIAS, high=LARGEST_BIAS)
        self._lasting = stream.normal(*self._shape, sigma=LASTING_NOISE)
        self._looked_from = first.rows()

    def look(self, team: Pose, everyone: Pose, stream: Stream, trials: Ints) -> Array:
        edge, chance, stray = stream.uniform(3, *self._shape, low=1e-9)
        width = (1 + BEAM_EDGE * np.log(1 / edge - 1)).astype(np.float32)  # logistic, so that the beam fades smoothly
        along, aside = along_and_aside(team, everyone.position)
        inside = (along > 0) & (aside <= width * (BEAM_WIDTH + BEAM_SPREAD * along))
        robot = np.sqrt(np.where(inside, along * along + aside * aside, np.inf).min(axis=0))
        wall = wall_distances(team) if self._walls else np.full_like(chance, np.inf)
        blocked = robot < wall
        seen = chance < np.where(blocked, np.interp(robot, *SEEN_ON_AXIS), np.interp(wall, *WALL_SEEN))
        read = np.where(blocked, robot - np.interp(robot, *READS_SHORT_BY), wall) + self._errors(team, stream, trials)
        read = np.where(seen & (read <= SENSOR_REACH), np.maximum(read, 0), np.nan)
        # Strays grow more common with distance, and anything real that is nearer answers first.
        return np.fmin(read, np.where(stray < STRAYS, SENSOR_REACH * np.sqrt(stray / STRAYS), np.nan))

    def _errors(self, team: Pose, stream: Stream, trials: Ints) -> Array:
        rows = team.rows()
        moved, self._looked_from[..., trials] = rows - self._looked_from[..., trials], rows
        kept = np.exp(-length(moved[:2]) / LASTING_TRAVEL - np.abs(wrap(moved[2])) / LASTING_TURN)
        renewal, fresh = stream.normal(2, *self._shape)
        lasting = kept * self._lasting[..., trials] + LASTING_NOISE * np.sqrt(1 - kept * kept) * renewal
        self._lasting[..., trials] = lasting
        return self._bias[..., trials] + lasting + FRESH_NOISE * fresh


class SyntheticEchoes:
    """The distance sensors of a team. They refresh as often as its encoders do, and come as late."""

    def __init__(self, scenario: Scenario, first: Pose, hardware: Hardware, seeds: Ints, real: bool) -> None:
        self._hardware, self._seeds, self._tick = hardware, seeds, 0
        self._sensor = RealBeams(first, seeds, scenario.arena) if real else ThinRays(len(first.heading))
        self._beat = Stream(seeds, "distance beat").uniform()  # how far each trial is towards its next look
        self._looked = np.full((SENSOR_COUNT, *first.heading.shape), np.nan)
        self._late = DelayLine(hardware.sensor_lag, self._looked)

    def read(self, team: Pose, everyone: Pose, seconds: Array | float = TICK) -> Array:
        """Call once a tick, with the axles of the team and of `everyone` on the floor, and the tick's length."""
        hardware, self._tick = self._hardware, self._tick + 1
        beats, self._beat = np.divmod(self._beat + np.minimum(hardware.refresh_rate * seconds, 1), 1)
        trials = np.flatnonzero(beats)
        if len(trials):
            # A stream for each tick lets the trials that do not look draw nothing, and leaves each its own numbers.
            stream = Stream(self._seeds[trials], f"echoes {self._tick}")
            fresh = self._sensor.look(team.of_trials(trials), everyone.of_trials(trials), stream, trials)
            stale = stream.uniform(len(team.heading)) < hardware.stale_reads[:, trials]
            self._looked = self._looked.copy()
            self._looked[..., trials] = np.where(stale, self._looked[..., trials], fresh)
        if len(stalled := np.flatnonzero(seconds > 1.5 * hardware.step)):
            self._late.flush(stalled, self._looked)
        return self._late(self._looked)
