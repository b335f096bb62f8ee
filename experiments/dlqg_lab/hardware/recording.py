"""The one type of a recording, whatever it was read from."""

from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.team.model import TeamModel
from dlqg_core.scenario import Scenario


class Recording(NamedTuple):
    """Arrays begin with the row and end with the robot. NaN marks a missing reading, and None a missing sensor."""

    truth: Array  # (rows, 3, robots) of the axle
    counts: Array  # (rows, 2, robots)
    yaw: Array  # (rows, robots) radians
    gyro: Array  # (rows, robots) rad/s
    notes: list[str]
    times: Array | None = None  # (rows,) in seconds, if it has a clock of its own
    # In place of counts: metres forward and radians turned since the row before, (rows, 2, robots), and their
    # variances (rows, 3, robots) along, sideways and of the turn.
    travel: Array | None = None
    travel_variances: Array | None = None
    distances: Array | None = None  # (rows, 7, robots) metres, and NaN for no echo
    sightings: Array | None = None  # (rows, 2, robots, robots + landmarks) range and bearing
    team_model: TeamModel | None = None  # its landmarks, and the noise of its sensors
    # Only a run of dlqg's own has these. Its rows are ticks, and those of any other recording are samples.
    scenario: Scenario | None = None
    wheels: Array | None = None  # (rows, 2, robots) m/s, sent after that row's readings
    parked: Array | None = None  # (rows, 3, parked) the axles of the robots on the landmarks
    first_seen: Array | None = None  # (3, robots) the control points' first poses as tracked, if `truth` is truer

    @property
    def robots(self) -> int:
        return self.truth.shape[-1]

    @property
    def tracked(self) -> Mask:
        """(rows, robots)."""
        return np.asarray(np.isfinite(self.truth).all(axis=1))

    @property
    def begun(self) -> Mask:
        """(rows, robots). A robot's filter begins at its first tracked pose."""
        return np.asarray(np.logical_or.accumulate(self.tracked))

    @property
    def has_encoders(self) -> bool:
        return self.travel is None

    def first_rows(self, rows: int) -> "Recording":
        by_row = {name: values for name, values in self._asdict().items() if isinstance(values, np.ndarray)}
        by_row.pop("first_seen", None)
        cut: dict[str, Any] = {name: values[:rows] for name, values in by_row.items()}
        return self._replace(**cut)
