"""What a robot tells its team a few times a second: its raw readings, and never an estimate."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, direction, length, to_world
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.motion import ALONG_VARIANCE, ODOMETRY_ROWS, ROLLED, SPEED, driven_on, seen_from

# Looks from one spot repeat their error. So a robot reports its echoes again only once it has moved this much.
# What it reads has no say in that, or the strays would be picked out from among readings that stay the same.
FRESH_TRAVEL = 0.03  # metres: about half of a robot's radius
FRESH_TURN = 0.15  # radians: about half the width of a beam
MOST_SIGHTINGS = 4  # in one report, so that the work does not grow with the square of the team
BYTES_PER_NUMBER = 4  # single precision
REPORT_HEADER = 2  # numbers: a report starts with its author and its own number

SIGHTED_RANGE = 1  # the row of `TeamReport.sightings`
FIX_VARIANCE = 3  # the row of `TeamReport.fix`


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


def look_share(rolled: Array, turned: Array) -> Array:
    """How much of the way to its next look this travel takes a robot, from 0 to 1."""
    return np.minimum(np.maximum(np.abs(rolled) / FRESH_TRAVEL, np.abs(turned) / FRESH_TURN), 1)


class Reporter:
    """Gathers each robot's readings between two reports.

    Sightings and fixes come at any time. They are kept in the frame of the odometry, and reported as if they had been
    taken from where the robot is at the time of its report.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.odometry: Array = np.zeros((ODOMETRY_ROWS, *shape))
        self._shape = shape
        self._last_look = np.full((2, *shape), np.inf)  # the distance rolled and the heading at that time
        self._sighted: Array | None = None  # (3, members, ...) x, y and time
        self._queue_place: Array | float = 0.0  # of each member: the higher, the later it was last in a report
        self._fix = np.full((4, *shape), np.nan)  # where the odometry's origin is in the world, and the variance

    def move(self, forward: Array, turn: Array, variances: Array) -> None:
        self.odometry = driven_on(self.odometry, forward, turn)
        self.odometry[ALONG_VARIANCE:SPEED] += variances

    def see(self, sightings: Array, odometry: Array, time: Array | float) -> None:
        """Keep ranges and bearings (2, robots, members, trials) that were taken at this `odometry` and `time`."""
        distance, bearing = sightings.swapaxes(1, 2)
        places = odometry[:HEADING, None] + distance * direction(bearing + odometry[HEADING])
        seen = np.array([places[X], places[Y], np.where(np.isfinite(distance), time, np.nan)])
        if self._sighted is not None:
            seen = np.where(np.isfinite(places[X]), seen, self._sighted)
        self._sighted = seen

    def fix(self, pose: Array, variance: Array | float, odometry: Array) -> None:
        """Keep a tracked pose (3, ...) that was taken at this `odometry`."""
        turn = pose[HEADING] - odometry[HEADING]
        origin = pose[:HEADING] - to_world(odometry[X], odometry[Y], direction(turn))
        fix = [origin[X], origin[Y], turn, np.broadcast_to(variance, turn.shape)]
        np.copyto(self._fix, fix, where=np.isfinite(pose).all(axis=0))

    def report(self, time: Array | float, rates: Array, distances: Array | None, yaw: Array | None) -> TeamReport:
        """`time` is the moment that the odometry describes, and `rates` (2, ...) are the speed and turn rate."""
        if yaw is None:
            yaw = np.full(self._shape, np.nan)
        return TeamReport(
            odometry=np.concatenate([self.odometry[:SPEED], rates]),
            echoes=self._fresh_echoes(distances),
            sightings=self._sightings_due(time),
            yaw=yaw[None],
            fix=self._fix_due(),
        )

    def _fix_due(self) -> Array:
        """The newest fix since the last report, carried to the present by odometry."""
        fix = self._fix
        self._fix = np.full_like(fix, np.nan)
        fix[:HEADING] += to_world(self.odometry[X], self.odometry[Y], direction(fix[HEADING]))
        fix[HEADING] += self.odometry[HEADING]
        return fix

    def _fresh_echoes(self, distances: Array | None) -> Array:
        if distances is None:
            return np.zeros((0, *self._shape))
        travel = self.odometry[[ROLLED, HEADING]]
        due = look_share(*(travel - self._last_look)) == 1
        np.copyto(self._last_look, travel, where=due)
        return np.where(due, distances, np.nan)

    def _sightings_due(self, time: Array | float) -> Array:
        """If a robot saw more than a report holds, those that have waited longest go first."""
        if self._sighted is None:
            return np.zeros((4, 0, *self._shape))
        sighted = self._sighted
        self._sighted = None
        seen = np.isfinite(sighted[X])  # (members, robots, trials)
        members, robots = np.ogrid[: len(seen), : self._shape[0]]
        tie_break = ((members - robots) % len(members))[..., None] / len(members)  # so that not all start with robot 0
        queue_place = self._queue_place + np.zeros(seen.shape)
        target = np.argsort(np.where(seen, queue_place + tie_break, np.inf), axis=0)[:MOST_SIGHTINGS]
        chosen = np.zeros_like(seen)
        np.put_along_axis(chosen, target, True, axis=0)
        self._queue_place = np.where(chosen & seen, queue_place.max() + 1, queue_place)

        x, y, seen_at = np.take_along_axis(sighted, target[None], axis=1)
        relative = seen_from(self.odometry[:, None], np.array([x, y]))
        member = np.where(np.isfinite(x), target, np.nan)
        return np.array([member, length(relative), np.arctan2(relative[Y], relative[X]), time - seen_at])
