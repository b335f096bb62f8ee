"""The command sweep."""

from typing import Annotated, Any

import typer

from dlqg_core.errors import DlqgError
from dlqg_lab.cli.console import finish, on_interrupt, progress, say, table, warn
from dlqg_lab.cli.options import Force, Jobs, Json, Out, Settings, Source
from dlqg_lab.output.files import one_line


def sweep_lines(name: str, result: dict[str, Any]) -> list[str]:
    from dlqg_lab.reports.tables import caption, difference_columns, result_columns, text_tables
    from dlqg_lab.sweeps.grid import values_label
    from dlqg_lab.sweeps.store import maker_label

    points = result["points"]
    labelled = [(one_line(values_label(point["values"])), point) for point in points]
    lines = [] if result["current"] else [f"Not current: made by other code ({maker_label(result['made_by'])})."]
    lines += [caption(name, points)]
    lines += [line for rows in text_tables(result_columns(points), labelled) for line in table(rows)]
    if compared := [(label, point["difference"]) for label, point in labelled if point.get("difference")]:
        lines += [f"Mean differences from {labelled[0][0]}, trial by trial (not differences of the RMS above):"]
        lines += [line for rows in text_tables(difference_columns(points), compared) for line in table(rows)]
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
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run many trials over a grid of values. The same command resumes an interrupted sweep.

    \b
    Example:
      dlqg sweep paper_high_noise --vary network.loss=0,0.3,0.6 --trials 1000
    """
    from dlqg_lab.reports.sweep import complete
    from dlqg_lab.scenarios.problems import Problem
    from dlqg_lab.scenarios.warnings import sweep_warnings
    from dlqg_lab.sweeps.grid import grid_of, parse_vary, values_label
    from dlqg_lab.sweeps.store import Store
    from dlqg_lab.sweeps.workers import check_effort

    check_effort(trials, jobs)
    problems: list[Problem] = []
    points = grid_of(source, parse_vary(vary or (), problems), settings or (), problems)
    warned = list(zip(points, sweep_warnings([point.scenario for point in points]), strict=True))
    first_at = {text: point for point, texts in reversed(warned) for text in texts}
    warn(f"{values_label(point.values)}: " * bool(point.values) + text for text, point in first_at.items())
    store = Store(points, trials, out, force)
    warn(store.warnings)
    was_finished = store.summary is not None
    if not was_finished:
        with on_interrupt(store.resuming), progress("trials", trials * len(points)) as advance:
            complete(points, trials, store, jobs, scheduler, advance)
    elif store.current:
        say(f"{store.folder} holds this very sweep, finished. These are its results; --force runs it again.")
    result = store.result()
    try:
        lines = sweep_lines(points[0].scenario.name, result)
        warn(note for point in result["points"] for note in point["notes"])
    except (KeyError, TypeError, ValueError, AttributeError):
        if not was_finished:
            raise
        raise DlqgError(f"{store.folder / 'summary.json'} is damaged. Add --force to run the sweep again.") from None
    finish(result, as_json, lines, store.folder, "Read from" if was_finished else "Wrote")
