"""The command sweep."""

from typing import Annotated, Any

import typer

from dlqg_lab.cli.console import finish, on_interrupt, progress, say, shown, table, warn
from dlqg_lab.cli.options import Force, Jobs, Json, Out, Settings, Source
from dlqg_lab.files import one_line


def sweep_row(point: dict[str, Any]) -> list[str]:
    from dlqg_lab.sweeps.grid import values_label

    def error(metric: str) -> str:
        interval = point[metric]["rms_ci95"]
        return f"{1000 * point[metric]['rms']:.2f}" + (
            f" ± {500 * (interval[1] - interval[0]):.2f}" if interval else ""
        )

    predicted = point["predicted"]["disagreement_m"]
    return [
        one_line(values_label(point["values"])),
        f"{point['converged']['mean']:.1%}",
        shown(point["time_to_meet_s"]["mean"]),
        error("disagreement_m"),
        "-" if predicted is None else f"{1000 * predicted:.2f}",
        error("localization_rmse_m"),
        error("meeting_error_m"),
    ]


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
    from dlqg_lab.scenarios.cautions import cautions
    from dlqg_lab.scenarios.problems import Problem
    from dlqg_lab.sweeps.grid import grid_of, parse_vary, values_label
    from dlqg_lab.sweeps.store import Store, finished
    from dlqg_lab.sweeps.sweep import check_effort, run_sweep

    check_effort(trials, jobs)
    problems: list[Problem] = []
    points = grid_of(source, parse_vary(vary or (), problems), settings or (), problems)
    first_at = {text: point for point in reversed(points) for text in cautions(point.scenario)}
    warn(f"{values_label(point.values)}: " * bool(point.values) + text for text, point in first_at.items())
    store = Store(points, trials, out, force)
    if finished(store.folder):
        say(f"{store.folder} holds this very sweep, finished. These are its results; --force runs it again.")
    with (
        on_interrupt(f"The finished chunks are kept in {store.folder}, and the same command resumes."),
        progress("trials", trials * len(points)) as advance,
    ):
        result = run_sweep(points, trials, store, jobs, scheduler, advance)
    warn(note for point in result["points"] for note in point["notes"])
    header = ["", "converged", "met after (s)", "disagreement", "predicted", "localization", "meeting error"]
    title = f"{one_line(points[0].scenario.name)}: {trials} trials a point; errors are RMS in mm, with 95% intervals"
    finish(result, as_json, [title, *table([header, *map(sweep_row, result["points"])])], store.folder)
