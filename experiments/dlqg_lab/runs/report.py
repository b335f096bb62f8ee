"""`dlqg report`: recorded runs beside each other, and beside their simulated prediction."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlqg_lab.figures.run import CAPTIONS, errors_figure
from dlqg_lab.figures.style import save_figures, styled
from dlqg_lab.files import one_line, slug, write_text
from dlqg_lab.pages import render
from dlqg_lab.runs.folder import write_run
from dlqg_lab.runs.single import Run, simulated_twin
from robotarium_adapter.record.summary import summary_lines

PARTED = 3  # tolerances: more than noise moves a team that has met


class Shown(NamedTuple):
    """A column of a page."""

    heading: str
    pictures: list[tuple[str, Path]]  # with their captions


def shown_run(heading: str, pictures: dict[str, Path]) -> Shown:
    return Shown(heading, [(CAPTIONS[name], path) for name, path in pictures.items()])


def metrics_table(runs: list[tuple[str, Run]]) -> list[list[str]]:
    """A row of the runs' headings, then a row per metric. Each row starts with its label."""
    columns = [dict(summary_lines(run.summary)) | {"backend": run.backend} for _, run in runs]
    labels = dict.fromkeys(label for column in columns for label in column)
    rows = [[label, *(column.get(label, "0") for column in columns)] for label in labels]
    return [["", *(heading for heading, _ in runs)], *rows]


def remarks_on(run: Run) -> Iterator[str]:
    """What a reader must know before trusting the run's numbers."""
    if run.status != "completed":
        how = {"unfinished": "was killed", "failed": "stopped on an error"}.get(run.status, "was interrupted")
        yield f"This is a partial run: it {how} after {run.summary['duration_s']:.1f} s of {run.scenario.duration:g} s."
    far, final = PARTED * run.scenario.tolerance, run.poses[-1, :2] - run.offsets
    if run.summary["converged"] and (spread := np.ptp(final, axis=1).max()) > far:
        yield f"The robots met but did not stay together: their states end {100 * spread:.1f} cm apart."
    if run.summary["converged"] and run.scenario.target and (missed := run.summary["meeting_error_m"]) > far:
        yield f"The robots agreed with each other, but end {100 * missed:.1f} cm from the target."
    if run.summary["collisions"]:
        yield "Robot bodies overlap, so this run is for simulation only. The testbed needs a standoff and safety: true."
    if run.summary["poses_missing"]:
        yield f"The tracker lost {run.summary['poses_missing']} poses. Metrics hold the last one seen."
    if run.simulator_errors:
        yield f"rps counted errors: {', '.join(f'{name} {count}' for name, count in run.simulator_errors.items())}."


def write_report(runs: list[tuple[Path, Run]], folder: Path) -> list[dict[str, Any]]:
    """Write report.html and each run's files, and return each run's summary with its prediction."""
    several = len(runs) > 1
    labelled, shown, columns, remarks, results = {}, [], [], [], []
    for number, (source, run) in enumerate(runs, 1):
        label = f"{number} ({one_line(source.resolve().name, 40)})" if several else "recorded"
        own_folder = folder / f"{number}-{slug(source.resolve().name)}" if several else folder
        own_folder.mkdir(exist_ok=True)
        twin, labelled[label] = simulated_twin(run), run
        heading = f"{label}: {run.scenario.name}" if several else run.scenario.name
        shown.append(shown_run(heading, write_run(run, own_folder, twin)))
        columns += [(label, run), (f"{number} (simulated)" if several else "simulated", twin)]
        remarks += [f"Run {label}: " * several + remark for remark in (*remarks_on(run), *run.notes)]
        results.append(run.summary | {"predicted": twin.summary})
    title, comparison = runs[0][1].scenario.name, None
    if several:
        title = f"{len(runs)} runs compared"
        with styled():
            comparison = save_figures({"comparison": errors_figure(labelled, title)}, folder)["comparison"]
    table = metrics_table(columns)
    page = render("runs.html", title=title, remarks=remarks, table=table, comparison=comparison, shown=shown)
    write_text(folder / "report.html", page)
    return results
