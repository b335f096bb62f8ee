"""The distance sensors of the real robots, as rehearsals imitate them.

All that is known of them comes from two recordings, and the team filter is told those same figures. So each trial
draws its sensors from ranges that are wider than the filter allows for, and that are not centred on what it expects.
"""

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, direction, length, to_body, to_world, wrap
from dlqg_core.estimation.distance_sensors import (
    BEAM_EDGE,
    BEAM_SPREAD,
    BEAM_WIDTH,
    BIAS_RANGES,
    NOISE_RANGES,
    RANGE_BIAS,
    RANGE_NOISE,
    ROOM_WALLS,
    SENSOR_ANGLES,
    SENSOR_COUNT,
    SENSOR_MOUNTS,
    SENSOR_REACH,
)
from dlqg_core.streams import Stream

# The ranges that each trial draws from, in metres unless they say otherwise.
SENSORS_AHEAD_LIMITS = (0.012, 0.042)  # measured: 0.025
BODY_AHEAD_LIMITS = (0.0, 0.04)  # not measured, and probably 0.025
BIAS_ERROR = (-0.01, 0.015)  # added to each point of RANGE_BIAS, which is good to about 0.01
WIDTH_FACTOR = (0.85, 1.25)  # times the measured beam
NOISE_FACTOR = (0.9, 1.25)  # times the measured noise
WALL_ERROR = (-0.05, 0.05)  # as measured
DELAY_TICKS = (1, 3)  # behind the encoders. In all that is 0.09 to 0.19 s, where 0.13 to 0.14 s was measured
STRAY_SHARE = (0.04, 0.07)  # of the looks. Measured: 0.04, with nearer echoes hiding a quarter of them
STRAY_REPEATS = (0.3, 0.5)  # the chance that a stray is there at the next look too. Measured: a third
# And those that each sensor draws from.
SENSOR_BIAS = (-0.016, 0.016)  # measured: up to 0.013
AIM_ERROR = (-0.02, 0.02)  # radians. Not measured, and the recordings would hide this much

# As measured. A pair of pairs is a curve: distances in metres, and then the chances of an echo there.
ROBOT_SEEN = ((0.8, 1.2), (0.96, 0.85))
WALL_SEEN = ((0.7, 1.3), (1.0, 0.0))
ZERO_SHARE = 0.0015  # of the looks, which read exactly 0.0
ZERO_REPEATS = 0.4  # they often come twice running

# Looks from one spot share most of their noise. With these, at the recordings' pace, it correlates at 0.4 after 1 s.
LASTING_SHARE = 0.7  # of the variance
LASTING_TRAVEL = 0.2  # metres over which that part fades to 1/e
LASTING_TURN = 1.5  # radians, likewise


def along_and_aside(team: Pose, targets: Array, axes: Array) -> tuple[Array, Array]:
    """How far the `targets` (2, all, trials) lie along each sensor's axis, and to its side: (all, 7, robots, trials).

    `axes` (2, 7, robots, trials) are in the robots' own frames. Single precision halves the cost of a large batch.
    """
    apart = (targets[:, :, None] - team.position[:, None]).astype(np.float32)
    forward, left = (part[:, None] for part in to_body(apart, team.facing.astype(np.float32)))
    cos, sin = axes.astype(np.float32)
    mount_along, mount_aside = np.array(to_body(SENSOR_MOUNTS[..., None, None], axes), np.float32)
    along = cos * forward
    along += sin * left
    along -= mount_along
    aside = cos * left
    aside -= sin * forward
    aside -= mount_aside
    return along, np.abs(aside, out=aside)


def wall_distances(team: Pose, axes: Array, walls: Array) -> Array:
    """How far each sensor is from the wall that it faces. `walls` (2, trials) are half the room's length and width."""
    facing = team.facing[:, None]
    forward, left = SENSOR_MOUNTS[..., None, None]
    mounts = team.position[:, None] + to_world(forward, left, facing)
    world_axes = to_world(axes[0], axes[1], facing)
    room = walls[:, None, None] - np.sign(world_axes) * mounts
    return np.abs(room / np.maximum(np.abs(world_axes), 1e-9)).min(axis=0)


def chance_of_onset(share: Array | float, repeats: Array | float) -> Array | float:
    """How often something must begin, to fill this `share` of the looks if it `repeats` with this chance."""
    return share * (1 - repeats) / (1 - share)


def new_strays(chance: Array, share: Array) -> Array:
    """How far off a stray is in this `share` of the looks, and NaN in the rest. They grow more common with distance."""
    return np.where(chance < share, SENSOR_REACH * np.sqrt(chance / share), np.nan)


