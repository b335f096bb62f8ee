"""The argument `world` of a world's functions."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Pose
from robotarium_adapter.user_code.persistent import Persistent, PersistentView


class WorldSample(NamedTuple):
    """One sample of every trial. Nothing in it is handed to the user without being copied."""

    time: float
    poses: Array  # (3, robots, trials) of the control points
    estimates: Array
    logs: Mapping[str, Array]  # (robots, trials) each, NaN where a robot has not set it
    lookahead: float


class WorldView(PersistentView):
    """It is made anew for each call, so changing its arrays harms nothing.

    For a batched `judge`, `trials` is a slice, and so every array keeps its last axis.
    """

    __slots__ = ("_estimates", "_logs", "_moment", "_trials", "poses", "time")

    def __init__(self, moment: WorldSample, trials: int | slice, own: Persistent, poses: Array | None = None) -> None:
        """`poses` are those of its `trials`, if the caller has a copy to give away."""
        self._moment, self._trials, self._own = moment, trials, own
        self.time = moment.time
        self.poses = moment.poses[..., trials].copy() if poses is None else poses
        self._estimates: Array | None = None
        self._logs: list[dict[str, Any]] | None = None

    @property
    def axles(self) -> Array:
        """The true poses as `get_poses` gives them."""
        return Pose.of(self._moment.poses[..., self._trials]).ahead(-self._moment.lookahead).rows()

    @property
    def estimates(self) -> Array:
        if self._estimates is None:
            self._estimates = self._moment.estimates[..., self._trials].copy()
        return self._estimates

    @estimates.setter
    def estimates(self, value: Array) -> None:
        self._estimates = value

    @property
    def logs(self) -> list[dict[str, Any]]:
        """Each robot's `me.log`, as it stood after the sample before. In a batch, NaN is a trial without the name."""
        if self._logs is None:
            self._logs = [{} for _ in range(self._moment.poses.shape[1])]
            for name, values in self._moment.logs.items():
                rows = values[:, self._trials]
                for log, row in zip(self._logs, rows.copy() if self._own.batched else rows.tolist(), strict=True):
                    if not (np.isnan(row).all() if self._own.batched else math.isnan(row)):
                        log[name] = row
        return self._logs

    @logs.setter
    def logs(self, value: list[dict[str, Any]]) -> None:
        self._logs = value
