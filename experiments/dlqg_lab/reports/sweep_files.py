"""From a sweep's chunks to its summary, tables and figures. Only a chunk or two is in memory at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.analysis import HASTY, limits_of_theory, theory_of
from dlqg_lab.figures.comparison import sweep_figures
from dlqg_lab.figures.style import save_figures
from dlqg_lab.figures.sweep import Course, course_figure
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.output.files import write_csv, write_text
from dlqg_lab.reports.tables import latex_table
from dlqg_lab.scenarios.write import flow, write_scenario
from dlqg_lab.sweeps.batch import Batch, curve_samples
from dlqg_lab.sweeps.chunks import Chunk, trial_rows
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.statistics import Lot, Tally, paired_differences, tally
from dlqg_lab.sweeps.store import Store

UNLIKE_COSTS = Notice(
    "cost",
    "Your own law is charged for pursuing the target, and a built-in law is not, so their costs are not compared.",
)


def stored(store: Store, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, Batch]]:
    for chunk in chunks:
        batch = store.load(chunk)
        if batch is None:
            raise DlqgError(f"a chunk vanished from {store.folder}. Run the same command again.")
        yield chunk, batch


def summarise_point(point: Point, chunks: list[Chunk], store: Store) -> tuple[dict[str, Any], Course]:
    samples, trials = np.array(curve_samples(point.scenario)), chunks[-1].trials.stop
    tallies: dict[str, Tally] = {}
    curve = np.zeros(len(samples))
    for _, batch in stored(store, chunks):
        curve += batch.curve
        tally(tallies, batch.metrics)
    theory = theory_of(point.scenario, HASTY)
    summary = {"values": point.values, "trials": trials} | {name: each.result() for name, each in tallies.items()}
    notes = [each.cause if each.kind == "own law" else each for each in of_kind("theory", limits_of_theory(theory))]
    own_law = point.scenario.controller.law_source is not None
    summary |= {"predicted": None if own_law else theory.predicted(), "bound_m": theory.bound_m(), "notes": notes}
    predicted = theory.prediction.disagreement[samples] if theory.prediction else None
    return summary, Course(samples * point.scenario.period, np.sqrt(curve / trials), predicted)


def costs_compare(first: Scenario, second: Scenario) -> bool:
    """A user's law gives one velocity, so its pursuit of a target cannot be left out of the cost."""
    own = {each.controller.law_source is not None for each in (first, second)}
    return len(own) == 1 or first.target is None or second.target is None


def write_trials(points: list[Point], chunks: list[Chunk], store: Store, folder: Path) -> None:
    keys = [key for key in points[0].values if key != "seed"]
    values = [
        [each if isinstance(each, int | float | str) else flow(each) for each in map(point.values.get, keys)]
        for point in points
    ]
    header = [*keys, "trial", "seed", *next(stored(store, chunks))[1].metrics]
    write_csv(folder / "trials.csv", header, trial_rows(stored(store, chunks), values))


def write_results(points: list[Point], by_point: list[list[Chunk]], store: Store, folder: Path) -> None:
    def lots(chunks: list[Chunk]) -> Iterator[Lot]:
        return (batch.metrics for _, batch in stored(store, chunks))

    name = points[0].scenario.name
    write_trials(points, [chunk for own in by_point for chunk in own], store, folder)
    write_scenario(points[0].scenario, folder / "scenario.yaml", "The first point of the sweep.")
    summaries: list[dict[str, Any]] = []
    courses = []
    for point, own in zip(points, by_point, strict=True):
        summary, course = summarise_point(point, own, store)
        summary["difference"] = paired_differences(lots(own), lots(by_point[0])) if summaries else None
        if not costs_compare(point.scenario, points[0].scenario):
            summary["difference"]["cost"] = Tally(is_share=False).difference()
            summary["notes"].append(UNLIKE_COSTS)
        summaries.append(summary)
        courses.append(course)
    write_text(folder / "table.tex", latex_table(name, summaries, store.made_by))
    save_figures({"disagreement": course_figure(name, summaries, courses), **sweep_figures(name, summaries)}, folder)
    store.finish(summaries)
