"""Shares chunks of trials out to cores or to a cluster."""

import math
import signal
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from importlib import metadata
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dlqg_core.arrays import Ints
from dlqg_core.control.design import design_of
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.sweeps.batch import Batch, batch_size, run_batch
from robotarium_adapter.record.lifecycle import stop_signals
from robotarium_adapter.record.metrics import plain_value


class Chunk(NamedTuple):
    point: int
    scenario: Scenario
    trials: range

    @property
    def seeds(self) -> Ints:
        """Trial n has the scenario's seed plus n at every point, so points are compared on the same noise."""
        return self.scenario.seed + np.array(self.trials, dtype=np.int64)


def chunks_of(point: int, scenario: Scenario, trials: int) -> list[Chunk]:
    """Chunks of equal size, and an even number of them if there are several, so that cores finish together."""
    count = math.ceil(trials / batch_size(scenario))
    count = min(trials, count + count % 2) if count > 1 else 1
    edges = [trials * index // count for index in range(count + 1)]
    return [Chunk(point, scenario, range(first, stop)) for first, stop in pairwise(edges)]


def compute(chunk: Chunk) -> tuple[Chunk, Batch]:
    # BLAS rounds differently on different numbers of threads, and results must not depend on the worker.
    with threadpool_limits(1):
        return chunk, run_batch(chunk.scenario, chunk.seeds)


def on_cores(chunks: list[Chunk], jobs: int | None) -> Iterator[tuple[Chunk, Batch]]:
    import joblib

    workers = min(jobs or joblib.cpu_count(), len(chunks))
    if workers <= 1:
        design_of.cache_clear()  # see `compute`
        yield from map(compute, chunks)
        return
    # Workers inherit this, so that Ctrl-C reaches only the parent, which then ends them.
    with stop_signals(signal.SIG_IGN, signal.SIGINT):
        results = joblib.Parallel(workers, return_as="generator_unordered")(map(joblib.delayed(compute), chunks))
    with warnings.catch_warnings(), closing(results):
        warnings.filterwarnings("ignore", ".* tasks .* (cancelled|not used)")
        yield from results


def on_cluster(chunks: list[Chunk], address: str) -> Iterator[tuple[Chunk, Batch]]:
    try:
        import distributed
    except ImportError:
        raise DlqgError('--scheduler needs dask. In the project\'s folder, run pip install ".[cluster]".') from None
    try:
        client: Any = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise DlqgError(f"no dask scheduler answers at {address} ({error}). Start one, or check the address.") from None
    with client:
        if not client.nthreads():
            raise DlqgError(f"the scheduler at {address} has no workers. Start some with dask worker {address}.")
        try:
            versions = set(client.run(metadata.version, "dlqg").values())
        except ImportError:
            versions = set()
        if versions != {metadata.version("dlqg")}:
            raise DlqgError(f"not every dask worker has dlqg {metadata.version('dlqg')}. Install it on all of them.")
        for future in distributed.as_completed(client.map(compute, chunks, pure=False)):
            yield future.result()


def computed(
    chunks: list[Chunk], jobs: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[Chunk, Batch]]:
    """Each chunk with its results, in whatever order they finish. `jobs` of None is every core."""
    return on_cluster(chunks, scheduler) if scheduler and chunks else on_cores(chunks, jobs)


def trial_rows(batches: Iterable[tuple[Chunk, Batch]], values: list[list[Any]]) -> Iterator[list[Any]]:
    """A row per trial: the `values` of its point, its number and seed, and its metrics."""
    for chunk, batch in batches:
        columns = [[plain_value(name, value) for value in column.tolist()] for name, column in batch.metrics.items()]
        for row in zip(chunk.trials, chunk.seeds.tolist(), *columns, strict=True):
            yield [*values[chunk.point], *row]
