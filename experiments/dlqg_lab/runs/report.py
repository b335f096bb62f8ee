"""`dlqg report`: recorded runs beside each other, and beside their simulated prediction."""

from pathlib import Path
from typing import Any, NamedTuple

from dlqg_lab.figures.run import CAPTIONS, errors_figure
from dlqg_lab.figures.style import save_figures, styled
from dlqg_lab.files import one_line, slug, sub_folder, write_text
from dlqg_lab.pages import render
from dlqg_lab.runs.folder import write_run
from dlqg_lab.runs.remarks import remarks_on
from dlqg_lab.runs.single import Run, simulated_twin
from robotarium_adapter.record.summary import summary_lines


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


def write_report(runs: list[tuple[Path, Run]], folder: Path) -> list[dict[str, Any]]:
    """Write report.html and each run's files, and return each run's summary with its prediction."""
    several = len(runs) > 1
    labelled, shown, columns, remarks, results = {}, [], [], [], []
    for number, (source, run) in enumerate(runs, 1):
        label = f"{number} ({one_line(source.resolve().name, 40)})" if several else "recorded"
        own_folder = sub_folder(folder, f"{number}-{slug(source.resolve().name)}") if several else folder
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
