"""The command calibrate."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dlqg_lab.cli.console import finish, note, shown, table, warn
from dlqg_lab.cli.options import Force, Json, Out
from dlqg_lab.output.folders import result_folder


def calibration_row(label: str, found: dict[str, Any]) -> list[str]:
    if found["command_delay_s"] is None:
        return [label, *"-" * 6]
    delay, lag = found["command_delay_s"], found["motor_lag_s"]
    times = [f"{each:.3f} s" for each in (delay, lag, delay + lag)]
    top = "-" if found["top_speed_mps"] is None else f"{found['top_speed_mps']:.3f} m/s"
    return [label, *times, f"{found['wheel_gain']:.3f}", shown(found["dead_band_mps"], "mm/s", 1000), top]


def calibration_lines(summary: dict[str, Any]) -> list[str]:
    several = len({found.get("recording") for found in summary["robots"]}) > 1
    rows = [
        calibration_row(f"{found['robot']} of {found['recording']}" if several else str(robot), found)
        for robot, found in enumerate(summary["robots"])
    ]
    lines = table(
        [
            ["robot", "delay", "lag", "together", "gain", "dead band", "top speed"],
            *rows,
            calibration_row("median", summary),
        ]
    )
    if any(run["episode"] for run in summary.get("runs", ())):
        lines.append(f"These come from {len(summary['runs'])} runs. A robot's figures are its medians over its slot.")
    errors = summary["prediction_error_m"]
    if errors["fitted"] is not None:
        lines.append(
            f"Median error of predicting the position 30 ticks ahead: {1000 * errors['fitted']:.1f} mm, "
            f"against {1000 * errors['instant']:.1f} mm for instant robots."
        )
    return lines


def calibrate(
    recordings: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING...",
            help="A run's folder or log, an .npz of poses and commands, or a folder with poses.npy and commands.npy.",
        ),
    ],
    row_period: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Time between the rows of your own arrays. Default: 0.033.")
    ] = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit each robot's delay, lag, gain, dead band and top speed, and write them as hardware.yaml.

    The episodes of a slot are pooled, and so are several recordings.

    \b
    Example:
      dlqg calibrate log.txt --out robots
    """
    from dlqg_lab.hardware.summary import fit_warnings
    from dlqg_lab.reports.calibration import calibrated, recordings_named, write_calibration

    found, name = calibrated(recordings, row_period), recordings_named(recordings)
    with result_folder(out, f"calibrate-{name}", force, reads=recordings) as written:
        write_calibration(name, found, written.draft)
    summary = found.summary
    doubts = fit_warnings(summary["prediction_error_m"])
    warn(doubts)
    note(each for each in summary["notes"] if each not in doubts)
    finish(summary, as_json, calibration_lines(summary), written.folder)
