"""Runs a sweep into its folder, and writes its table, summary and figures."""

import json
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_lab.analysis import HASTY, limits_of_theory, theory_of
from dlqg_lab.figures.style import save_figures
from dlqg_lab.figures.sweep import Course, course_figure, metrics_figure
from dlqg_lab.files import json_text, strict, write_csv, write_text
from dlqg_lab.scenarios.write import flow, scenario_text
from dlqg_lab.sweeps.batch import Batch, curve_samples
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.statistics import Tally
from dlqg_lab.sweeps.store import Store, finished
from dlqg_lab.sweeps.workers import Chunk, chunks_of, computed, trial_rows
from robotarium_adapter.record.metrics import SHARES

MAX_TRIALS = 10_000_000


def check_effort(trials: int, jobs: int | None) -> None:
    if not isinstance(trials, Integral) or not isinstance(jobs, Integral | None):
        raise DlqgError(f"trials and jobs are counts, not {trials!r} and {jobs!r}. Give integers: 1000, not 1e3.")
    if not 1 <= trials <= MAX_TRIALS:
        raise DlqgError(f"trials must be from 1 to the limit of {MAX_TRIALS:,}, not {trials}. Try --trials 1000.")
    if jobs is not None and jobs < 1:
        raise DlqgError(f"jobs must be at least 1, not {jobs}. Leave it out to use every core.")


def stored(store: Store, chunks: list[Chunk]) -> Iterator[tuple[Chunk, Batch]]:
    for chunk in chunks:
        batch = store.load(chunk)
        if batch is None:
            raise DlqgError(f"a chunk vanished from {store.folder}. Run the same command again.")
        yield chunk, batch


def summarise_point(point: Point, trials: int, batches: Iterator[tuple[Chunk, Batch]]) -> tuple[dict[str, Any], Course]:
    samples = np.array(curve_samples(point.scenario))
    tallies: dict[str, Tally] = {}
    curve = np.zeros(len(samples))
    for _, batch in batches:
        curve += batch.curve
        for name, values in batch.metrics.items():
            tallies.setdefault(name, Tally(is_share=name in SHARES)).add(values)
    theory = theory_of(point.scenario, HASTY)
    summary = {"values": point.values, "trials": trials} | {name: tally.result() for name, tally in tallies.items()}
    summary |= {"predicted": theory.predicted(), "bound_m": theory.bound_m(), "notes": list(limits_of_theory(theory))}
    predicted = theory.prediction.disagreement[samples] if theory.prediction else None
    return summary, Course(samples * point.scenario.period, np.sqrt(curve / trials), predicted)


def run_sweep(
    points: list[Point],
    trials: int,
    store: Store,
    jobs: int | None = None,
    scheduler: str | None = None,
    advance: Callable[[int], None] = lambda _: None,
) -> dict[str, Any]:
    """Compute what the store lacks, telling `advance` of each lot of trials. A finished sweep is only read."""
    folder, name = store.folder, points[0].scenario.name
    if finished(folder):
        return json.loads((folder / "summary.json").read_bytes())
    by_point = [chunks_of(index, point.scenario, trials) for index, point in enumerate(points)]
    chunks = [chunk for own in by_point for chunk in own]
    missing = [chunk for chunk in chunks if store.load(chunk) is None]
    advance(trials * len(points) - sum(len(chunk.trials) for chunk in missing))
    for chunk, batch in computed(missing, jobs, scheduler):
        store.save(chunk, batch)
        advance(len(chunk.trials))

    keys = [key for key in points[0].values if key != "seed"]
    values = [
        [each if isinstance(each, int | float | str) else flow(each) for each in map(point.values.get, keys)]
        for point in points
    ]
    header = [*keys, "trial", "seed", *next(stored(store, chunks))[1].metrics]
    write_csv(folder / "trials.csv", header, trial_rows(stored(store, chunks), values))
    write_text(folder / "scenario.yaml", scenario_text(points[0].scenario, "The first point of the sweep."))
    results = [summarise_point(point, trials, stored(store, own)) for point, own in zip(points, by_point, strict=True)]
    summaries, courses = [summary for summary, _ in results], [course for _, course in results]
    figures = {"disagreement": course_figure(name, summaries, courses)}
    if points[0].values:
        figures["metrics"] = metrics_figure(name, summaries)
    save_figures(figures, folder)
    write_text(folder / "summary.part", json_text({"points": summaries}))
    (folder / "summary.part").replace(folder / "summary.json")  # last, because it marks the sweep as finished
    return strict({"points": summaries})
