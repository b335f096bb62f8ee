"""The extra robots that park on the landmarks, so that distance sensors have something there to see."""

import numpy as np

from dlqg_core.arrays import Pose
from dlqg_core.scenario import Scenario


def parking_places(scenario: Scenario, trials: int = 1) -> Pose | None:
    """Where their axles are asked to stand (2, parked, trials), facing along x. None if there are none."""
    if not scenario.parked:
        return None
    rows = np.array([(x, y, 0.0) for x, y in scenario.parked]).T
    return Pose.of(np.repeat(rows[..., None], trials, axis=2))


def joined(team: Pose, parked: Pose | None) -> Pose:
    """Every robot on the floor, with the parked ones last."""
    if parked is None:
        return team
    return Pose(*(np.concatenate(parts, axis=-2) for parts in zip(team, parked, strict=True)))


def with_parked(scenario: Scenario, axles: Pose) -> Pose:
    """The team's `axles` (2, robots, trials), followed by those of the parked robots as they are planned."""
    return joined(axles, parking_places(scenario, axles.heading.shape[-1]))
