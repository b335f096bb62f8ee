"""A run's quantities over time, as its figures show them."""

import numpy as np

from dlqg_core.arrays import Array, length
from dlqg_core.control.agreement import scatter
from dlqg_core.control.target import target_at
from dlqg_core.scenario import TICK
from dlqg_lab.records.run import Run
from robotarium_adapter import placement


def error_curves(run: Run) -> tuple[Array, Array]:
    """RMS disagreement and localization error at each tick, in metres."""
    positions = run.poses[:, :2].transpose(1, 2, 0)
    disagreement = np.sqrt(scatter(positions - run.offsets[..., None]).sum(axis=0) / run.scenario.team_size)
    return disagreement, np.sqrt((length(run.estimates[:, :2].transpose(1, 2, 0) - positions) ** 2).mean(axis=0))


def approach_ticks(run: Run) -> int:
    """How long the team's main movement lasts."""
    met = run.metrics["time_to_meet_s"]
    return len(run.rows) if met is None else min(len(run.rows), round(max(1.5 * met, 2) / TICK))


def meeting_point(run: Run) -> Array:
    """Where the team should meet, at each tick: (ticks, 2)."""
    if run.scenario.target:
        return target_at(run.scenario.target, run.time).T
    place = placement.meeting_point(run.scenario, run.mended.poses[0, :2] - run.offsets) + run.offsets.mean(axis=1)
    return np.broadcast_to(place, (len(run.rows), 2))
