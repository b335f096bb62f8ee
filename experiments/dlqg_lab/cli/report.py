"""The command report."""

from pathlib import Path
from typing import Annotated

import typer

from dlqg_lab.cli.console import finish, note, table, warn
from dlqg_lab.cli.options import Force, Json, Out
from dlqg_lab.files import claim_folder, one_line


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="Folders that hold a run's .npy files.")],
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make figures and a page from runs, partial ones too.

    \b
    Example:
      dlqg report returned/monday returned/tuesday
    """
    from dlqg_lab.runs.opening import open_run
    from dlqg_lab.runs.report import metrics_table, remarks_on, write_report

    runs = [(folder, open_run(folder)) for folder in folders]
    target = claim_folder(out, f"report-{runs[0][1].scenario.name}", force, reads=folders)
    warn(f"{folder}: {remark}" for folder, run in runs for remark in remarks_on(run))
    note(f"{folder}: {each}" for folder, run in runs for each in run.notes)
    results = write_report(runs, target)
    rows = metrics_table([(one_line(str(folder), 30), run) for folder, run in runs])
    finish(results[0] if len(runs) == 1 else {"runs": results}, as_json, table(rows), target / "report.html")
