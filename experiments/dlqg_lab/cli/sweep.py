"""The command sweep."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from dlqg_core.errors import DlqgError
from dlqg_lab.cli.console import finish, on_interrupt, progress, say, table, warn
from dlqg_lab.cli.options import Columns, Force, Jobs, Json, Labels, Out, Settings, Source


def sweep_lines(name: str, points: list[dict[str, Any]], chosen: Sequence[str]) -> list[str]:
    from dlqg_lab.reports.tables import caption, difference_columns, labelled_rows, result_columns, text_tables

    labelled = labelled_rows(points)
    lines = [caption(name, points, chosen)]
    lines += [line for rows in text_tables(result_columns(points, chosen), labelled) for line in table(rows)]
    if compared := [(label, point) for label, point in labelled if point.get("difference")]:
        lines += [f"Mean differences from {labelled[0][0]}, trial by trial (not differences of the RMS above):"]
        lines += [line for rows in text_tables(difference_columns(points, chosen), compared) for line in table(rows)]
    return lines


def sweep(
    source: Source,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2,...", help="Values to try for a key. Repeat it for a grid.")
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Trials at each point.")] = 200,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask cluster.")] = None,
    columns: Columns = None,
    labels: Labels = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run many trials over a grid of values. The same command resumes an interrupted sweep.

    With --columns or --labels, a finished sweep in --out is drawn again, and no trial is repeated.

    \b
    Example:
      dlqg sweep paper_high_noise --vary network.loss=0,0.3,0.6 --trials 1000
    """
    from dlqg_lab.reports.sweep import complete, needs_writing
    from dlqg_lab.scenarios.problems import Problem
    from dlqg_lab.scenarios.warnings import sweep_warnings
    from dlqg_lab.sweeps.grid import grid_of, parse_vary
    from dlqg_lab.sweeps.labels import point_labels
    from dlqg_lab.sweeps.presentation import Presentation
    from dlqg_lab.sweeps.store import Store, maker_label
    from dlqg_lab.sweeps.workers import check_effort

    check_effort(trials, jobs)
    presentation = Presentation.of(columns, labels)
    problems: list[Problem] = []
    points = grid_of(source, parse_vary(vary or (), problems), settings or (), problems)
    names = point_labels([point.values for point in points])
    warned = list(zip(names, sweep_warnings([point.scenario for point in points]), strict=True))
    first_at = {text: name for name, texts in reversed(warned) for text in texts}
    warn(f"{name}: {text}" if name else text for text, name in first_at.items())
    store = Store(points, trials, out, force)
    warn(store.warnings)
    writes = needs_writing(points, store, presentation)
    if writes:
        with on_interrupt(store.resuming), progress("trials", trials * len(points)) as advance:
            complete(points, trials, store, jobs, scheduler, advance, presentation)
    elif store.current:
        say(f"{store.folder} holds this very sweep, finished. These are its results; --force runs it again.")
    elif presentation.is_chosen:
        say("--columns and --labels apply only to what is printed here. Add --force for a new table.tex and figures.")
    result = store.result()
    try:
        lines = sweep_lines(points[0].scenario.name, presentation.labelled(result["points"]), presentation.columns)
        warn(note for point in result["points"] for note in point["notes"])
    except (KeyError, TypeError, ValueError, AttributeError):
        if writes:
            raise
        raise DlqgError(f"{store.folder / 'summary.json'} is damaged. Add --force to run the sweep again.") from None
    if not result["current"]:
        lines.insert(0, f"Not current: made by other code ({maker_label(result['made_by'])}).")
    finish(result, as_json, lines, store.folder, "Wrote" if writes else "Read from")
