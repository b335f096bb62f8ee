"""Why a team did not settle, from its record alone. No law is ever run."""

import math
from typing import Literal, NamedTuple

import numpy as np

from dlqg_core.aim import aim_of, may_end_early
from dlqg_core.arrays import length
from dlqg_core.control.target import target_speed
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.theory.stability import diverges
from dlqg_core.theory.window import last_quarter
from dlqg_lab.diagnosis.connectivity import split_of
from dlqg_lab.diagnosis.final_errors import FinalErrors, ending_of, worst_rms
from dlqg_lab.diagnosis.obstacles import held_by_obstacle, left_at_obstacle
from dlqg_lab.diagnosis.room import closest_pair, fit_failures, roomy_spacing, wall_limit
from dlqg_lab.diagnosis.success import WORLD_ADVICE, lack_of_success
from dlqg_lab.hardware.mishaps import dead_spells_of, frozen_poses
from dlqg_lab.hardware.motion import drive_of
from dlqg_lab.notices import robots_named
from dlqg_lab.records.interference import DEEDS, robots_reached
from dlqg_lab.records.run import Run
from dlqg_lab.scenarios.warnings import target_waits, too_large
from robotarium_adapter.loop import may_stop
from robotarium_adapter.record.ending import MOST_SATURATED

Kind = Literal[
    "split",
    "no room",
    "blocked",
    "shaking",
    "drifting",
    "noise",
    "slow",
    "law",
    "dead robot",
    "obstacle",
    "no success",
    "tracker",
    "stopped",
]

NEAR = 0.02  # metres from a limit of the safety filter within which a robot is held by it
NOISE_REACH = 4  # an error within this many times the noise needs no other explanation
RINGING = 0.85  # a rhythm that noise does not reach
SETTLING = 2.0  # seconds that a team takes to come to rest once it is near its places
IDLE_WHEELS = 0.01  # m/s on average, for a robot that is not trying to get anywhere
RECOVERY = 60  # ticks
OVERCONFIDENT = 9  # the NEES of a filter whose errors are three times what it expects


class Cause(NamedTuple):
    kind: Kind
    message: str
    needs: float | None = None  # seconds that a slow team's run would have to last, at its present rate


def target_is_fast(scenario: Scenario) -> bool:
    """Whether its speed leaves the wheels little to spare in the run's last quarter."""
    if scenario.target is None or target_waits(scenario):
        return False
    return target_speed(scenario.target) > scenario.robots.wheel_speed_limit / 2


def span(metres: float) -> str:
    return f"{100 * metres:.1f} cm" if metres >= 0.01 else f"{1000 * metres:.2g} mm"


def strain(saturated: float) -> str:
    return f"a wheel is at its limit for {saturated:.0%} of the last quarter"


def dead_robot(run: Run) -> Cause | None:
    """One that stood still in the last quarter, or too shortly before it for the team to recover."""
    for robot, spells in enumerate(dead_spells_of(run)):
        if spells and spells[-1][1] > last_quarter(len(run.rows)) - RECOVERY:
            first, last = (TICK * tick for tick in spells[-1])
            return Cause(
                "dead robot", f"Robot {robot} did not respond to its commands from {first:.1f} to {last:.1f} s."
            )
    return None


def frozen_tracker(run: Run) -> Cause | None:
    """A freeze that was not noticed as the robots ran is in the metrics, and makes a robot seem out of place."""
    frozen = frozen_poses(drive_of(run))[last_quarter(len(run.rows)) :].any(axis=0)
    if not frozen.any():
        return None
    where = "so the record does not show where it was"
    return Cause("tracker", f"The tracker's pose of robot {frozen.argmax()} froze during the last quarter, {where}.")


def stopped_early(run: Run) -> Cause | None:
    """A run that was ended short of its aim. Nothing that it would have done later can be blamed."""
    scenario = run.scenario
    if not may_end_early(scenario) or len(run.rows) >= scenario.ticks:
        return None
    met = scenario.stop_when_met and may_stop(scenario, len(run.rows) - 1, (run.poses[-1, :2] - run.offsets)[..., None])
    ended = ("The key stop_when_met" if met else "The world's done") + f" ended the run at {run.seconds:.1f} s"
    if aim_of(scenario) == "success":
        return Cause("stopped", f"{ended}. {lack_of_success(run)}")
    advice = "Let done come later, or let judge return a success of its own."
    return None if met else Cause("stopped", f"{ended}, before the team had settled. {advice}")


def lack_of_room(run: Run) -> Cause | None:
    """A formation that the safety filter cannot allow, and robots that stand at its limits."""
    scenario, final = run.scenario, run.poses[-1, :2]
    if scenario.arena and (size := too_large(run.offsets)):
        return Cause("no room", size)
    if not scenario.safety:
        return None
    needed = roomy_spacing(scenario)
    if max(closest_pair(run.offsets)[2] + 1e-9, closest_pair(final)[2] - NEAR) < needed:
        apart = f"The safety filter keeps robots up to {needed:g} m apart"
        return Cause("no room", f"{apart}, so they cannot meet as closely as the standoff asks.")
    if scenario.arena and (np.abs(final) > wall_limit(scenario)[:, None] - NEAR).any():
        for failure in fit_failures(scenario, run.poses[0, :2], run.offsets):
            return Cause("no room", failure.message)
    return None


