"""Moves random starts off obstacles, and away from parked robots."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, length
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.obstacles import BODY_RADIUS, START_CLEARANCE, obstacles_of
from robotarium_adapter.testbed import COLLISION_OFFSET

DRAWS_AT_ONCE, MOST_ROUNDS_OF_DRAWS = 16, 500


def cleared_starts(scenario: Scenario, axles: Array, seeds: Ints, area: Array, gap: float) -> Array:
    """Poses (3, robots, trials) like `axles`. One that is in the way is drawn again, within ±`area` (2,).

    The others stay, so that the same seed gives much the same starts with and without an obstacle.
    """
    obstacles, axles = obstacles_of(scenario), axles.copy()
    parked = np.array(scenario.parked).reshape(-1, 2).T[..., None, None]

    def is_clear(points: Array) -> Mask:
        """For points (2, count, trials), whichever way the robots face."""
        room = obstacles.distances(points).min(axis=0, initial=np.inf) - BODY_RADIUS - COLLISION_OFFSET
        return (room >= START_CLEARANCE) & (length(points[:, None] - parked).min(axis=0, initial=np.inf) >= gap)

    for robot, clear in enumerate(is_clear(axles[:2])):
        stream, waiting = Stream(seeds, f"start {robot} again"), np.flatnonzero(~clear)
        others = np.delete(axles[:2], robot, axis=1)
        for _ in range(MOST_ROUNDS_OF_DRAWS):
            if not len(waiting):
                break
            drawn = stream.uniform(2, DRAWS_AT_ONCE, low=-1, high=1)[..., waiting] * area[:, None, None]
            apart = length(drawn[:, None] - others[:, :, None, waiting]).min(axis=0, initial=np.inf)
            fits = is_clear(drawn) & (apart >= gap)
            found = np.flatnonzero(fits.any(axis=0))
            axles[:2, robot, waiting[found]] = drawn[:, fits.argmax(axis=0)[found], found]
            waiting = np.delete(waiting, found)
        if len(waiting):
            raise DlqgError(
                f"with seed {seeds[waiting[0]]}, the obstacles and landmarks leave no room for {scenario.team_size} "
                f"random starts {gap:g} m apart. Use fewer robots or smaller obstacles, or give robots.start."
            )
    return axles
