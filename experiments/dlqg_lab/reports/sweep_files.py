"""From a sweep's chunks to its summary, tables and figures. Only a chunk or two is in memory at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_lab.figures.comparison import sweep_figures
from dlqg_lab.figures.style import save_figures
from dlqg_lab.figures.sweep import Course, aims_of, course_figure
from dlqg_lab.output.files import write_csv, write_text
from dlqg_lab.reports.sweep_points import csv_values, point_summary, with_difference
from dlqg_lab.reports.tables import caption, latex_table, result_columns
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.sweeps.batch import Batch, curve_samples, global_draws_notice
from dlqg_lab.sweeps.chunks import Chunk, trial_rows
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.presentation import Presentation
from dlqg_lab.sweeps.signals import padded
from dlqg_lab.sweeps.statistics import Lot, Tally, paired_differences, tally
from dlqg_lab.sweeps.store import Store


class Stored:
    """Reads a sweep's batches. All get the same metrics, though a signal may be given at only some points or trials."""

    def __init__(self, store: Store, chunks: list[Chunk]) -> None:
        self._store = store
        self.names = dict.fromkeys(name for chunk in chunks for name in self._load(chunk).metrics)

    def __call__(self, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, Batch]]:
        for chunk in chunks:
            batch = self._load(chunk)
            yield chunk, batch._replace(metrics=padded(batch.metrics, self.names, (len(chunk.trials),)))

    def _load(self, chunk: Chunk) -> Batch:
        batch = self._store.load(chunk)
        if batch is None:
            raise DlqgError(f"a chunk vanished from {self._store.folder}. Run the same command again.")
        return batch


def summarise_point(point: Point, chunks: list[Chunk], stored: Stored) -> tuple[dict[str, Any], Course]:
    samples, trials = np.array(curve_samples(point.scenario)), chunks[-1].trials.stop
    tallies: dict[str, Tally] = {}
    curve = np.zeros(len(samples))
    drew_globally: set[str] = set()
    for _, batch in stored(chunks):
        curve += batch.curve
        drew_globally.update(batch.drew_globally)
        tally(tallies, batch.metrics)
    summary, theory = point_summary(point.values, point.scenario, trials, tallies)
    summary["notes"] += map(global_draws_notice, sorted(drew_globally))
    predicted = theory.prediction.disagreement[samples] if theory.prediction else None
    return summary, Course(samples * point.scenario.period, np.sqrt(curve / trials), predicted)


def write_trials(points: list[Point], chunks: list[Chunk], stored: Stored, folder: Path) -> None:
    keys = [key for key in points[0].values if key != "seed"]
    values = [csv_values(point.values, keys) for point in points]
    header = [*keys, "trial", "seed", *stored.names]
    write_csv(folder / "trials.csv", header, trial_rows(stored(chunks), values))


def write_results(
    points: list[Point], by_point: list[list[Chunk]], store: Store, folder: Path, presentation: Presentation
) -> None:
    def lots(chunks: list[Chunk]) -> Iterator[Lot]:
        return (batch.metrics for _, batch in stored(chunks))

    name, every_chunk = points[0].scenario.name, [chunk for own in by_point for chunk in own]
    stored = Stored(store, every_chunk)
    try:
        presentation.check_columns(stored.names)
    except DlqgError as error:
        raise DlqgError(f"{error} The trials are kept in {store.folder}, and will not be run again.") from None
    write_trials(points, every_chunk, stored, folder)
    write_scenario(points[0].scenario, folder / "scenario.yaml", "The first point of the sweep.")
    summaries: list[dict[str, Any]] = []
    courses = []
    for point, own in zip(points, by_point, strict=True):
        summary, course = summarise_point(point, own, stored)
        if summaries:
            difference = paired_differences(lots(own), lots(by_point[0]))
            summary = with_difference(summary, difference, point.scenario, points[0].scenario)
        summaries.append(summary)
        courses.append(course)
    shown, chosen = presentation.labelled(summaries), presentation.columns
    table = latex_table(caption(name, shown, chosen), result_columns(shown, chosen), shown, store.made_by)
    write_text(folder / "table.tex", table)
    figures = {"disagreement": course_figure(name, shown, courses)} if "meet" in aims_of(shown) else {}
    if points[0].values:
        figures |= sweep_figures(name, shown, chosen)
    save_figures(figures, folder)
    store.finish(summaries)
