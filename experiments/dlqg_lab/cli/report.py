"""The command report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dlqg_lab.cli.console import finish, note, on_interrupt, table, warn
from dlqg_lab.cli.options import Columns, Force, Json, Labels, Out, Snapshots, Tum, Video
from dlqg_lab.output.folders import result_folder

if TYPE_CHECKING:
    from dlqg_lab.reports.report import Report

MOST_COLUMNS = 6  # of pooled runs in the terminal, where a forecast's cell takes 20 letters


def report_lines(made: "Report") -> list[str]:
    """A column and some sentences for each run that stands alone, and then what the runs come to together."""
    from dlqg_lab.reports.page import metrics_table

    alone = [each for each in made.drawn if not (made.is_of_several and each.found.run.episode)]
    lines = table(metrics_table([(each.label, each.found.run) for each in alone], timed=True)) if alone else []
    for each in alone:
        lines += [f"{each.label}: {text}" if made.is_of_several else text for text in each.found.sentences()]
    lines += made.sentences()
    if pooled := made.pooled:
        lines += [pooled.caption, *(line for rows in pooled.tables(MOST_COLUMNS) for line in table(rows))]
        if differences := [line for rows in pooled.difference_tables(MOST_COLUMNS) for line in table(rows)]:
            lines += [f"{pooled.difference_caption}:", *differences]
        lines += pooled.sentences()
    return lines


def report(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A run's log, or a folder with it or its record.")
    ],
    number: Annotated[
        int | None, typer.Option("--run", metavar="N", min=1, help="Which of several runs there. Default: the newest.")
    ] = None,
    episode: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="One episode of a slot, from 1. Default: pool them all.")
    ] = None,
    world: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Judge and draw the runs afresh, with this world file.")
    ] = None,
    columns: Columns = None,
    labels: Labels = None,
    snapshots: Snapshots = None,
    video: Video = None,
    tum: Tum = False,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make figures and a page from runs, partial ones too. Several runs, or a slot's episodes, are pooled in a table.

    It runs no code that it finds in a run. To see your world's drawing, name its file with --world. The video is of
    the first run or episode.

    \b
    Example:
      dlqg report log.txt
      dlqg report log.txt --episode 2 --video run.gif --snapshots 0,2,5
      dlqg report monday.txt tuesday.txt --columns time_to_settle_s,overshoot_m --labels ours,baseline
    """
    from dlqg_lab.figures.motion import check_video_path
    from dlqg_lab.figures.snapshots import snapshot_times
    from dlqg_lab.reports.report import Choices, Report
    from dlqg_lab.sweeps.presentation import Presentation

    choices = Choices(
        number=number,
        episode=episode,
        world=world,
        tum=tum,
        video=video,
        snapshots=snapshot_times(snapshots),
        presentation=Presentation.of(columns, labels),
    )
    choices.presentation.check_columns()
    if video:
        check_video_path(video, force)
    with on_interrupt("The report was not finished."):
        made = Report(sources, choices)
        with result_folder(out, f"report-{made.name()}", force, reads=sources) as written:
            page = made.write(written)
    warn(made.warnings())
    note(made.notes())
    lines = report_lines(made)
    if video:
        lines.append(f"Wrote {video}")
    finish(made.result(), as_json, lines, written.final(page))
