"""One step of a robot's replica of the team filter: the team's reports of one moment go in, and a belief comes out."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, wrap
from dlqg_core.estimation.ekf import HEADING, X, Y
from dlqg_core.estimation.team.echoes import matched
from dlqg_core.estimation.team.kalman import Evidence, conditioned, innovation_variance, loosened
from dlqg_core.estimation.team.looks import NEAREST_LOOK, Looks, look_evidence, packed
from dlqg_core.estimation.team.model import YAW_ZERO, Layout, TeamBelief, TeamModel
from dlqg_core.estimation.team.motion import SPEED, TURN_RATE, team_moved
from dlqg_core.estimation.team.reports import TeamReport

SILENT_SPEED = 0.1  # m/s at which a silent teammate may be moving, in any direction
SIGHTING_GATE = 40.0  # χ² with two degrees of freedom. It is wide because real errors have long tails
LEAST_SIGHTING_SIGMA = 0.001  # metres and radians
DIRECT_GATE = 16.0  # χ² with one degree of freedom, for a yaw or a fix
DIRECT_YAW_SIGMA, DIRECT_FIX_SIGMA, DIRECT_FIX_TURN = np.radians(0.5), 0.0005, 0.002
# A robot is lost once it has been party to this many more misses than fits. Its pose is then doubted by this much more.
LOST_MISSES, LOST_POSITION_SIGMA, LOST_HEADING_SIGMA = 6, 0.1, 0.2


class Replicas(NamedTuple):
    """A batch of replicas. Every array has a first axis of replicas, and all but the belief a last axis of robots."""

    mean: Array
    cov: Array
    odometry: Array  # (ODOMETRY_ROWS,) at each robot's last report, which is the moment that its states describe
    silence: Array  # seconds since then
    misses: Array


class Outcome(NamedTuple):
    """What became of looks (replicas, looks)."""

    observer: Ints
    slot: Ints  # for an echo, its sensor
    target: Ints
    used: Mask
    missed: Mask  # so far from what was expected that somebody may be lost


def per_robot(members: Ints, values: Mask | Array, robots: int) -> Array:
    """Add `values` (replicas, looks) up at the robots that they belong to: (replicas, robots)."""
    return np.einsum("bl,blr->br", 1.0 * values, members[..., None] == np.arange(robots))


def with_direct(belief: TeamBelief, layout: Layout, states: list[int], reading: Array, variance: Array) -> TeamBelief:
    """Condition on each robot's reading (replicas, robots) of the sum of some of its own states.

    Such a reading is never refused, so it is never locked out. A surprise that the belief cannot explain is added to
    the doubt in the last of those states first, so that it moves that one and leaves the others alone.
    """
    present = np.isfinite(reading)
    if not present.any():
        return belief
    rows, robot, real = packed(present)
    slopes = np.eye(layout.size)[layout.table()[states]].sum(axis=0)[robot]
    innovation = reading[rows, robot] - (slopes @ belief.mean[..., None])[..., 0]
    evidence = Evidence(slopes, wrap(innovation) if HEADING in states else innovation, variance[rows, robot]).only(real)
    wild = evidence.innovation**2 > DIRECT_GATE * innovation_variance(belief, evidence)
    if wild.any():
        doubt = per_robot(robot, wild * evidence.innovation**2, layout.robots)
        belief = loosened(belief, layout, {states[-1]: doubt})
    return conditioned(belief, layout, evidence)


def with_own_readings(belief: TeamBelief, layout: Layout, model: TeamModel, report: TeamReport) -> TeamBelief:
    """Condition on fixes, and on yaw = heading + yaw zero."""
    moved, turned = (model.timing_sigma * report.odometry[[SPEED, TURN_RATE]]) ** 2
    for state, blur in ((X, moved), (Y, moved), (HEADING, turned + DIRECT_FIX_TURN**2)):
        belief = with_direct(belief, layout, [state], report.fix[state], report.fix[-1] + DIRECT_FIX_SIGMA**2 + blur)
    return with_direct(belief, layout, [HEADING, YAW_ZERO], report.yaw[0], DIRECT_YAW_SIGMA**2 + turned)


def with_sightings(
    belief: TeamBelief, layout: Layout, model: TeamModel, report: TeamReport, adrift: Array
) -> tuple[TeamBelief, Outcome]:
    sightings = report.sightings.swapaxes(1, 2).reshape(4, len(belief.mean), -1)
    rows, columns, real = packed(np.isfinite(sightings[1]))
    slot, observer = np.divmod(columns, layout.robots)
    member, distance, bearing, age = np.nan_to_num(sightings[:, rows, columns])
    target = member.astype(np.int64)
    speed, turn_rate = np.nan_to_num(report.odometry[[SPEED, TURN_RATE]])
    target_speed = speed[rows, np.minimum(target, layout.robots - 1)] * (target < layout.robots)
    blur = model.timing_sigma**2 * (speed[rows, observer] ** 2 + target_speed**2)
    range_variance = (model.range_sigma + model.range_share * distance) ** 2 + blur
    bearing_variance = model.bearing_sigma**2 + (model.timing_sigma * turn_rate[rows, observer]) ** 2
    variance = np.array([range_variance, bearing_variance + blur / np.maximum(distance, NEAREST_LOOK) ** 2])
    measured = np.array([distance, bearing])
    driven_since = age * target_speed
    looks = Looks(observer, target, measured, variance + LEAST_SIGHTING_SIGMA**2, 0 * measured, -driven_since, False)
    evidence = look_evidence(belief.mean, layout, looks)
    surprise = sum(np.hsplit(evidence.innovation**2 / innovation_variance(belief, evidence), 2))
    real &= adrift[rows, target] == 0
    used = real & (surprise < SIGHTING_GATE)
    belief = conditioned(belief, layout, evidence.only(np.tile(used, 2)))
    return belief, Outcome(observer, slot, target, used, real & ~used)


def with_echoes(
    belief: TeamBelief, layout: Layout, model: TeamModel, report: TeamReport, adrift: Array
) -> tuple[TeamBelief, Outcome]:
    echoes = report.echoes.swapaxes(0, 1).reshape(len(belief.mean), -1)
    rows, columns, real = packed(np.isfinite(echoes))
    sensor, observer = np.divmod(columns, layout.robots)
    blur = np.nan_to_num(model.timing_sigma * report.odometry[TURN_RATE, rows, observer]) ** 2
    looks, sure, missed = matched(belief, layout, observer, sensor, np.nan_to_num(echoes[rows, columns]), blur, adrift)
    outcome = Outcome(observer, sensor, looks.target, sure & real, missed & real)
    if outcome.used.any():
        rows, columns, real = packed(outcome.used)
        evidence = look_evidence(belief.mean, layout, looks.at(rows, columns))
        belief = conditioned(belief, layout, evidence.only(np.tile(real, 2)))
    return belief, outcome


def stepped(
    replicas: Replicas, layout: Layout, model: TeamModel, report: TeamReport, seconds: float
) -> tuple[Replicas, dict[str, Outcome]]:
    """Filter reports whose arrays end in (replicas, robots), and are all NaN for one that did not arrive.

    A robot that is silent keeps the states of its last report, so that its next can move them the whole way.
    """
    heard = np.isfinite(report.odometry[X])
    before = replicas.odometry.swapaxes(0, 1)
    odometry, silence = np.where(heard, report.odometry, before), (replicas.silence + seconds) * ~heard
    adrift = np.zeros((len(heard), layout.members))
    adrift[:, : layout.robots] = (SILENT_SPEED * silence) ** 2

    belief = team_moved(TeamBelief(replicas.mean, replicas.cov), layout, before, odometry)
    belief = with_own_readings(belief, layout, model, report)
    outcomes, misses = {}, replicas.misses
    for kind, fuse in (("sightings", with_sightings), ("echoes", with_echoes)):
        if np.isfinite(getattr(report, kind)).any():
            belief, outcomes[kind] = fuse(belief, layout, model, report, adrift)
            observer, _, target, used, missed = outcomes[kind]
            blame = missed - 0.5 * used
            misses = misses + per_robot(observer, blame, layout.robots) + per_robot(target, blame, layout.robots)

    # A gate keeps good readings from a robot that is further off than it thinks. More doubt lets them in again.
    lost = misses >= LOST_MISSES
    if lost.any():
        position = lost * LOST_POSITION_SIGMA**2
        belief = loosened(belief, layout, {X: position, Y: position, HEADING: lost * LOST_HEADING_SIGMA**2})
    return Replicas(*belief, odometry.swapaxes(0, 1), silence, np.maximum(misses, 0) * ~lost), outcomes
