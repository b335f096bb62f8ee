"""The command replay."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dlqg_lab.cli.console import finish, table, warn
from dlqg_lab.cli.options import Force, Json, Out
from dlqg_lab.files import claim_folder


def replay_row(robot: int, found: dict[str, Any]) -> list[str]:
    offset = found["imu_offset_rad"]
    return [
        str(robot),
        f"{100 * found['position_rmse_m']:.2f} cm",
        f"{found['wheelbase_m']:.4f} ± {found['wheelbase_sigma_m']:.4f} m",
        found["imu"],
        "-" if offset is None else f"{offset:.3f} rad",
        f"{found['lag_rows']:.1f} rows",
        str(found["fixes_rejected"]),
        str(found["rows_skipped"]),
    ]


def replay(
    folder: Annotated[Path, typer.Argument(metavar="RECORDING_DIR", help="A sensor recording, or a run's folder.")],
    fix_every: Annotated[int, typer.Option(metavar="ROWS", min=0, help="Rows between tracked poses; 0 is none.")] = 0,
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
    from dlqg_lab.hardware.replay import replay_recording, write_replay

    recording, name = open_recording(folder), folder.resolve().name
    target = claim_folder(out, f"replay-{name}", force)
    replayed = replay_recording(recording, fix_every)
    summary = replayed.summary
    warn(summary["notes"])
    if summary["imu"] == "stuck":
        warn(["An IMU was stuck while its robot turned, so the filter stopped using it."])
    if summary["rows_skipped"]:
        warn([f"{summary['rows_skipped']} of {summary['rows']} rows hold NaN, and those readings were skipped."])
    write_replay(name, recording, replayed, target)
    header = [
        "robot",
        "position RMSE",
        "wheelbase",
        "IMU",
        "IMU offset",
        "sensor lag",
        "fixes rejected",
        "rows skipped",
    ]
    finish(summary, as_json, table([header, *(replay_row(*each) for each in enumerate(summary["robots"]))]), target)
