"""One step of a robot's replica of the team filter: the team's reports of one moment go in, and a belief comes out."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, wrap
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.echo_model import Echoes, echo_measurements, scene_of
from dlqg_core.estimation.team.echoes import associate_echoes
from dlqg_core.estimation.team.kalman import Linearisation, correct_team, inflate_covariance, innovation_variance
from dlqg_core.estimation.team.looks import NEAREST_LOOK, Looks, gather_present, linearise_looks
from dlqg_core.estimation.team.model import YAW_ZERO, Layout, TeamBelief, TeamModel
from dlqg_core.estimation.team.motion import ODOMETRY_ROWS, ROLLED, SPEED, TURN_RATE, predict_team
from dlqg_core.estimation.team.reports import FIX_VARIANCE, SIGHTED_RANGE, TeamReport, look_share

SILENT_SPEED = 0.1  # m/s at which a silent teammate may be moving, in any direction: half of a robot's top speed
SIGHTING_GATE = 40.0  # χ² with two degrees of freedom. It is wide because the errors in MRCLAM have long tails
LEAST_SIGHTING_SIGMA = 0.001  # metres and radians. It keeps S invertible when sightings are declared exact
DIRECT_GATE = 16.0  # χ² with one degree of freedom, or four sigmas, for a yaw or a fix
DIRECT_YAW_SIGMA = np.radians(0.5)  # a little more than the 0.311° of simulator 2.1
DIRECT_FIX_SIGMA = 0.0005  # metres. The real tracker's noise is 0.1 to 0.9 mm
DIRECT_FIX_HEADING_SIGMA = 0.002  # radians. The real tracker's noise is 0.001

# A robot is lost once it has been party to this many near misses, less FIT_CREDIT for each look that fitted. The sigmas
# are then added to its pose. All four are choices, which the tests try on a robot that is pushed aside.
LOST_MISSES = 6
FIT_CREDIT = 0.5
LOST_POSITION_SIGMA = 0.1
LOST_HEADING_SIGMA = 0.2
# Strays make near misses too: about 0.1 a look, for robots that stand close and out of each other's beams. Each look
# forgives more than that, so that they never add up. A robot that is lost makes one or more a look.
STRAY_MISSES = 0.3


class Replicas(NamedTuple):
    """A batch of replicas. Every array has a first axis of replicas, and all but the belief a last axis of robots."""

    mean: Array
    cov: Array
    odometry: Array  # (ODOMETRY_ROWS,) at each robot's last report, which is the moment that its states describe
    silence: Array  # seconds since then
    misses: Array  # the count that LOST_MISSES limits

    @classmethod
    def starting_from(cls, first: TeamBelief, layout: Layout) -> "Replicas":
        teams = len(first.mean)
        return cls(
            mean=first.mean,
            cov=first.cov,
            odometry=np.zeros((teams, ODOMETRY_ROWS, layout.robots)),
            silence=np.zeros((teams, layout.robots)),
            misses=np.zeros((teams, layout.robots)),
        )


class Outcome(NamedTuple):
    """What became of looks (replicas, looks)."""

    observer: Ints
    slot: Ints  # for an echo, its sensor
    target: Ints
    used: Mask
    missed: Mask  # so far from what was expected that somebody may be lost


def per_robot(members: Ints, values: Mask | Array, robots: int) -> Array:
    """Add `values` (replicas, looks) up at the robots that they belong to: (replicas, robots)."""
    belongs = members[..., None] == np.arange(robots)
    return np.einsum("bl,blr->br", values.astype(float), belongs)


def fuse_direct(belief: TeamBelief, layout: Layout, states: list[int], reading: Array, variance: Array) -> TeamBelief:
    """Correct by each robot's reading (replicas, robots) of the sum of some of its own states.

    Such a reading is never refused, so it is never locked out. An innovation that the belief cannot explain is added to
    the variance of the last of those states first, so that it moves that one and leaves the others alone.
    """
    present = np.isfinite(reading)
    if not present.any():
        return belief
    rows, robot, valid = gather_present(present)
    jacobian = np.eye(layout.size)[layout.table()[states]].sum(axis=0)[robot]
    innovation = reading[rows, robot] - (jacobian @ belief.mean[..., None])[..., 0]
    if HEADING in states:
        innovation = wrap(innovation)
    measurements = Linearisation(jacobian=jacobian, innovation=innovation, variance=variance[rows, robot]).only(valid)
    squares = measurements.innovation**2
    unexplained = squares > DIRECT_GATE * innovation_variance(belief, measurements)
    if unexplained.any():
        added = per_robot(robot, np.where(unexplained, squares, 0), layout.robots)
        belief = inflate_covariance(belief, layout, {states[-1]: added})
    return correct_team(belief, layout, measurements)


def fuse_fixes_and_yaw(belief: TeamBelief, layout: Layout, model: TeamModel, report: TeamReport) -> TeamBelief:
    """A fix measures the pose, and a yaw measures heading + yaw zero."""
    # A robot moves in the uncertain time between a reading and its odometry.
    travel_variance = (model.timing_sigma * report.odometry[SPEED]) ** 2
    turn_variance = (model.timing_sigma * report.odometry[TURN_RATE]) ** 2
    fix_variance = report.fix[FIX_VARIANCE] + DIRECT_FIX_SIGMA**2
    variances = {
        X: fix_variance + travel_variance,
        Y: fix_variance + travel_variance,
        HEADING: fix_variance + turn_variance + DIRECT_FIX_HEADING_SIGMA**2,
    }
    for state, variance in variances.items():
        belief = fuse_direct(belief, layout, [state], reading=report.fix[state], variance=variance)
    yaw_variance = DIRECT_YAW_SIGMA**2 + turn_variance
    return fuse_direct(belief, layout, [HEADING, YAW_ZERO], reading=report.yaw[0], variance=yaw_variance)


def fuse_sightings(
    belief: TeamBelief, layout: Layout, model: TeamModel, report: TeamReport, silence_variance: Array
) -> tuple[TeamBelief, Outcome]:
    """Correct by the sightings that pass the gate. One of a silent robot is passed over."""
    sightings = report.sightings.swapaxes(1, 2).reshape(len(report.sightings), len(belief.mean), -1)
    rows, columns, valid = gather_present(np.isfinite(sightings[SIGHTED_RANGE]))
    slot, observer = np.divmod(columns, layout.robots)
    member, distance, bearing, age = np.nan_to_num(sightings[:, rows, columns])
    target = member.astype(np.int64)

    speed, turn_rate = np.nan_to_num(report.odometry[[SPEED, TURN_RATE]])
    target_speed = np.where(target < layout.robots, speed[rows, np.minimum(target, layout.robots - 1)], 0)
    travel_variance = model.timing_sigma**2 * (speed[rows, observer] ** 2 + target_speed**2)
    turn_variance = (model.timing_sigma * turn_rate[rows, observer]) ** 2
    range_variance = (model.range_sigma + model.range_share * distance) ** 2 + travel_variance
    bearing_variance = model.bearing_sigma**2 + turn_variance
    bearing_variance += travel_variance / np.maximum(distance, NEAREST_LOOK) ** 2
    looks = Looks(
        observer=observer,
        target=target,
        measured=np.array([distance, bearing]),
        variance=np.array([range_variance, bearing_variance]) + LEAST_SIGHTING_SIGMA**2,
        mount=np.zeros((2, *distance.shape)),
        ahead=-age * target_speed,  # the target has driven on since it was seen
    )

    measurements = linearise_looks(belief.mean, layout, looks)
    range_squares, bearing_squares = np.hsplit(
        measurements.innovation**2 / innovation_variance(belief, measurements), 2
    )
    valid &= silence_variance[rows, target] == 0
    used = valid & (range_squares + bearing_squares < SIGHTING_GATE)
    belief = correct_team(belief, layout, measurements.only(np.tile(used, 2)))
    return belief, Outcome(observer=observer, slot=slot, target=target, used=used, missed=valid & ~used)


def fuse_echoes(
    belief: TeamBelief, layout: Layout, model: TeamModel, report: TeamReport, silence_variance: Array
) -> tuple[TeamBelief, Outcome]:
    """Correct by the echoes that surely came from one member."""
    distances = report.echoes.swapaxes(0, 1).reshape(len(belief.mean), -1)
    rows, columns, valid = gather_present(np.isfinite(distances))
    sensor, observer = np.divmod(columns, layout.robots)
    echoes = Echoes(observer=observer, sensor=sensor, distance=np.nan_to_num(distances[rows, columns]))
    rates = np.nan_to_num(report.odometry[[SPEED, TURN_RATE]])
    scene = scene_of(belief.mean, layout, model, rates)
    association = associate_echoes(belief, layout, scene, echoes, silence_variance)
    outcome = Outcome(
        observer=observer,
        slot=sensor,
        target=association.target,
        used=association.sure & valid,
        missed=association.missed & valid,
    )
    if outcome.used.any():
        rows, columns, valid = gather_present(outcome.used)
        used = echoes.at(rows, columns)
        measurements = echo_measurements(belief, layout, scene, used, target=outcome.target[rows, columns])
        belief = correct_team(belief, layout, measurements.only(np.tile(valid, 2)))
    return belief, outcome


def recover_lost(
    belief: TeamBelief, layout: Layout, misses: Array, outcomes: dict[str, Outcome], travel: Array
) -> tuple[TeamBelief, Array]:
    """A gate keeps good readings from a robot that is further off than it thinks. More variance lets them in again.

    This is a CUSUM test. `travel` is the change of odometry since the last reports, which says how much the robots
    have looked. Returns the belief, and the new count of `misses`.
    """
    misses = misses - STRAY_MISSES * look_share(travel[ROLLED], travel[HEADING]).max(axis=1, keepdims=True)
    for outcome in outcomes.values():
        blame = outcome.missed - FIT_CREDIT * outcome.used
        misses = misses + per_robot(outcome.observer, blame, layout.robots)
        misses = misses + per_robot(outcome.target, blame, layout.robots)
    lost = misses >= LOST_MISSES
    if lost.any():
        position = np.where(lost, LOST_POSITION_SIGMA**2, 0)
        heading = np.where(lost, LOST_HEADING_SIGMA**2, 0)
        belief = inflate_covariance(belief, layout, {X: position, Y: position, HEADING: heading})
    return belief, np.where(lost, 0, np.maximum(misses, 0))


def step_replicas(
    replicas: Replicas, layout: Layout, model: TeamModel, report: TeamReport, seconds: float
) -> tuple[Replicas, dict[str, Outcome]]:
    """Filter reports whose arrays end in (replicas, robots), and are all NaN for one that did not arrive.

    A robot that is silent keeps the states of its last report, so that its next can move them the whole way.
    """
    heard = np.isfinite(report.odometry[X])
    before = replicas.odometry.swapaxes(0, 1)
    odometry = np.where(heard, report.odometry, before)
    silence = np.where(heard, 0, replicas.silence + seconds)
    silence_variance = np.zeros((len(heard), layout.members))
    silence_variance[:, : layout.robots] = (SILENT_SPEED * silence) ** 2

    belief = predict_team(TeamBelief(mean=replicas.mean, cov=replicas.cov), layout, before, odometry)
    belief = fuse_fixes_and_yaw(belief, layout, model, report)
    outcomes = {}
    if np.isfinite(report.sightings).any():
        belief, outcomes["sightings"] = fuse_sightings(belief, layout, model, report, silence_variance)
    if np.isfinite(report.echoes).any():
        belief, outcomes["echoes"] = fuse_echoes(belief, layout, model, report, silence_variance)
    belief, misses = recover_lost(belief, layout, replicas.misses, outcomes, travel=odometry - before)

    after = Replicas(mean=belief.mean, cov=belief.cov, odometry=odometry.swapaxes(0, 1), silence=silence, misses=misses)
    return after, outcomes
