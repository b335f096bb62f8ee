"""The command replay."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from dlqg_core.errors import LawError
from dlqg_lab.cli.console import finish, on_interrupt, say, table, warn
from dlqg_lab.cli.options import Force, Json, Labels, Out, Tum
from dlqg_lab.output.files import one_line
from dlqg_lab.output.folders import result_folder

Found = dict[str, Any]  # of one robot
# Each column of a table of the robots: its heading, the key that it needs, and how to write it.
RobotColumn = tuple[str, str, Callable[[Found], str]]


def count_column(heading: str, key: str) -> RobotColumn:
    return heading, key, lambda found: f"{found[key]:.0f}"


RESULT_COLUMNS: list[RobotColumn] = [
    ("position RMSE", "position_rmse_m", lambda found: f"{100 * found['position_rmse_m']:.2f} cm"),
    ("NEES", "localization_nees", lambda found: f"{found['localization_nees']:.3g}"),
    ("wheelbase", "wheelbase_m", lambda found: f"{found['wheelbase_m']:.4f} ± {found['wheelbase_sigma_m']:.4f} m"),
    ("IMU", "imu", lambda found: found["imu"]),
    ("IMU offset", "imu_offset_rad", lambda found: f"{found['imu_offset_rad']:.3f} rad"),
    ("sensor lag", "lag_rows", lambda found: f"{found['lag_rows']:.1f} rows"),
]
ROW_COLUMNS = [
    count_column("encoder steps", "encoder_steps"),
    count_column("stale", "stale_reads"),
    count_column("dropped", "encoder_jumps"),
    count_column("yaws used", "imu_reads_used"),
    count_column("ignored", "imu_reads_ignored"),
    count_column("gyro reads used", "gyro_reads_used"),
    count_column("fixes rejected", "fixes_rejected"),
    count_column("rows skipped", "rows_skipped"),
]
READING_COLUMNS: list[RobotColumn] = [
    count_column("used", "readings_used"),
    count_column("dropped", "readings_dropped"),
    count_column("bytes a second sent", "bytes_per_second"),
    ("echo offset", "echo_offset_m", lambda found: f"{100 * found['echo_offset_m']:.1f} cm"),
]


def robot_table(robots: list[Found], columns: list[RobotColumn]) -> list[str]:
    """With those of the columns that this filter gave."""
    columns = [column for column in columns if column[1] in robots[0]]
    rows = [["robot", *(heading for heading, _, _ in columns)]]
    for robot, found in enumerate(robots):
        rows.append([str(robot), *("-" if found[key] is None else cell(found) for _, key, cell in columns)])
    return table(rows)


def score_line(summary: dict[str, Any]) -> str:
    scores = []
    if summary["position_rmse_m"] is not None:
        scores.append(f"position RMSE {100 * summary['position_rmse_m']:.2f} cm")
    if summary["localization_nees"] is not None:
        scores.append(f"localization NEES {summary['localization_nees']:.3g}")
    if summary["relative_error_m"] is not None:
        scores.append(f"relative error {100 * summary['relative_error_m']:.2f} cm")
    if summary["estimator_messages"]:
        scores.append(f"{summary['estimator_messages']:,} messages")
    return f"Over all robots: {', '.join(scores)}"


def replay_lines(summary: dict[str, Any]) -> list[str]:
    robots = summary["robots"]
    lines = [f"Filter {one_line(summary['filter'])}, over {summary['duration_s']:.0f} s:"]
    lines += [*robot_table(robots, RESULT_COLUMNS), score_line(summary)]
    lines += [f"What became of the {summary['rows']} rows:", *robot_table(robots, ROW_COLUMNS)]
    if "readings_used" in robots[0]:
        lines += ["What became of the echoes and sightings:", *robot_table(robots, READING_COLUMNS)]
    if (without := summary.get("position_rmse_without_echoes_m")) is not None:
        lines.append(f"Without the echoes and sightings, the position RMSE is {100 * without:.2f} cm.")
    return lines


def comparison_lines(points: list[dict[str, Any]]) -> list[str]:
    from dlqg_lab.reports.replay import comparison_columns
    from dlqg_lab.reports.tables import labelled_rows, text_tables

    return [line for rows in text_tables(comparison_columns(points), labelled_rows(points)) for line in table(rows)]


def comparison_notes(points: list[dict[str, Any]]) -> list[str]:
    """A note that not every point has says which it is of."""
    from dlqg_lab.reports.tables import labelled_rows

    return [
        text if all(text in other["notes"] for other in points) else f"{label}: {text}"
        for label, point in labelled_rows(points)
        for text in point["notes"]
    ]


def replay(
    folder: Annotated[
        Path, typer.Argument(metavar="RECORDING", help="A sensor recording, an MRCLAM set, a run's folder or a log.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change the filter or the network, as in network.loss=0.3."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="Compare these values, as in estimator.filter=ekf,my_filter.py."),
    ] = None,
    labels: Labels = None,
    fix_every: Annotated[
        int | None,
        typer.Option(metavar="ROWS", min=0, help="Rows between tracked poses. Default: none, or a run's own fixes."),
    ] = None,
    landmarks: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Where robots were parked, as x,y or x,y,sigma: use the distance readings."),
    ] = None,
    landmarks_seen_by: Annotated[
        str | None,
        typer.Option(metavar="ROBOTS", help="Who sights landmarks: all, none, or numbers from 0 such as 0,2."),
    ] = None,
    as_recorded: Annotated[
        bool, typer.Option("--as-recorded", help="MRCLAM: leave out the corrections for the UTIAS robots.")
    ] = False,
    number: Annotated[
        int | None, typer.Option("--run", metavar="N", min=1, help="Which of a log's runs. Default: the newest.")
    ] = None,
    episode: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Which of an upload's episodes. Default: the first.")
    ] = None,
    tum: Tum = False,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a built-in filter or your own over recorded sensors.

    It runs only a file that you name, and never one that a record holds.

    \b
    Example:
      dlqg replay recordings/monday --fix-every 75
      dlqg replay recordings/monday --landmarks parked.csv --set estimator.filter=my_filter.py
      dlqg replay MRCLAM_Dataset7 --landmarks-seen-by 0 --vary estimator.filter=ekf,team,my_filter.py
    """
    from dlqg_lab.reports.replay import write_comparison, write_replay
    from dlqg_lab.sweeps.labels import point_labels
    from dlqg_lab.sweeps.presentation import Presentation
    from dlqg_lab.sweeps.replays import ReplayOptions, plan_replays, replay_point

    options = ReplayOptions(
        settings=settings or (),
        vary=vary or (),
        fix_every=fix_every,
        landmarks=landmarks,
        landmarks_seen_by=landmarks_seen_by,
        as_recorded=as_recorded,
        run=number,
        episode=episode,
    )
    plan = plan_replays(folder, options)
    presentation = Presentation.of(columns=None, labels=labels)
    names = point_labels(presentation.labelled_values([point.values for point in plan.points]))
    name = plan.source.resolve().name
    with (
        on_interrupt("The replay was not finished."),
        result_folder(out, f"replay-{name}", force, reads=[plan.source]) as written,
    ):
        replays = []
        for label, point in zip(names, plan.points, strict=True):
            if vary:
                say(f"Replaying {label}")
            replays.append(replay_point(plan, point, fix_every))
        if vary:
            result = write_comparison(name, plan.points, replays, presentation, written.draft, tum)
            shown = presentation.labelled(result["points"])
            notes, lines = comparison_notes(shown), comparison_lines(shown)
        else:
            write_replay(name, replays[0], written.draft, tum)
            result = replays[0].summary
            notes, lines = result["notes"], replay_lines(result)
    warn(notes)
    if failures := [each.summary["failure"] for each in replays if each.summary["failure"]]:
        raise LawError(f"{failures[0]} What was replayed until then is in {written.folder}.")
    finish(result, as_json, lines, written.folder)
