"""What a replay comes to, whichever recording and filter it was of."""

from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.relative_error import relative_squares
from robotarium_adapter.record.metrics import surprises


class Replay(NamedTuple):
    """Poses are (rows, 3, robots) of the axles."""

    truth: Array  # NaN where the robot was not tracked
    estimate: Array  # NaN until it is first tracked
    sigma: Array
    summary: dict[str, Any]
    times: Array | None = None  # (rows,) in seconds, if the recording has a clock
    landmarks: Array = np.zeros((2, 0))


def known_mean(values: Array) -> float:
    """NaN if no value is known."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def replay_scores(truth: Array, estimate: Array, covariance: Array, teammates: Array | None = None) -> dict[str, float]:
    """The errors of a replay, defined as for a run, over the rows that have a tracked pose.

    `covariance` is (rows, 3, robots): xx, xy, yy. `teammates` (rows, 2, observers, robots) are where each robot takes
    the others to be. Without them, it takes each at its word.
    """
    true, believed = (Pose.of(np.moveaxis(poses, 0, -1)) for poses in (truth, estimate))
    error = believed.position - true.position
    surprise, counted = surprises(error, np.moveaxis(covariance, 0, -1))
    relative = relative_squares(true, believed, None if teammates is None else np.moveaxis(teammates, 0, -1))
    return {
        "position_rmse_m": known_mean((error**2).sum(axis=0)) ** 0.5,
        "localization_nees": known_mean(surprise[counted]) / 2,
        "relative_error_m": known_mean(relative) ** 0.5,
    }
