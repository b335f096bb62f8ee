"""What a robot tells its team a few times a second: its raw readings, and never an estimate."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, direction, length, to_world
from dlqg_core.estimation.distance_sensors import SENSOR_COUNT
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.motion import ALONG_VARIANCE, ODOMETRY_ROWS, ROLLED, SPEED, driven_on, seen_from

# Looks from one spot repeat their error. So a sensor is reported again only once something has moved this much.
FRESH_TRAVEL, FRESH_TURN, FRESH_RANGE = 0.03, 0.3, 0.15
MOST_SIGHTINGS = 4  # in one report, so that the work does not grow with the square of the team
BYTES_PER_NUMBER, REPORT_HEADER = 4, 2  # a report starts with its author and its number


class TeamReport(NamedTuple):
    """Each robot's readings at one moment. Arrays end in (robots, trials), and NaN means absent."""

    odometry: Array  # (ODOMETRY_ROWS,)
    echoes: Array  # (7,) metres
    sightings: Array  # (4, MOST_SIGHTINGS) the member seen, range, bearing, and its age in seconds
    yaw: Array  # (1,) radians, counterclockwise since the start
    fix: Array  # (4,) the axle's tracked pose, and the variance of its x and y

    def size(self) -> Ints:
        """Bytes on the air. What is absent is not sent, and an echo comes with its sensor's number."""
        numbers = sum(np.isfinite(part).reshape(-1, *part.shape[-2:]).sum(axis=0) for part in self)
        return BYTES_PER_NUMBER * (REPORT_HEADER + numbers) + np.isfinite(self.echoes).sum(axis=0)


class Reporter:
    """Gathers each robot's readings between two reports.

    Sightings and fixes come at any time. They are kept in the frame of the odometry, and reported as if they had been
    taken from where the robot is at the time of its report.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.odometry: Array = np.zeros((ODOMETRY_ROWS, *shape))
        self._shape = shape
        self._last_echo = np.full((3, SENSOR_COUNT, *shape), np.inf)  # distance rolled, heading and range at that time
        self._sighted: Array | None = None  # (3, members, ...) x, y and time
        self._reported_at: Array | float = 0.0  # when each member was last in a report
        self._fix = np.full((4, *shape), np.nan)  # where the odometry's origin is in the world, and the variance

    def move(self, forward: Array, turn: Array, variances: Array) -> None:
        self.odometry = driven_on(self.odometry, forward, turn)
        self.odometry[ALONG_VARIANCE:SPEED] += variances

    def see(self, sightings: Array, odometry: Array, time: Array | float) -> None:
        """Keep ranges and bearings (2, robots, members, trials) that were taken at this `odometry` and `time`."""
        distance, bearing = sightings.swapaxes(1, 2)
        places = odometry[:HEADING, None] + distance * direction(bearing + odometry[HEADING])
        seen = np.array([*places, time + 0 * distance])
        self._sighted = seen if self._sighted is None else np.where(np.isfinite(places[X]), seen, self._sighted)

    def fix(self, pose: Array, variance: Array | float, odometry: Array) -> None:
        """Keep a tracked pose (3, ...) that was taken at this `odometry`."""
        turn = pose[HEADING] - odometry[HEADING]
        origin = pose[:HEADING] - to_world(odometry[X], odometry[Y], direction(turn))
        np.copyto(self._fix, [*origin, turn, variance + 0 * turn], where=np.isfinite(pose).all(axis=0))

    def report(self, time: Array | float, rates: Array, distances: Array | None, yaw: Array | None) -> TeamReport:
        """`time` is the moment that the odometry describes, and `rates` (2, ...) are the speed and turn rate."""
        odometry, fix = np.concatenate([self.odometry[:SPEED], rates]), self._fix
        fix[:HEADING] += to_world(odometry[X], odometry[Y], direction(fix[HEADING]))
        fix[HEADING] += odometry[HEADING]
        self._fix = np.full_like(fix, np.nan)
        yaw = np.full(self._shape, np.nan) if yaw is None else yaw
        return TeamReport(odometry, self._fresh_echoes(distances), self._sightings_due(time), yaw[None], fix)

    def _fresh_echoes(self, distances: Array | None) -> Array:
        if distances is None:
            return np.zeros((0, *self._shape))
        now = np.array(np.broadcast_arrays(self.odometry[ROLLED], self.odometry[HEADING], distances))
        rolled, turned, changed = np.abs(now - self._last_echo)
        fresh = np.isfinite(distances) & ((rolled > FRESH_TRAVEL) | (turned > FRESH_TURN) | (changed > FRESH_RANGE))
        np.copyto(self._last_echo, now, where=fresh)
        return np.where(fresh, distances, np.nan)

    def _sightings_due(self, time: Array | float) -> Array:
        """If a robot saw more than a report holds, those that have waited longest go first."""
        if self._sighted is None:
            return np.zeros((4, 0, *self._shape))
        sighted, self._sighted = self._sighted, None
        members, robots = np.ogrid[: sighted.shape[1], : self._shape[0]]
        first_turn = ((members - robots) % len(members))[..., None] / len(members)  # so that not all start with robot 0
        turns = self._reported_at + np.zeros_like(sighted[X])
        target = np.argsort(np.where(np.isfinite(sighted[X]), turns + first_turn, np.inf), axis=0)[:MOST_SIGHTINGS]
        x, y, then = np.take_along_axis(sighted, target[None], axis=1)
        chosen = (members[..., None, None] == target.swapaxes(0, 1)).any(axis=2) & np.isfinite(sighted[X])
        self._reported_at = np.where(chosen, turns.max() + 1, turns)
        ahead = seen_from(self.odometry[:, None], np.array([x, y]))
        return np.array([target + 0 * x, length(ahead), np.arctan2(ahead[Y], ahead[X]), time - then])
