"""A share of one point's trials: the unit of work, and of what a sweep keeps."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dlqg_core.arrays import Array, Ints
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.output.provenance import source_hash
from dlqg_lab.sweeps.batch import Batch, batch_size, run_batch
from robotarium_adapter.record.metrics import plain_value
from robotarium_adapter.user_code.guard import prints_going

CODE = source_hash()  # taken on import, because the files may be edited while this process lives
ROBOTS_WORTH_SHARING = 2_000  # robots times trials. Fewer take less time than starting a worker


class Chunk(NamedTuple):
    point: int
    scenario: Scenario
    trials: range
    courses: bool = False  # also keep each trial's errors over time
    quiet: bool = False  # otherwise what the user's code prints in trial 0 is shown

    @property
    def seeds(self) -> Ints:
        """Trial n has the scenario's seed plus n at every point, so points are compared on the same noise."""
        return self.scenario.seed + np.array(self.trials, dtype=np.int64)


def chunks_of(point: int, scenario: Scenario, trials: int, courses: bool = False) -> list[Chunk]:
    """Chunks of equal size, and an even number of them if there are several, so that cores finish together."""
    count = math.ceil(trials / batch_size(scenario))
    if count > 1 or trials * scenario.team_size >= ROBOTS_WORTH_SHARING:
        count = min(trials, count + count % 2)
    edges = [trials * index // count for index in range(count + 1)]
    return [Chunk(point, scenario, range(first, stop), courses) for first, stop in pairwise(edges)]


def compute(chunk: Chunk, code: str = CODE) -> Batch:
    """`code` is the source hash of the process that asks."""
    if code != CODE:
        raise DlqgError(
            f"a worker has other code ({CODE}) than this process ({code}), and their results must not mix. "
            "Install the same dlqg everywhere, restart whatever was running when it changed, and try again."
        )
    # BLAS rounds differently on different numbers of threads, and results must not depend on the worker.
    with threadpool_limits(1), prints_going("nowhere" if chunk.quiet or chunk.trials.start else "aside"):
        return run_batch(chunk.scenario, chunk.seeds, courses=chunk.courses)


def plain_column(name: str, column: Array) -> list[Any]:
    """`plain_value` of each, at numpy's speed."""
    present = np.isfinite(column)
    plain = np.where(present, column, 0).astype(type(plain_value(name, 0.0))).astype(object)
    plain[~present] = None
    return plain.tolist()


def trial_rows(batches: Iterable[tuple[Chunk, Batch]], values: list[list[Any]]) -> Iterator[list[Any]]:
    """A row per trial: the `values` of its point, its number and seed, and its metrics."""
    for chunk, batch in batches:
        columns = [plain_column(name, column) for name, column in batch.metrics.items()]
        for row in zip(chunk.trials, chunk.seeds.tolist(), *columns, strict=True):
            yield [*values[chunk.point], *row]
