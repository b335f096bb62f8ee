"""Runs a sweep into its folder."""

import warnings
from collections.abc import Callable
from contextlib import closing
from typing import Any

from dlqg_lab.records.metric_names import metrics_among
from dlqg_lab.sweeps.batch import global_draws_notice
from dlqg_lab.sweeps.chunks import chunks_of
from dlqg_lab.sweeps.cluster import WorkersLost
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.presentation import AS_USUAL, Presentation
from dlqg_lab.sweeps.store import Store
from dlqg_lab.sweeps.workers import computed


def needs_writing(points: list[Point], store: Store, presentation: Presentation) -> bool:
    """A finished sweep of this code is drawn again if columns or labels are chosen. Bad ones are refused here."""
    presentation.labelled_values([point.values for point in points])
    if store.summary is None:
        presentation.check_columns()
        return True
    if presentation.columns:
        presentation.check_columns(metrics_among(store.summary["points"][0]))
    return store.current and presentation.is_chosen


def complete(
    points: list[Point],
    trials: int,
    store: Store,
    jobs: int | None,
    scheduler: str | None,
    advance: Callable[[int], None],
    presentation: Presentation = AS_USUAL,
) -> None:
    """Compute what the store lacks, telling `advance` of each lot of trials, and write the results."""
    by_point = [chunks_of(index, point.scenario, trials) for index, point in enumerate(points)]
    with store.writing() as draft:
        missing = [chunk for own in by_point for chunk in own if store.load(chunk) is None]
        advance(trials * len(points) - sum(len(chunk.trials) for chunk in missing))
        try:
            with closing(computed(missing, jobs, scheduler)) as results:
                for chunk, batch in results:
                    store.save(chunk, batch)
                    advance(len(chunk.trials))
        except WorkersLost as error:
            raise WorkersLost(f"{error} {store.resuming}") from None
        from dlqg_lab.reports.sweep_files import write_results  # only now: matplotlib would keep the workers waiting

        write_results(points, by_point, store, draft, presentation)


def run_sweep(
    points: list[Point],
    trials: int,
    store: Store,
    jobs: int | None = None,
    scheduler: str | None = None,
    advance: Callable[[int], None] = lambda _: None,
    presentation: Presentation = AS_USUAL,
) -> dict[str, Any]:
    """What `dlqg sweep --json` prints. No trial of a finished sweep is run again."""
    for text in store.warnings:
        warnings.warn(text, stacklevel=3)
    if needs_writing(points, store, presentation):
        complete(points, trials, store, jobs, scheduler, advance, presentation)
    for text in map(global_draws_notice, sorted(store.drew_globally)):
        warnings.warn(text, stacklevel=3)
    return store.result()
