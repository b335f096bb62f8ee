"""The command report."""

from pathlib import Path
from typing import Annotated

import typer

from dlqg_lab.cli.console import finish, note, on_interrupt, table, warn
from dlqg_lab.cli.options import Force, Json, Out, Tum
from dlqg_lab.output.files import one_line
from dlqg_lab.output.folders import result_folder


def report(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A run's log, or a folder with it or its record.")
    ],
    number: Annotated[
        int | None, typer.Option("--run", metavar="N", min=1, help="Which of several runs there. Default: the newest.")
    ] = None,
    world: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Judge and draw the runs afresh, with this world file.")
    ] = None,
    tum: Tum = False,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make figures and a page from runs, partial ones too.

    It runs no code that it finds in a run. To see your world's drawing, name its file with --world.

    \b
    Example:
      dlqg report log.txt
      dlqg report log.txt --world my_world.py
      dlqg report returned/monday returned/tuesday
    """
    from dlqg_lab.diagnosis.summary import open_run
    from dlqg_lab.diagnosis.warnings import run_warnings
    from dlqg_lab.output.provenance import made_by
    from dlqg_lab.reports.page import RunReport, metrics_table, write_report

    with on_interrupt("The report was not finished."):
        runs = [(source, RunReport.of(open_run(source, number, world))) for source in sources]
        warn(f"{source}: {remark}" for source, found in runs for remark in run_warnings(found.run))
        note(f"{source}: {each}" for source, found in runs for each in found.run.notes)
        with result_folder(out, f"report-{runs[0][1].run.scenario.name}", force, reads=sources) as written:
            page = write_report(runs, written.draft, tum)
    results = [found.result() for _, found in runs]
    lines = table(metrics_table([(one_line(str(source), 30), found.run) for source, found in runs], timed=True))
    lines += [f"{source}: " * (len(runs) > 1) + each for source, found in runs for each in found.sentences()]
    finish(
        results[0] if len(runs) == 1 else {"runs": results, "made_by": made_by()}, as_json, lines, written.final(page)
    )
