"""Runs a sweep into its folder."""

import warnings
from collections.abc import Callable
from contextlib import closing
from typing import Any

from dlqg_lab.sweeps.chunks import chunks_of
from dlqg_lab.sweeps.cluster import WorkersLost
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.store import Store
from dlqg_lab.sweeps.workers import computed


def complete(
    points: list[Point],
    trials: int,
    store: Store,
    jobs: int | None,
    scheduler: str | None,
    advance: Callable[[int], None],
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

        write_results(points, by_point, store, draft)


def run_sweep(
    points: list[Point],
    trials: int,
    store: Store,
    jobs: int | None = None,
    scheduler: str | None = None,
    advance: Callable[[int], None] = lambda _: None,
) -> dict[str, Any]:
    """What `dlqg sweep --json` prints. A finished sweep is only read."""
    for text in store.warnings:
        warnings.warn(text, stacklevel=3)
    if store.summary is None:
        complete(points, trials, store, jobs, scheduler, advance)
    return store.result()
