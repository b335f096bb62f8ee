"""`dlqg replay`: the onboard filter, run forward in time over recorded sensors."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, wrap
from dlqg_core.estimation.onboard_filter import LAG, WHEELBASE, YAW_OFFSET, OnboardFilter
from dlqg_core.scenario import TICK
from dlqg_lab.figures.replay import replay_figure
from dlqg_lab.figures.style import save_figures
from dlqg_lab.files import json_text, strict, write_csv, write_text
from dlqg_lab.hardware.recordings import Recording


class Replay(NamedTuple):
    estimate: Array  # (rows, 3, robots); NaN until a robot is first tracked
    sigma: Array
    summary: dict[str, Any]


def replay_recording(recording: Recording, fix_every: int) -> Replay:
    """The filter sees each robot's first tracked pose, and every `fix_every`-th row's unless that is 0."""
    truth, counts, yaw, gyro, notes = recording
    tracked, robots = np.isfinite(truth).all(axis=1), np.arange(truth.shape[-1])
    first = tracked.argmax(axis=0)
    begun = np.arange(len(truth))[:, None] >= first
    counts, yaw = np.where(begun[:, None], counts, np.nan), np.where(begun, yaw, np.nan)

    onboard = OnboardFilter(truth[first, :, robots].T, 0.0, lookahead=0.0)
    estimate, variance = np.empty((2, *truth.shape))
    for row in range(len(truth)):
        onboard.step(counts[row], yaw[row], gyro[row], TICK)
        if fix_every and row % fix_every == 0:
            onboard.fix(np.where(row > first, truth[row], np.nan))
        estimate[row], variance[row] = onboard.pose(), onboard.pose_variances()
    estimate = np.where(begun[:, None], estimate, np.nan)

    has_imu = np.isfinite(yaw).any(axis=0)
    skipped = ~tracked | np.isnan(counts).any(axis=1) | (has_imu & np.isnan(yaw))
    squared = np.where(tracked, ((estimate - truth)[:, :2] ** 2).sum(axis=1), np.nan)
    states = np.where(onboard.imu.stuck, "stuck", np.where(has_imu, "ok", "absent")).tolist()
    mean, cov = onboard.belief
    each = {
        "position_rmse_m": np.sqrt(np.nanmean(squared, axis=0)),
        "wheelbase_m": mean[WHEELBASE],
        "wheelbase_sigma_m": np.sqrt(cov[WHEELBASE, WHEELBASE]),
        "imu": states,
        "imu_offset_rad": np.where((onboard.yaws_used > 0) & ~onboard.imu.stuck, wrap(mean[YAW_OFFSET]), np.nan),
        "imu_reads_used": onboard.yaws_used,
        "lag_rows": mean[LAG],
        "fixes_rejected": onboard.fixes_rejected,
        "rows_skipped": skipped.sum(axis=0),
    }
    summary = {
        "position_rmse_m": np.sqrt(np.nanmean(squared)),
        "wheelbase_m": mean[WHEELBASE].mean(),
        "imu": next(state for state in ("stuck", "ok", "absent") if state in states),
        "rows": len(truth),
        "rows_skipped": skipped.any(axis=1).sum(),
        "robots": [{name: values[robot] for name, values in each.items()} for robot in robots],
        "notes": notes,
    }
    return Replay(estimate, np.sqrt(variance), strict(summary))


def write_replay(name: str, recording: Recording, replay: Replay, folder: Path) -> None:
    known = np.argwhere(np.isfinite(replay.estimate[:, 0])).tolist()
    rows = ([row, robot, *replay.estimate[row, :, robot].tolist()] for row, robot in known)
    write_csv(folder / "estimate.csv", ("row", "robot", "x", "y", "heading"), rows)
    write_text(folder / "replay.json", json_text(replay.summary))
    for robot in range(recording.truth.shape[-1]):
        arrays = (each[..., robot] for each in (recording.truth, replay.estimate, replay.sigma))
        save_figures({f"robot_{robot}": replay_figure(name, robot, *arrays)}, folder)