def lateness(run: Run, ending: FinalErrors) -> Cause | None:
    if ending.late is None or diverges(run.scenario, run.offsets):
        return None
    arrived, judged = TICK * ending.late, TICK * last_quarter(len(run.rows))
    needs = (arrived + SETTLING) / 0.75
    message = f"The team is late: it gets to its places at {arrived:.1f} s, but is judged from {judged:.1f} s on."
    return Cause("slow", f"{message} The run needs about {needs:.0f} s.", needs)


def shaking(run: Run, ending: FinalErrors) -> Cause | None:
    if diverges(run.scenario, run.offsets):
        return Cause("shaking", "The team is shaking: its gain is unstable on this graph, so errors grow.")
    wheels = run.wheels[last_quarter(len(run.rows)) :]
    # Wheels at their limit on a long way run in one direction, and those of a shaking robot in both.
    back_and_forth = np.minimum(np.maximum(wheels, 0).mean(axis=0), np.maximum(-wheels, 0).mean(axis=0)).max()
    saturated, lasting = run.metrics["saturated_share"], len(wheels) * TICK >= 1
    if saturated > MOST_SATURATED and lasting and back_and_forth > 0.1 * run.scenario.robots.wheel_speed_limit:
        return Cause("shaking", f"The team is shaking: {strain(saturated)}.")
    # Lag that is not predicted spoils the estimate too, so an oscillation can be small beside the noise.
    under_way = saturated > MOST_SATURATED and ending.fresh  # so what no straight trend explains is a bend in its way
    beyond_noise = (ending.swing > NOISE_REACH * ending.noise and not under_way) or ending.rhythm > RINGING
    if lasting and ending.swing > ending.error / 2 and beyond_noise:
        return Cause("shaking", f"The team is shaking: a robot swings by {span(ending.swing)} RMS about its place.")
    return None


def poor_estimate(run: Run, ending: FinalErrors) -> Cause | None:
    """Drift or noise, if either accounts for an error that has stopped falling."""
    if ending.fresh:
        return None
    scenario = run.scenario
    ends = f"a robot ends {span(ending.error)} from its place, against a tolerance of {span(scenario.tolerance)}"
    unanchored = scenario.sensors.source == "onboard" or scenario.estimator.filter == "none"
    # A filter that weighs noisy poses correctly also stays off for seconds, but it knows by how much.
    deaf = (run.metrics["localization_nees"] or math.inf) > OVERCONFIDENT
    lasting = ending.biased > (0.5 if unanchored else 0.8) * ending.misjudged
    if lasting and (unanchored or deaf) and ending.biased > ending.error / 3:
        return Cause("drifting", f"The estimates are drifting: they are up to {span(ending.misjudged)} off, so {ends}.")
    if ending.error < NOISE_REACH * ending.noise:
        return Cause("noise", f"Noise is above the tolerance: the error has stopped falling, and {ends}.")
    return None


def time_needed(ending: FinalErrors, seconds: float, tolerance: float) -> float:
    """The duration whose last quarter would begin with the error well inside the tolerance, if it decays as now."""
    if ending.fresh and ending.error < NOISE_REACH * ending.noise:
        return 2 * seconds  # the noise hides the rate
    if ending.error >= ending.earlier:
        return math.inf
    rate = math.log(ending.earlier / max(ending.error, 1e-12)) / (seconds / 4)
    return (7 / 8 * seconds + math.log(max(1, 3 * ending.error / tolerance)) / rate) / 0.75


def in_each_others_way(run: Run, ending: FinalErrors) -> str | None:
    """Two robots that the safety filter holds apart, and that are not simply side by side in the formation."""
    final = run.poses[-1, :2]
    states = final - run.offsets
    gaps, misplaced = (length(points[:, :, None] - points[:, None]) for points in (final, states))
    held = (gaps < roomy_spacing(run.scenario) + NEAR) & (misplaced > max(NEAR, ending.error / 2))
    return "robots {} and {}".format(*np.argwhere(held)[0]) if run.scenario.safety and held.any() else None


def straining(run: Run, ending: FinalErrors) -> Cause | None:
    """A team that is where it should be, but only with its wheels at their limit."""
    saturated = run.metrics["saturated_share"]
    if ending.error > run.scenario.tolerance or saturated <= MOST_SATURATED or ending.fresh:
        return None
    return Cause("shaking", f"The team is shaking: {strain(saturated)}.")


