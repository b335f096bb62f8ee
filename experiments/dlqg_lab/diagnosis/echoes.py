"""Says when a filter could not use its echoes, and why. A run, a sweep and a check all ask here."""

import math

import numpy as np

from dlqg_core.estimation.team.echoes import ECHO_GATE, ECHO_RANGE_SIGMA
from dlqg_core.scenario import Scenario
from dlqg_lab.notices import Notice

# Of the echoes, the team filter uses about 75% in rehearsals, and under 15% when its estimates are too far off. A robot
# that is alone drops every echo of a teammate, and then 4% can be all that the landmarks gave.
LEAST_USED_BY_A_TEAM = 0.25
LEAST_USED_ALONE = 0.005
SHORTEST_JUDGED = 3.0  # seconds. In less, the robots may hardly have looked
LARGEST_FIRST_SIGMA = 0.15  # metres. Up to this, a team of four still found itself in every rehearsal that was tried


def echo_warnings(scenario: Scenario, used_share: float | None, seconds: float | None) -> list[Notice]:
    """From the metrics `readings_used_share` and `duration_s`, or their means over many runs."""
    if not scenario.sensors.echoes or used_share is None or (seconds or 0) < SHORTEST_JUDGED:
        return []
    estimator = scenario.estimator
    least = LEAST_USED_BY_A_TEAM if estimator.filter == "team" else LEAST_USED_ALONE
    if not used_share < least:
        return []

    found = f"The filter used {used_share:.0%} of its echoes, so they hardly corrected the estimates."
    first_sigma = math.sqrt(np.max(estimator.initial_variance))
    first_error = np.linalg.norm(estimator.initial_error or [[0, 0]], axis=-1).max()
    if first_sigma > LARGEST_FIRST_SIGMA:
        cause = (
            f"With estimator.initial_variance, a robot may start {100 * first_sigma:.0f} cm from its estimate, "
            "which is too far to tell which robot an echo came from."
        )
    elif first_error**2 > ECHO_GATE * (first_sigma**2 + ECHO_RANGE_SIGMA**2):
        cause = (
            f"estimator.initial_error puts an estimate {100 * first_error:.0f} cm off, which is more than "
            "estimator.initial_variance allows for, so the echoes fit no robot."
        )
    else:
        seen = "robots" if estimator.filter == "team" else "landmarks"
        cause = f"Either no {seen} crossed the beams, which reach 1.2 m, or the estimates had drifted too far to fit."
        return [Notice("echoes", f"{found} {cause}", f"Keep the {seen} nearer, or use sensors.sightings.")]
    advice = f"Start within {100 * LARGEST_FIRST_SIGMA:.0f} cm, or use sensors.sightings, which say whom they see."
    return [Notice("echoes", f"{found} {cause}", advice)]
