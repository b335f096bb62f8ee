"""What a single run came to, as numbers and in words."""

from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.onboard_filter import WHEELBASE
from dlqg_core.scenario import Scenario
from dlqg_core.theory.stability import diverges
from robotarium_adapter.estimators import OnboardLocaliser
from robotarium_adapter.pipeline import Pipeline
from robotarium_adapter.record.metrics import Metrics, plain_value
from robotarium_adapter.record.recorder import frame_of, tracked_poses


def summarise(scenario: Scenario, offsets: Array, rows: np.ndarray) -> dict[str, Any]:
    """The metrics of a record with at least one row. `offsets` is (2, robots)."""
    older = "covariance" not in (rows.dtype.names or ())
    metrics = Metrics(scenario, offsets[..., None], np.array([len(rows)]), diverges(scenario, offsets), older)
    poses = tracked_poses(rows)
    for tick in range(len(rows)):
        metrics.add(frame_of(rows, poses, tick))
    summary = {name: plain_value(name, value[0]) for name, value in metrics.values.items()}
    return summary | {"poses_missing": int(np.isnan(rows["pose"]).any(axis=1).sum())}


def summary_lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Label and value for each line of a printed summary."""
    collisions = summary["collisions"]
    nees = summary["localization_nees"]
    lines = [
        ("settled", f"yes, from {summary['time_to_settle_s']:.2f} s" if summary["settled"] else "no"),
        ("converged", f"yes, after {summary['time_to_meet_s']:.2f} s" if summary["converged"] else "no"),
        ("disagreement", f"{1000 * summary['disagreement_m']:.2f} mm"),
        ("overshoot", f"{1000 * summary['overshoot_m']:.1f} mm"),
        ("meeting error", f"{1000 * summary['meeting_error_m']:.2f} mm"),
        ("localization error", f"{1000 * summary['localization_rmse_m']:.2f} mm"),
        ("localization NEES", "-" if nees is None else f"{nees:.3g}"),
        ("fastest wheel", f"{100 * summary['max_wheel_speed_mps']:.1f} cm/s"),
        ("smallest gap", f"{100 * summary['min_gap_m']:.1f} cm"),
        ("collisions", f"{collisions}: robot bodies overlap" if collisions else "none"),
        ("cost", f"{summary['cost']:.4g}"),
        ("messages", str(summary["messages"])),
        ("recorded", f"{summary['duration_s']:.1f} s"),
    ]
    extras = {"ticks_outside_arena": "ticks outside arena", "poses_missing": "poses missing"}
    if summary["saturated_share"]:
        lines.append(("wheel at its limit", f"{summary['saturated_share']:.0%} of the last quarter"))
    return lines + [(label, str(summary[name])) for name, label in extras.items() if summary[name]]


def robot_list(chosen: Mask) -> str:
    numbers = np.flatnonzero(chosen)
    return ("robots " if len(numbers) > 1 else "robot ") + ", ".join(map(str, numbers))


def pipeline_notes(pipeline: Pipeline) -> list[str]:
    """What the filter and the safety stage of a single trial have to report."""
    notes = []
    if isinstance(pipeline.localiser, OnboardLocaliser):
        onboard = pipeline.localiser.filter
        wheelbases = ", ".join(f"{each:.4f}" for each in onboard.belief.mean[WHEELBASE, :, 0])
        notes.append(f"Wheelbases learned: {wheelbases} m.")
        if onboard.imu.stuck.any():
            notes.append(f"The IMU was stuck on {robot_list(onboard.imu.stuck)}, and the filter stopped using it.")
        if onboard.fixes_rejected.any():
            notes.append(f"Fixes rejected as outliers: {onboard.fixes_rejected.sum()}.")
    if pipeline.safety and pipeline.safety.deadlock.detours.any():
        notes.append(f"Deadlock sent {robot_list(pipeline.safety.deadlock.detours > 0)} on a detour.")
    if pipeline.safety and pipeline.safety.failures.any():
        notes.append(f"The safety solver failed, and the robots stopped, on {pipeline.safety.failures.sum()} ticks.")
    return notes
