"""Emulated sightings: the range and bearing of teammates and landmarks, from the tracker plus noise."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose, length, to_body, wrap
from dlqg_core.scenario import Scenario
from dlqg_core.streams import Stream


class EmulatedSightings:
    """A camera on each axle, which can name what it sees. Nothing hides one thing from it behind another."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        assert scenario.sensors.sightings is not None
        self._camera = camera = scenario.sensors.sightings
        self._stream, robots = Stream(seeds, "sightings"), scenario.team_size
        self._landmarks = np.repeat(scenario.world.landmark_positions[..., None], len(seeds), axis=2)
        self._may_see = ~np.eye(robots, robots + len(scenario.world.landmarks), dtype=bool)[..., None]
        if camera.landmarks_seen_by is not None:
            self._may_see[~np.isin(np.arange(robots), camera.landmarks_seen_by), robots:] = False

    def measure(self, axles: Pose, parked: Pose | None = None) -> Array:
        """Range in metres and bearing in radians: (2, observer, robots + landmarks, trials), NaN where unseen.

        Where a robot is `parked` on a landmark, that robot is what is sighted.
        """
        camera, landmarks = self._camera, self._landmarks if parked is None else parked.position
        apart = np.concatenate([axles.position, landmarks], axis=1)[:, None] - axles.position[:, :, None]
        forward, left = to_body(apart, axles.facing[:, :, None])
        distance, bearing = length(apart), np.arctan2(left, forward)
        seen = self._may_see & (distance <= camera.range) & (np.abs(bearing) <= np.radians(camera.field_of_view) / 2)
        noise = self._stream.normal(2, *seen.shape[:2])
        distance = np.abs(distance + camera.range_noise * noise[0])
        return np.where(seen, [distance, wrap(bearing + np.radians(camera.bearing_noise) * noise[1])], np.nan)
