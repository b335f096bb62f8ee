"""`dlqg replay`: the onboard filter, run forward in time over recorded sensors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, wrap
from dlqg_core.estimation.encoders import LONG_STEP, metres_rolled
from dlqg_core.estimation.onboard_filter import LAG, WHEELBASE, YAW_OFFSET, OnboardFilter
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.recordings import Recording
from dlqg_lab.hardware.replayed import Replay, replay_scores
from dlqg_lab.notices import by_robot
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by

IMU_STATES = ["stuck", "reversed", "ok", "unused", "absent"]  # a team's is the first that any of its robots has
ASTRAY_SIGMAS, ASTRAY_DISTANCE = 4, 0.02  # an estimate is astray beyond both; metres


def notes_on_robot(found: dict[str, Any]) -> Iterator[str]:
    """What the filter dropped, ignored or turned round, in clauses."""
    used, ignored = found["imu_reads_used"], found["imu_reads_ignored"]
    if not found["encoder_steps"]:
        yield "the encoders gave no step, so there was nothing to replay"
    if found["encoder_jumps"]:
        yield f"encoder steps dropped as longer than a wheel can roll: {found['encoder_jumps']}"
    if 2 * found["long_steps"] > found["encoder_steps"] > 0:
        yield f"most rows are over {100 * LONG_STEP:g} cm apart. They were used, but the path between them is a guess"
    if found["imu"] == "stuck":
        yield "the IMU was stuck while the wheels turned, so the filter stopped using it"
    elif found["imu"] == "unused":
        yield "the IMU was never seen to follow a turn of the wheels, so the filter did not use it"
    elif ignored > used:
        yield f"{ignored} of {used + ignored} yaws were ignored, as before any turn or at odds with the wheels"
    if found["imu"] == "reversed":
        yield "the IMU's yaw runs clockwise, so it was used with its sign reversed"
    if found["gyro"] == "reversed":
        yield "the gyro runs clockwise, so it was used with its sign reversed"
    elif found["gyro"] != "absent" and found["imu"] in ("ok", "reversed") and 10 * found["gyro_reads_used"] < used:
        yield f"the gyro was hardly used. It must be in rad/s, with rows {TICK} s apart"
    if found["fixes_rejected"]:
        yield f"fixes rejected as outliers: {found['fixes_rejected']}"
    if found["astray_share"] > 0.1:
        yield (
            f"in {found['astray_share']:.0%} of the rows the error is over {ASTRAY_SIGMAS} times what the filter "
            "expects, so the recording holds something that it does not model"
        )


def errors_by_robot(truth: Array, estimate: Array, variance: Array) -> dict[str, Array]:
    tracked = np.isfinite(truth).all(axis=1)
    squared = np.where(tracked, ((estimate - truth)[:, :2] ** 2).sum(axis=1), np.nan)
    astray = squared > np.maximum(ASTRAY_SIGMAS**2 * variance[:, :2].sum(axis=1), ASTRAY_DISTANCE**2)
    rmse = np.sqrt(np.nanmean(squared, axis=0))
    return {"position_rmse_m": rmse, "astray_share": astray.sum(axis=0) / tracked.sum(axis=0)}


def replay_recording(recording: Recording, fix_every: int) -> Replay:
    """The filter sees each robot's first tracked pose, and every `fix_every`-th row's unless that is 0."""
    truth, counts, yaw, gyro, notes = recording
    tracked, robots = np.isfinite(truth).all(axis=1), np.arange(truth.shape[-1])
    first = tracked.argmax(axis=0)
    begun = np.arange(len(truth))[:, None] >= first
    counts, yaw = np.where(begun[:, None], counts, np.nan), np.where(begun, yaw, np.nan)

    onboard = OnboardFilter(truth[first, :, robots].T, 0.0, lookahead=0.0)
    estimate, variance, covariance = np.empty((3, *truth.shape))
    for row in range(len(truth)):
        onboard.step(counts[row], yaw[row], gyro[row], TICK)
        if fix_every and row % fix_every == 0:
            onboard.fix(np.where(row > first, truth[row], np.nan))
        estimate[row], variance[row] = onboard.pose(), onboard.pose_variances()
        covariance[row] = onboard.position_covariance()
    estimate = np.where(begun[:, None], estimate, np.nan)

    has_imu = np.isfinite(yaw).any(axis=0)
    skipped = ~tracked | np.isnan(counts).any(axis=1) | (has_imu & np.isnan(yaw))
    imu, used = onboard.imu, onboard.yaws_used > 0
    states = np.select([imu.stuck, used & imu.reversed, used, has_imu], IMU_STATES[:-1], IMU_STATES[-1]).tolist()
    mean, cov = onboard.belief
    each = {
        **errors_by_robot(truth, estimate, variance),
        "wheelbase_m": mean[WHEELBASE],
        "wheelbase_sigma_m": np.sqrt(cov[WHEELBASE, WHEELBASE]),
        "imu": states,
        "imu_offset_rad": np.where(used & ~imu.stuck, wrap(mean[YAW_OFFSET]), np.nan),
        "lag_rows": mean[LAG],
        "encoder_steps": onboard.encoders.steps,
        "long_steps": (np.abs(metres_rolled(np.diff(counts, axis=0))).max(axis=1) > LONG_STEP).sum(axis=0),
        "stale_reads": onboard.encoders.stale_reads,
        "encoder_jumps": onboard.encoders.jumps,
        "imu_reads_used": onboard.yaws_used,
        "imu_reads_ignored": onboard.yaws_ignored,
        "gyro": np.select(
            [np.isnan(gyro).all(axis=0), imu.stuck, onboard.gyros_used == 0, imu.gyro_reversed],
            ["absent", "stuck", "unused", "reversed"],
            "ok",
        ),
        "gyro_reads_used": onboard.gyros_used,
        "fixes_rejected": onboard.gate.rejected,
        "rows_skipped": skipped.sum(axis=0),
    }
    found = strict([{name: values[robot] for name, values in each.items()} for robot in robots])
    if rows_skipped := skipped.any(axis=1).sum():
        notes = [*notes, f"{rows_skipped} of {len(truth)} rows hold NaN or a lost pose, which was skipped."]
    summary = {
        **replay_scores(truth, estimate, covariance),
        "wheelbase_m": mean[WHEELBASE].mean(),
        "imu": min(states, key=IMU_STATES.index),
        "landmarks": 0,
        "rows": len(truth),
        "rows_skipped": rows_skipped,
        "robots": found,
        "notes": notes + by_robot(map(notes_on_robot, found)),
        "made_by": made_by(),
    }
    return Replay(truth, estimate, np.sqrt(variance), strict(summary))
