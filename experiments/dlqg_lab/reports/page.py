"""The page of `dlqg report`: what the runs come to together, and a section for each run that is drawn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.diagnosis.warnings import run_warnings
from dlqg_lab.figures.run import CAPTIONS
from dlqg_lab.output.files import write_text
from dlqg_lab.output.pages import render
from dlqg_lab.records.readings import readings_table
from dlqg_lab.records.timing import timing_lines
from dlqg_lab.reports.forecast import forecast_table
from dlqg_lab.reports.pooled.comparison import PooledRuns
from dlqg_lab.reports.run_report import RunReport
from robotarium_adapter.record.summary import summary_lines

COUNTED = ("wheel at its limit", "ticks outside arena", "poses missing")  # a count of 0 has no line
LEADING = ("paths", "signals", "errors")  # the figures that stand with the verdict, in this order
MOST_COLUMNS = 8  # of pooled runs, in one table


class Shown(NamedTuple):
    """A column of a page."""

    heading: str
    pictures: list[tuple[str, Path]]  # with their captions


class Drawn(NamedTuple):
    """A run that has its own figures, and a section of the page."""

    label: str  # of its column in a table
    heading: str  # of its section
    title: str  # of its figures
    found: RunReport
    folder: Path


def shown_run(heading: str, pictures: dict[str, Path]) -> Shown:
    return Shown(heading, [(CAPTIONS[name], path) for name, path in pictures.items()])


def metrics_table(runs: list[tuple[str, ExplainedRun]], timed: bool = False) -> list[list[str]]:
    """A row of the runs' headings, then a row per metric. Each row starts with its label."""
    columns = [dict(summary_lines(run.summary)) for _, run in runs]
    counted = {label: "0" if label in COUNTED else "-" for column in columns for label in column}
    for column, (_, run) in zip(columns, runs, strict=True):
        column |= counted | column | dict(timing_lines(run) if timed else ()) | {"backend": run.backend}
    labels = dict.fromkeys([*counted, *(label for column in columns for label in column)])
    rows = [[label, *(column.get(label, "-") for column in columns)] for label in labels]
    return [["", *(heading for heading, _ in runs)], *rows]


def hardware_table(hardware: dict[str, Any]) -> list[list[str]]:
    columns = {"command_delay_s": "delay (s)", "motor_lag_s": "lag (s)", "wheel_gain": "wheel gain"}
    named = [("median", hardware), *((f"robot {number}", each) for number, each in enumerate(hardware["robots"]))]
    rows = [[name, *("-" if each[key] is None else f"{each[key]:.3f}" for key in columns)] for name, each in named]
    return [["", *columns.values()], *rows]


def section_of(drawn: Drawn, snapshots: Sequence[float]) -> dict[str, Any]:
    """Draws the run's figures, and returns what the template shows of it."""
    found, run = drawn.found, drawn.found.run
    pictures = found.draw(drawn.folder, drawn.title, snapshots)
    return {
        "label": drawn.label,
        "heading": drawn.heading,
        "found": found,
        "remarks": [*run_warnings(run), *found.sentences(), *run.notes],
        "leading": shown_run(drawn.heading, {name: pictures[name] for name in LEADING if name in pictures}).pictures,
        "others": shown_run(drawn.heading, {name: path for name, path in pictures.items() if name not in LEADING}),
        "forecast": found.forecast and forecast_table(run, found.forecast),
        "readings": run.summary["readings"] and readings_table(run.summary["readings"]),
        "hardware": found.hardware and hardware_table(found.hardware),
    }


def write_page(
    drawn: Sequence[Drawn],
    folder: Path,
    snapshots: Sequence[float] = (),
    pooled: PooledRuns | None = None,
    pictures: Mapping[str, Path] | None = None,
    remarks: Sequence[str] = (),
) -> Path:
    """`pictures` and `remarks` are those of the `pooled` runs. Returns the page's path."""
    several = pooled is not None and len(pooled.members) > 1
    columns = []
    for each in drawn:
        columns.append((each.label, each.found.run))
        if each.found.twin:
            columns.append((f"{each.label}, simulated" if several else "simulated", each.found.twin))
    sections = [section_of(each, snapshots) for each in drawn]
    page = render(
        "runs.html",
        title=pooled.name if pooled and several else drawn[0].heading,
        several=several,
        sections=sections,
        shown=[section["others"] for section in sections],
        table=metrics_table(columns, timed=True),
        pooled=pooled,
        pictures=pictures,
        remarks=remarks,
        most_columns=MOST_COLUMNS,
    )
    return write_text(folder / "report.html", page)