class RealBeams:
    """Each beam measures to the centre of the nearest body in it, or else to a wall. Arrays end in trials."""

    def __init__(self, first: Pose, seeds: Ints, walls: bool = True) -> None:
        stream = Stream(seeds, "distance sensors")
        self._shape = (SENSOR_COUNT, len(first.heading))

        def drawn(limits: tuple[float, float], *shape: int) -> Array:
            return stream.uniform(*shape, low=limits[0], high=limits[1])

        self.sensors_ahead = drawn(SENSORS_AHEAD_LIMITS)
        self.body_ahead = drawn(BODY_AHEAD_LIMITS)
        self.delay = drawn((DELAY_TICKS[0], DELAY_TICKS[1] + 1)).astype(np.int64)
        self._range_bias = RANGE_BIAS[:, None] + drawn(BIAS_ERROR, len(RANGE_BIAS))
        self._width_factor = drawn(WIDTH_FACTOR)
        self._noise_factor = drawn(NOISE_FACTOR)
        self._walls = np.array(ROOM_WALLS)[:, None] + drawn(WALL_ERROR, 2)
        self._has_walls = walls
        self._stray_repeats = drawn(STRAY_REPEATS)
        stray_share = drawn(STRAY_SHARE)
        self._stray_onset = np.asarray(chance_of_onset(stray_share, self._stray_repeats))
        self._sensor_bias = drawn(SENSOR_BIAS, *self._shape)
        self._axes = direction(SENSOR_ANGLES[:, None, None] + drawn(AIM_ERROR, *self._shape))

        self._looked_from = first.rows()
        self._lasting_noise = stream.normal(*self._shape)
        self._strays = new_strays(stream.uniform(*self._shape), stray_share)
        self._zeros = np.zeros(self._strays.shape, dtype=bool)

    def look(self, team: Pose, everyone: Pose, stream: Stream, trials: Ints) -> Array:
        """What these `trials` read now. `team` and `everyone` are their axles, and `everyone` begins with the team."""
        edge_chance, seen_chance, stray_chance, zero_chance = stream.uniform(4, *self._shape, low=1e-9)
        sensors = Pose(team.position + self.sensors_ahead[trials] * team.facing, team.heading, team.facing)
        bodies = everyone.position + self.body_ahead[trials] * everyone.facing
        axes = self._axes[..., trials]

        robot = self._nearest_in_beam(sensors, bodies, axes, edge_chance, trials)
        wall = np.full_like(seen_chance, np.inf)
        if self._has_walls:
            wall = wall_distances(sensors, axes, self._walls[:, trials])
        blocked = robot < wall
        seen = seen_chance < np.where(blocked, np.interp(robot, *ROBOT_SEEN), np.interp(wall, *WALL_SEEN))
        distance = np.where(blocked, robot + self._bias_at(robot, trials), wall)
        distance = np.where(seen, distance, np.nan)

        # Anything real that is nearer than a stray answers first.
        distance = np.fmin(distance, self._next_strays(stray_chance, trials))
        sigma = self._noise_factor[trials] * np.interp(distance, NOISE_RANGES, RANGE_NOISE)
        read = distance + self._sensor_bias[..., trials] + sigma * self._next_noise(team, stream, trials)
        read = np.where(read <= SENSOR_REACH, np.maximum(read, 0), np.nan)

        zero_onset = chance_of_onset(ZERO_SHARE, ZERO_REPEATS)
        zeros = zero_chance < np.where(self._zeros[..., trials], ZERO_REPEATS, zero_onset)
        self._zeros[..., trials] = zeros
        return np.where(zeros, 0.0, read)

    def _nearest_in_beam(self, sensors: Pose, bodies: Array, axes: Array, chance: Array, trials: Ints) -> Array:
        """The distance to the nearest body in each beam, or infinity. The width is drawn anew, so the edge is soft."""
        logistic = np.log(1 / chance - 1)
        width = (self._width_factor[trials] * (1 + BEAM_EDGE * logistic)).astype(np.float32)
        along, aside = along_and_aside(sensors, bodies, axes)
        inside = (along > 0) & (aside <= width * (BEAM_WIDTH + BEAM_SPREAD * along))
        robots = np.arange(self._shape[1])
        inside[robots, :, robots] = False  # a robot does not see itself
        return np.sqrt(np.where(inside, along * along + aside * aside, np.inf).min(axis=0))

    def _bias_at(self, distance: Array, trials: Ints) -> Array:
        """Each trial's own curve of bias, which is straight between its points and level beyond them."""
        place = np.interp(distance, BIAS_RANGES, np.arange(len(BIAS_RANGES)))
        below = np.minimum(place.astype(np.int64), len(BIAS_RANGES) - 2)
        lower = self._range_bias[below, trials]
        upper = self._range_bias[below + 1, trials]
        return lower + (place - below) * (upper - lower)

    def _next_strays(self, chance: Array, trials: Ints) -> Array:
        """A stray stays where it is for as long as it lasts."""
        last = self._strays[..., trials]
        lasting = np.where(chance < self._stray_repeats[trials], last, np.nan)
        strays = np.where(np.isnan(last), new_strays(chance, self._stray_onset[trials]), lasting)
        self._strays[..., trials] = strays
        return strays

    def _next_noise(self, team: Pose, stream: Stream, trials: Ints) -> Array:
        """Noise of unit variance. Its lasting part is renewed as far as the robot has moved since its last look."""
        poses = team.rows()
        moved = poses - self._looked_from[..., trials]
        self._looked_from[..., trials] = poses
        kept = np.exp(-length(moved[:2]) / LASTING_TRAVEL - np.abs(wrap(moved[2])) / LASTING_TURN)
        renewal, fresh = stream.normal(2, *self._shape)
        lasting = kept * self._lasting_noise[..., trials] + np.sqrt(1 - kept * kept) * renewal
        self._lasting_noise[..., trials] = lasting
        return LASTING_SHARE**0.5 * lasting + (1 - LASTING_SHARE) ** 0.5 * fresh
