"""The command replay."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dlqg_core.errors import DlqgError
from dlqg_lab.cli.console import finish, table, warn
from dlqg_lab.cli.options import Force, Json, Out, Tum
from dlqg_lab.output.folders import result_folder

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


def score_lines(summary: dict[str, Any]) -> list[str]:
    scores = {
        "position RMSE": (summary["position_rmse_m"], "{:.2f} cm", 100),
        "localization NEES": (summary["localization_nees"], "{:.3g}", 1),
        "relative error": (summary["relative_error_m"], "{:.2f} cm", 100),
    }
    known = ((label, form.format(scale * value)) for label, (value, form, scale) in scores.items() if value is not None)
    return ["Over all robots: " + ", ".join(" ".join(each) for each in known)]


def replay_lines(summary: dict[str, Any]) -> list[str]:
    robots = list(enumerate(summary["robots"]))
    counts = [[str(robot), *(str(found[key]) for key in COUNTED.values())] for robot, found in robots]
    results = [*table([HEADER, *(replay_row(*each) for each in robots)]), *score_lines(summary)]
    return [*results, f"What became of the {summary['rows']} rows:", *table([["robot", *COUNTED], *counts])]


def echo_lines(summary: dict[str, Any]) -> list[str]:
    rows = [["robot", "echoes used", "dropped", "echo offset"]]
    for robot, found in enumerate(summary["robots"]):
        counts = (str(found[key]) for key in ("readings_used", "readings_dropped"))
        rows.append([str(robot), *counts, f"{100 * found['echo_offset_m']:.1f} cm"])
    without = f"Without the echoes, the position RMSE is {100 * summary['position_rmse_without_echoes_m']:.2f} cm."
    return [*replay_lines(summary), *table(rows), without]


def mrclam_lines(summary: dict[str, Any]) -> list[str]:
    rows = [["robot", "position RMSE", "sightings used", "dropped", "bytes a second"]]
    for robot, found in enumerate(summary["robots"]):
        counts = (f"{found[key]:.0f}" for key in ("readings_used", "readings_dropped", "bytes_per_second"))
        rows.append([str(robot), f"{100 * found['position_rmse_m']:.2f} cm", *counts])
    return [f"Filter {summary['filter']}, over {summary['duration_s']:.0f} s:", *table(rows), *score_lines(summary)]


def replay(
    folder: Annotated[
        Path, typer.Argument(metavar="RECORDING", help="A sensor recording, an MRCLAM set, a run's folder or a log.")
    ],
    fix_every: Annotated[int, typer.Option(metavar="ROWS", min=0, help="Rows between tracked poses; 0 is none.")] = 0,
    landmarks: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Where robots were parked, as x,y or x,y,sigma: use the distance readings."),
    ] = None,
    landmarks_seen_by: Annotated[
        str | None, typer.Option(metavar="ROBOTS", help="MRCLAM: all, none, or numbers from 0 such as 0,2.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="MRCLAM: the network or filter, as in network.loss=0.3."),
    ] = None,
    as_recorded: Annotated[
        bool, typer.Option("--as-recorded", help="MRCLAM: leave out the corrections for the UTIAS robots.")
    ] = False,
    tum: Tum = False,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run the robots' filter over recorded sensors.

    \b
    Example:
      dlqg replay recordings/monday --fix-every 75
      dlqg replay recordings/monday --landmarks parked.csv
      dlqg replay MRCLAM_Dataset7 --landmarks-seen-by 0 --set network.loss=0.3
    """
    from dlqg_lab.hardware.echo_replay import open_surroundings, replay_with_echoes
    from dlqg_lab.hardware.mrclam import mrclam_folder, open_mrclam
    from dlqg_lab.hardware.mrclam_replay import replay_mrclam, replay_scenario
    from dlqg_lab.hardware.recordings import open_recording
    from dlqg_lab.hardware.replay import replay_recording
    from dlqg_lab.reports.replay import write_replay

    if mrclam := mrclam_folder(folder):
        if landmarks:
            raise DlqgError(f"{mrclam} is an MRCLAM set, which lists its own landmarks. Leave out --landmarks.")
        data, folder, lines = open_mrclam(mrclam), mrclam, mrclam_lines
        scenario = replay_scenario(data, settings or (), "all" if landmarks_seen_by is None else landmarks_seen_by)
        replaying = partial(replay_mrclam, data, scenario, fix_every, as_recorded)
    else:
        recording = open_recording(folder)
        replaying, lines = partial(replay_recording, recording, fix_every), replay_lines
        if landmarks:
            around = open_surroundings(folder, recording, landmarks)
            replaying, lines = partial(replay_with_echoes, recording, around, fix_every), echo_lines
        if settings or landmarks_seen_by is not None:
            flag = "--set" if settings else "--landmarks-seen-by"
            raise DlqgError(f"{flag} is for a folder of the MRCLAM data set, and {folder} is not one. Leave it out.")
    name = folder.resolve().name
    with result_folder(out, f"replay-{name}", force, reads=[folder]) as written:
        replayed = replaying()
        warn(replayed.summary["notes"])
        write_replay(name, replayed, written.draft, tum)
    finish(replayed.summary, as_json, lines(replayed.summary), written.folder)
