"""Pooled runs as the user asked to see them: in the terminal, on the page, and as files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dlqg_lab.figures.comparison import differences_figure
from dlqg_lab.figures.pooled import DrawnPoint, courses_figure, runs_figure
from dlqg_lab.figures.style import save_figures
from dlqg_lab.output.files import one_line, write_csv, write_text
from dlqg_lab.output.provenance import made_by
from dlqg_lab.records.metric_names import name_of
from dlqg_lab.reports.pooled.likeness import groups_of, usual_values
from dlqg_lab.reports.pooled.members import SIMULATOR, Member
from dlqg_lab.reports.pooled.points import (
    forecast_at,
    forecast_sentences,
    lot_of,
    metric_names,
    pooled_points,
    pooling_warnings,
)
from dlqg_lab.reports.pooled.tables import CAPTION, FORECAST, INSIDE, RUNS, pooled_columns, pooled_rows, usual_metrics
from dlqg_lab.reports.sweep_points import csv_values
from dlqg_lab.reports.tables import difference_columns, latex_rows, text_tables
from dlqg_lab.sweeps.labels import point_labels, value_cells
from dlqg_lab.sweeps.presentation import Presentation
from dlqg_lab.testbed.forecast import amount_of
from robotarium_adapter.record.metrics import SHARES

ONE_SET_OF_ROBOTS = (
    "One slot meets only one set of robots, so its spread and its intervals leave out how the robots differ "
    "from slot to slot."
)
FORECAST_IS_FOR_REAL_ROBOTS = (
    "The forecast is for real robots, which respond late. Where a simulator's robots respond at once, "
    "its runs often fall outside the forecast."
)
Table = list[list[str]]  # a row of headings, and then the others


class PooledRuns:
    def __init__(self, members: Sequence[Member], presentation: Presentation) -> None:
        self.members, self.groups = members, groups_of(members)
        self.points = pooled_points(self.groups)
        presentation.check_columns(metric_names(self.groups))
        self.metrics = list(presentation.columns or usual_metrics(self.points))
        if presentation.labels:
            grid = presentation.labelled_values([group.values for group in self.groups])
        else:
            grid = usual_values(self.groups)
        self._shown = [point | {"values": values} for point, values in zip(self.points, grid, strict=True)]
        self.labels = point_labels(grid)
        self.warnings = list(pooling_warnings(self.groups, self.labels))
        names = list(dict.fromkeys(member.scenario.name for member in members))
        self.name = " and ".join(names) if len(names) <= 2 else f"{len(names)} scenarios"

    def point_of(self, member: Member) -> int:
        return next(index for index, group in enumerate(self.groups) if member in group.members)

    @property
    def caption(self) -> str:
        return f"{one_line(self.name)}: {CAPTION}"

    def tables(self, most_columns: int) -> Iterator[Table]:
        """Each row begins with its point's label and its kind."""
        rows = pooled_rows(self._shown, [[label] for label in self.labels], self.metrics, (RUNS, FORECAST, INSIDE))
        labelled = [(label, row) for (label, _), row in rows]
        for table in text_tables(pooled_columns(self.metrics), labelled, most_columns):
            kinds = ["", *(kind for (_, kind), _ in rows)]
            yield [[label, kind, *cells] for (label, *cells), kind in zip(table, kinds, strict=True)]

    @property
    def _paired(self) -> list[tuple[str, dict[str, Any]]]:
        """The points that have a whole run of the same seed as one of the first point's."""
        others = zip(self.labels[1:], self._shown[1:], strict=True)
        return [
            (label, point) for label, point in others if any(each["count"] for each in point["difference"].values())
        ]

    @property
    def difference_caption(self) -> str:
        return f"Mean differences from {self.labels[0]}, between runs of the same seed, with 95% intervals"

    def difference_tables(self, most_columns: int) -> Iterator[Table]:
        if self._paired:
            yield from text_tables(difference_columns(self._shown, self.metrics), self._paired, most_columns)

    def sentences(self) -> Iterator[str]:
        yield from forecast_sentences(self.groups, self.metrics)
        if unpaired := [label for label in self.labels[1:] if label not in dict(self._paired)]:
            cause = f"no whole run there has the seed of one at {self.labels[0]}"
            yield f"There is no paired difference for {'; '.join(unpaired)}: {cause}."
        simulated = [label for label, point in zip(self.labels, self.points, strict=True) if point["simulated"]]
        if simulated:
            which = "These runs" if len(simulated) == len(self.points) else f"The runs at {'; '.join(simulated)}"
            yield f"{which} were simulated. They are no measurement of the testbed."
        if any(member.plant == SIMULATOR and member.forecast for member in self.members):
            yield FORECAST_IS_FOR_REAL_ROBOTS
        if any(member.episode for member in self.members):
            yield ONE_SET_OF_ROBOTS

    def run_table(self) -> Table:
        """A row for each run, pooled or not."""
        table = [["", "point", "seed", *(each.title for each in pooled_columns(self.metrics)[1:]), "pooled"]]
        for member in self.members:
            metrics = {} if member.left_out else member.metrics
            cells = [value_cell(name, metrics.get(name)) for name in self.metrics]
            label, pooled = self.labels[self.point_of(member)], f"no: {member.left_out}" if member.left_out else "yes"
            table.append([member.name, label, str(member.scenario.seed), *cells, pooled])
        return table

    def write(self, folder: Path, lacks: Sequence[str] = ()) -> dict[str, Path]:
        """Write the tables and the figures, and return the PNG of each. `lacks` tells of runs that left no record."""
        self._write_trials(folder / "trials.csv")
        write_text(folder / "table.tex", self._latex([*self.warnings, *lacks]))
        drawn = [
            DrawnPoint(
                label=label,
                results=point,
                values=lot_of(group.whole, self.metrics),
                curves=[member.curves for member in group.whole],
                course=forecast.course if (forecast := forecast_at(group)) else None,
            )
            for label, point, group in zip(self.labels, self._shown, self.groups, strict=True)
        ]
        figures = {
            "metrics": runs_figure(self.name, drawn, self.metrics),
            "comparison": courses_figure(self.name, drawn, self.metrics),
        }
        if self._paired:
            figures["differences"] = differences_figure(self.name, self._shown, self.metrics)
        return save_figures(figures, folder)

    def _latex(self, remarks: Sequence[str]) -> str:
        grid, columns = [point["values"] for point in self._shown], pooled_columns(self.metrics)
        rows = [[*grid[0], "", *(each.title for each in columns)]]
        for names, row in pooled_rows(self._shown, value_cells(grid), self.metrics, (RUNS, FORECAST)):
            rows.append([*names, *(each.cell(row) for each in columns)])
        return latex_rows([self.caption, *remarks], rows, len(grid[0]) + 1, made_by())

    def _write_trials(self, path: Path) -> None:
        """As a sweep's, and then where each run came from. One that is not pooled has no metrics here."""
        keys, names, rows = [key for key in self.groups[0].values if key != "seed"], metric_names(self.groups), []
        for group in self.groups:
            for trial, member in enumerate(group.members):
                metrics = [None if member.left_out else member.metrics.get(name) for name in names]
                episode = member.episode.number if member.episode else None
                origin = [str(member.source), episode, member.status, member.left_out]
                rows.append([*csv_values(group.values, keys), trial, member.scenario.seed, *metrics, *origin])
        write_csv(path, [*keys, "trial", "seed", *names, "source", "episode", "status", "left_out"], rows)


def value_cell(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    if name in SHARES:
        return "yes" if value else "no"
    return amount_of(round(value, 12), name_of(name)._replace(unit=""))