def chasing(run: Run, ending: FinalErrors) -> Cause | None:
    """Wheels at their limit behind a fast target. At its corners they reverse, as those of a shaking team do."""
    saturated, scenario = run.metrics["saturated_share"], run.scenario
    if saturated <= MOST_SATURATED or not target_is_fast(scenario) or diverges(scenario, run.offsets):
        return None
    catching_up = ending.fresh and ending.error > 3 * scenario.tolerance
    if catching_up or (ending.error > scenario.tolerance and not scenario.controller.compensate_lag):
        return None  # more time, or predicting the lag, may be all that it needs
    how = "it keeps up, but" if ending.error <= scenario.tolerance else f"a robot is {span(ending.error)} off, and"
    return Cause("slow", f"The team is too slow for its target: {how} {strain(saturated)}.")


def wayward_law(run: Run, ending: FinalErrors) -> Cause | None:
    """What only a user's law does: drive the team apart, or gather it somewhere other than at its target."""
    scenario, states = run.scenario, run.poses[:, :2] - run.offsets
    if scenario.controller.law_source is None or ending.error < 0.95 * ending.earlier:
        return None
    first, last = (worst_rms(each - each.mean(axis=2, keepdims=True)) for each in (states[:1], states[-1:]))
    drawn_out = scenario.target is not None and target_speed(scenario.target) > 0  # by those who pursue it
    if last > max(1.1 * first + scenario.tolerance, NOISE_REACH * ending.noise) and not drawn_out:
        grew = f"a robot ends {span(last)} from the team's centre, and began {span(first)} from it"
        return Cause("law", f"The law drives the team apart: {grew}. Check its signs.")
    if scenario.target and last < ending.error / 4:
        away = f"The robots agree, but stay {span(ending.error)} from the target"
        return Cause("law", f"{away}. A law of your own has to pursue me.target and match me.target_velocity.")
    return None


def left_out(run: Run, ending: FinalErrors) -> Cause | None:
    """Most of the team agrees, and a user's law has never moved the others towards it, as with robots that lie."""
    scenario, states = run.scenario, run.poses[:, :2] - run.offsets
    if scenario.controller.law_source is None or scenario.target or ending.error < 0.95 * ending.earlier:
        return None
    late = states[last_quarter(len(states)) :].mean(axis=0)
    off = length(late - np.median(late, axis=1, keepdims=True))
    apart = off > NOISE_REACH * max(scenario.tolerance, ending.noise)
    if not 0 < apart.sum() < len(off) / 2 or off[~apart].max() > scenario.tolerance:
        return None
    if in_each_others_way(run, ending) and np.abs(run.wheels[..., apart]).mean() > IDLE_WHEELS:
        return None
    agreed = f"{robots_named(np.flatnonzero(~apart))} agree to {span(off[~apart].max())}"
    rest = f"the law leaves {robots_named(np.flatnonzero(apart)).lower()} up to {span(off.max())} away"
    return Cause("law", f"{agreed}, but {rest}. If that is meant, {WORLD_ADVICE}.")


def slowness(run: Run, ending: FinalErrors) -> Cause:
    scenario, seconds = run.scenario, len(run.rows) * TICK
    ends = f"a robot is still {span(ending.error)} from its place over the last quarter"
    needs = time_needed(ending, seconds, scenario.tolerance)
    if ending.error <= scenario.tolerance:
        return Cause("slow", f"The team is late: it is near its places, but {strain(run.metrics['saturated_share'])}.")
    if needs > 10 * seconds and (pair := in_each_others_way(run, ending)):
        return Cause("blocked", f"The team is blocked: {pair} are in each other's way, and {ends}.")
    if needs > 100 * seconds:
        return Cause("slow", f"The team is too slow: {ends}, and is hardly getting closer.")
    return Cause("slow", f"The team is too slow: {ends}. At this rate the run needs about {needs:.0f} s.", needs)


def why_unsettled(run: Run) -> Cause | None:
    """None if the team settled, or does not have to. A world's success takes the place of settling."""
    cause = likeliest_cause(run)
    if cause is None:
        return None
    for name, reached in robots_reached(run).items():
        if reached[last_quarter(len(reached)) :].any():
            suspicion = f"The world's {name} still {DEEDS[name]} in the last quarter, which may be why."
            cause = cause._replace(message=f"{cause.message} {suspicion}")
    return cause


def likeliest_cause(run: Run) -> Cause | None:
    aim = aim_of(run.scenario)
    if aim == "other" or run.metrics["succeeded" if aim == "success" else "settled"]:
        return None
    if cut_short := frozen_tracker(run) or stopped_early(run):
        return cut_short
    if aim == "success":
        return dead_robot(run) or Cause("no success", lack_of_success(run) + left_at_obstacle(run))
    if split := split_of(run.scenario, run.poses[:, :2]):
        return Cause("split", split)
    if held := held_by_obstacle(run):
        return Cause("obstacle", held)
    ending = ending_of(run)
    looks = (lateness, left_out, chasing, shaking, straining, poor_estimate, wayward_law)
    found = (look(run, ending) for look in looks)
    return dead_robot(run) or lack_of_room(run) or next(filter(None, found), None) or slowness(run, ending)
