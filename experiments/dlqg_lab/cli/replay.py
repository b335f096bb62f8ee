"""The command replay."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dlqg_lab.cli.console import finish, table, warn
from dlqg_lab.cli.options import Force, Json, Out, Tum
from dlqg_lab.output.files import claim_folder

HEADER = ("robot", "position RMSE", "wheelbase", "IMU", "IMU offset", "sensor lag")
COUNTED = {
    "encoder steps": "encoder_steps",
    "stale": "stale_reads",
    "dropped": "encoder_jumps",
    "yaws used": "imu_reads_used",
    "ignored": "imu_reads_ignored",
    "gyro reads used": "gyro_reads_used",
    "fixes rejected": "fixes_rejected",
    "rows skipped": "rows_skipped",
}


def replay_row(robot: int, found: dict[str, Any]) -> list[str]:
    offset = found["imu_offset_rad"]
    return [
        str(robot),
        f"{100 * found['position_rmse_m']:.2f} cm",
        f"{found['wheelbase_m']:.4f} ± {found['wheelbase_sigma_m']:.4f} m",
        found["imu"],
        "-" if offset is None else f"{offset:.3f} rad",
        f"{found['lag_rows']:.1f} rows",
    ]


def replay_lines(summary: dict[str, Any]) -> list[str]:
    robots = list(enumerate(summary["robots"]))
    counts = [[str(robot), *(str(found[key]) for key in COUNTED.values())] for robot, found in robots]
    results = table([HEADER, *(replay_row(*each) for each in robots)])
    return [*results, f"What became of the {summary['rows']} rows:", *table([["robot", *COUNTED], *counts])]


def replay(
    folder: Annotated[Path, typer.Argument(metavar="RECORDING", help="A sensor recording, a run's folder or a log.")],
    fix_every: Annotated[int, typer.Option(metavar="ROWS", min=0, help="Rows between tracked poses; 0 is none.")] = 0,
    tum: Tum = False,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run the onboard filter over recorded sensors.

    \b
    Example:
      dlqg replay recordings/monday --fix-every 75
    """
    from dlqg_lab.hardware.recordings import open_recording
    from dlqg_lab.hardware.replay import replay_recording
    from dlqg_lab.reports.replay import write_replay

    recording, name = open_recording(folder), folder.resolve().name
    target = claim_folder(out, f"replay-{name}", force, reads=[folder])
    replayed = replay_recording(recording, fix_every)
    warn(replayed.summary["notes"])
    write_replay(name, recording, replayed, target, tum)
    finish(replayed.summary, as_json, replay_lines(replayed.summary), target)
