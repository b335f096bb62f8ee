"""An MRCLAM set as a recording at even times, with what is known of its sensors put right."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, wrap
from dlqg_core.estimation.team.model import NO_CALIBRATION, TeamModel
from dlqg_lab.hardware.mrclam import LONGEST_TRUTH_GAP, MrclamSet
from dlqg_lab.hardware.recording import Recording


class Corrections(NamedTuple):
    """How a set's files differ from what they claim to hold. By default, they do not."""

    odometry_lead: float = 0.0  # seconds by which the odometry comes before the motion
    speed_gain: float = 1.0
    speed_lost_per_turn: float = 0.0  # m/s for each rad/s
    turn_gain: float = 1.0
    camera_lag: float = 0.0  # seconds by which a sighting is stamped late
    range_is_depth: bool = False  # along the camera's axis
    range_offset: float = 0.0  # metres
    range_gain: float = 1.0


AS_RECORDED = Corrections()
# Fitted to the ground truth of set 7, whose odometry is what was commanded.
UTIAS_ROBOTS = Corrections(
    odometry_lead=0.25,
    speed_gain=1.02,
    speed_lost_per_turn=0.07,
    turn_gain=0.94,
    camera_lag=0.04,
    range_is_depth=True,
    range_offset=0.05,
    range_gain=1.025,
)

# The filter's noise for these robots, chosen on set 7. Successive errors are much alike, so it is more than one
# reading shows.
DRIFT = np.array([0.02, 0.005, 0.02])  # per √s: metres along, metres sideways, radians
TURN_NOISE = 0.1  # radians per √rad turned
CAMERA = TeamModel(
    position_sigma=0.01, range_sigma=0.04, range_share=0.04, bearing_sigma=0.02, calibration=NO_CALIBRATION
)


def truth_at(times: Array, rows: Array) -> Array:
    """Poses (times, 3), which are NaN outside the rows and in long gaps between them."""
    poses = np.array([np.interp(times, rows[:, 0], values) for values in (*rows.T[1:3], np.unwrap(rows[:, 3]))])
    poses[2] = wrap(poses[2])
    after = np.searchsorted(rows[:, 0], times, side="right")
    gaps = np.diff(rows[:, 0], prepend=-np.inf, append=np.inf)[after]
    return np.where((gaps <= LONGEST_TRUTH_GAP) | (times == rows[after - 1, 0]), poses, np.nan).T


def travelled_by(times: Array, commands: Array, corrections: Corrections) -> Array:
    """The distance and the angle (2, times) that a robot has covered. Each command holds until the next."""
    given_at, speed, turn_rate = commands.T
    size = corrections.speed_gain * np.abs(speed) - corrections.speed_lost_per_turn * np.abs(turn_rate)
    rates = (np.sign(speed) * np.maximum(size, 0), corrections.turn_gain * turn_rate)
    totals = (np.append(0, np.cumsum(rate[:-1] * np.diff(given_at))) for rate in rates)
    return np.array([np.interp(times, given_at + corrections.odometry_lead, total) for total in totals])


def in_view(sightings: Array, corrections: Corrections) -> Mask:
    """A camera that gives depths sees only what is in front of it."""
    _, _, reading, bearing = sightings.T
    in_front = np.cos(bearing) > 0
    return np.asarray((reading > corrections.range_offset) & (in_front | (not corrections.range_is_depth)))


def corrected_sightings(sightings: Array, corrections: Corrections) -> Array:
    """The rows that are in view: the time of the picture, the number of what was seen, its range and its bearing."""
    stamped_at, seen, reading, bearing = sightings[in_view(sightings, corrections)].T
    distance = (reading - corrections.range_offset) / corrections.range_gain
    if corrections.range_is_depth:
        distance = distance / np.cos(bearing)
    return np.column_stack([stamped_at - corrections.camera_lag, seen, distance, bearing])


def in_steps(
    data: MrclamSet, period: float, longest: float = np.inf, corrections: Corrections = UTIAS_ROBOTS
) -> Recording:
    """The steps cover its span, or the first `longest` seconds of it. A step keeps its last sighting of each thing."""
    first, last = data.span
    times = first + period * np.arange(int(min(last - first, longest) / period) + 1)
    robots = len(data.truths)
    totals = np.stack([travelled_by(times, commands, corrections) for commands in data.commands], axis=-1)
    sightings = np.full((len(times), 2, robots, len(data.subjects)), np.nan)
    for robot, rows in enumerate(data.sightings):
        rows = corrected_sightings(rows, corrections)
        taken_at, seen, distance, bearing = rows[(rows[:, 0] >= first) & (rows[:, 0] <= times[-1])].T
        step = np.searchsorted(times, taken_at)
        # The robot drives on between the picture and the step that it is used in.
        forward, turn = totals[:, step, robot] - travelled_by(taken_at, data.commands[robot], corrections)
        place = (distance * np.exp(1j * bearing) - forward) * np.exp(-1j * turn)
        sightings[step, :, robot, seen.astype(int)] = np.array([np.abs(place), np.angle(place)]).T
    travel = np.diff(totals, axis=1, prepend=totals[:, :1]).transpose(1, 0, 2)
    variances = np.tile(DRIFT[:, None] ** 2 * period, (len(times), 1, robots))
    variances[:, 2] += TURN_NOISE**2 * np.abs(travel[:, 1])
    absent = np.full((len(times), robots), np.nan)
    return Recording(
        truth=np.stack([truth_at(times, rows) for rows in data.truths], axis=-1),
        counts=np.full_like(travel, np.nan),
        yaw=absent,
        gyro=absent,
        notes=data.notes,
        times=times,
        travel=travel,
        travel_variances=variances,
        sightings=sightings,
        team_model=CAMERA._replace(landmarks=data.landmarks),
    )
