"""What a replay found out about each robot's sensors, in JSON and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dlqg_core.estimation.encoders import LONG_STEP, metres_rolled
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.recording import Recording
from dlqg_lab.hardware.replay_loop import Filtered
from dlqg_lab.records.readings import tally_by_robot

IMU_STATES = ["stuck", "reversed", "ok", "unused", "absent"]  # a team's is the first that any of its robots has
ASTRAY_SIGMAS, ASTRAY_DISTANCE = 4, 0.02  # an estimate is astray beyond both; metres
OFTEN_ASTRAY = 0.1  # the share of rows
FEW_GYRO_READS = 0.1  # used for each yaw that was
FEW_ECHOES = 0.35  # the share used, below which something is amiss. In slam15 it is 0.7
# Each entry of an estimator's report that is passed on as it is, and its name in JSON.
REPORTED = {
    "wheelbase": "wheelbase_m",
    "wheelbase_sigma": "wheelbase_sigma_m",
    "lag_reads": "lag_rows",
    "yaws_used": "imu_reads_used",
    "yaws_ignored": "imu_reads_ignored",
    "gyros_used": "gyro_reads_used",
    "echo_offset": "echo_offset_m",
}
Findings = dict[str, Any]  # of one robot


def encoder_findings(recording: Recording, filtered: Filtered) -> dict[str, Any]:
    encoders = filtered.encoders
    if encoders is None:
        return {}
    steps = np.abs(metres_rolled(np.diff(recording.counts, axis=0))).max(axis=1)
    return {
        "encoder_steps": encoders.steps[:, 0],
        "long_steps": (steps > LONG_STEP).sum(axis=0),
        "stale_reads": encoders.stale_reads[:, 0],
        "encoder_jumps": encoders.jumps[:, 0],
    }


def imu_findings(recording: Recording, report: dict[str, Any]) -> dict[str, Any]:
    stuck, used = report["imu_stuck"], report["yaws_used"] > 0
    has_yaw, has_gyro = (np.isfinite(readings).any(axis=0) for readings in (recording.yaw, recording.gyro))
    return {
        "imu": np.select([stuck, used & report["yaw_reversed"], used, has_yaw], IMU_STATES[:-1], IMU_STATES[-1]),
        "imu_offset_rad": np.where(used & ~stuck, report["yaw_offset"], np.nan),
        "gyro": np.select(
            [~has_gyro, stuck, report["gyros_used"] == 0, report["gyro_reversed"]],
            ["absent", "stuck", "unused", "reversed"],
            "ok",
        ),
    }


def sensor_findings(recording: Recording, filtered: Filtered, seconds: float) -> list[Findings]:
    """For each robot, whatever its estimator counted or learned in so many `seconds`."""
    report = {name: values[..., 0] for name, values in filtered.report.items()}
    columns: dict[str, Any] = {}
    if recording.has_encoders:
        columns |= {key: report[name] for name, key in REPORTED.items() if name in report}
        columns |= encoder_findings(recording, filtered)
    if "yaws_used" in report:
        columns |= imu_findings(recording, report)
    if "fixes_rejected" in report:
        columns["fixes_rejected"] = report["fixes_rejected"]
    robots = [{key: values[robot] for key, values in columns.items()} for robot in range(recording.robots)]
    if "tally" in report:
        return [own | counts for own, counts in zip(robots, tally_by_robot(report["tally"], seconds), strict=True)]
    return robots


def encoder_clauses(found: Findings) -> Iterator[str]:
    if not found["encoder_steps"]:
        yield "the encoders gave no step, so there was nothing to replay"
    if found["encoder_jumps"]:
        yield f"encoder steps dropped as longer than a wheel can roll: {found['encoder_jumps']}"
    if 2 * found["long_steps"] > found["encoder_steps"] > 0:
        yield f"most rows are over {100 * LONG_STEP:g} cm apart. They were used, but the path between them is a guess"


def imu_clauses(found: Findings) -> Iterator[str]:
    used, ignored = found["imu_reads_used"], found["imu_reads_ignored"]
    if found["imu"] == "stuck":
        yield "the IMU was stuck while the wheels turned, so the filter stopped using it"
    elif found["imu"] == "unused":
        yield "the IMU was never seen to follow a turn of the wheels, so the filter did not use it"
    elif ignored > used:
        yield f"{ignored} of {used + ignored} yaws were ignored, as before any turn or at odds with the wheels"
    if found["imu"] == "reversed":
        yield "the IMU's yaw runs clockwise, so it was used with its sign reversed"
    yaw_works = found["imu"] in ("ok", "reversed")
    if found["gyro"] == "reversed":
        yield "the gyro runs clockwise, so it was used with its sign reversed"
    elif found["gyro"] != "absent" and yaw_works and found["gyro_reads_used"] < FEW_GYRO_READS * used:
        yield f"the gyro was hardly used. It must be in rad/s, with rows {TICK} s apart"


def reading_clauses(found: Findings, recording: Recording) -> Iterator[str]:
    used, dropped = found["readings_used"], found["readings_dropped"]
    if recording.sightings is not None:
        if dropped > used:
            yield "the filter dropped most of its sightings, so it was lost for long, or its files do not match"
    elif recording.team_model is not None and (used < FEW_ECHOES * (used + dropped) or not used):
        yield (
            f"only {used} of {used + dropped} echoes fitted a robot. Check that the landmarks are this recording's, "
            "and that they and the distances are in metres"
        )


def clauses_on_robot(found: Findings, recording: Recording, takes_imu: bool) -> Iterator[str]:
    """What the filter dropped, ignored or turned round."""
    if "encoder_steps" in found:
        yield from encoder_clauses(found)
    if "imu" in found and takes_imu:
        yield from imu_clauses(found)
    if found.get("fixes_rejected"):
        yield f"fixes rejected as outliers: {found['fixes_rejected']}"
    if found["astray_share"] > OFTEN_ASTRAY:
        yield (
            f"in {found['astray_share']:.0%} of the rows the error is over {ASTRAY_SIGMAS} times what the filter "
            "expects. It is too sure of itself, or the recording holds something that it does not model"
        )
    if "readings_used" in found:
        yield from reading_clauses(found, recording)
