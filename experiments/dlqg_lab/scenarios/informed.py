"""What informs a scenario's estimates, as a list and as one sentence."""

import math
from pathlib import Path

import numpy as np

from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.estimation.informed import informed_by
from dlqg_core.per_robot import fix_periods
from dlqg_core.scenario import Scenario
from dlqg_lab.notices import listed, robots_named
from dlqg_lab.output.files import one_line

TRACKED_TRAVEL = "tracked travel"  # only in runs that dlqg 0.2 recorded
EXACT_POSES = "emulated sensors (the tracked pose, with no noise added)"
PHRASES = {
    "first pose": "its first pose (from the tracker)",
    "commands": "its own commands",
    "encoders": "its wheel encoders",
    "imu": "its IMU (while that is healthy)",
    "distance": "its distance sensors",
    "emulated poses": "emulated sensors (the tracked pose plus noise)",
    "emulated sightings": "emulated sightings (worked out from the tracked poses, plus noise)",
    "fixes": "fixes from the tracker",
    "messages": "the readings that its teammates send",
    TRACKED_TRAVEL: "its tracked travel (dlqg 0.2 let that in, so the localization error is too small on real robots)",
}
PHRASES_FOR_OWN_ESTIMATOR = {"imu": "its IMU", "messages": "whatever its teammates' estimators share"}


def measures_by_encoders(scenario: Scenario) -> bool:
    """Otherwise they only tell a robot when its commands act."""
    return "encoders" in kind_of(scenario).takes


def recorded_sources(scenario: Scenario, version: str, estimator_messages: int | None = None) -> list[str]:
    """For a run that this `version` of dlqg recorded. Before 0.3, no timing came from the encoders."""
    # Only the run tells whether a user's estimator shares anything.
    if scenario.estimator.source is not None and estimator_messages == 0:
        return [each for each in informed_by(scenario) if each != "messages"]
    if not version.startswith(("0.1.", "0.2.")):
        return informed_by(scenario)
    sources = [each for each in informed_by(scenario) if each != "encoders" or measures_by_encoders(scenario)]
    return sources + [TRACKED_TRAVEL] * (version.startswith("0.2.") and scenario.controller.compensate_lag)


def informed_sentence(scenario: Scenario, sources: list[str]) -> str:
    timing_only = "encoders" in sources and not measures_by_encoders(scenario)
    phrases = dict(PHRASES)
    if not np.any(scenario.noise.odometry):
        phrases["emulated poses"] = EXACT_POSES
    fixed = [robot for robot, period in enumerate(fix_periods(scenario)) if math.isfinite(period)]
    if 0 < len(fixed) < scenario.team_size:
        phrases["fixes"] += f" ({robots_named(fixed).lower()} only)"
    opening = "Each robot's estimate comes from"
    if scenario.estimator.source is not None:
        opening += f" the file {one_line(Path(scenario.estimator.filter).name, 60)}, which is given"
        phrases |= PHRASES_FOR_OWN_ESTIMATOR
    given = listed(phrases[each] for each in sources if each != "encoders" or not timing_only)
    timing = "; its wheel encoders tell it only when those commands act" * timing_only
    return f"{opening} {given}{timing}."
