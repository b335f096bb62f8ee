"""Shares chunks of trials out to cores or to a cluster."""

import signal
import warnings
from collections.abc import Generator
from concurrent.futures import BrokenExecutor
from contextlib import closing
from numbers import Integral

from dlqg_core.control.design import design_of
from dlqg_core.errors import DlqgError
from dlqg_lab.sweeps.batch import Batch
from dlqg_lab.sweeps.chunks import CODE, Chunk, compute
from dlqg_lab.sweeps.cluster import WorkersLost, on_cluster
from robotarium_adapter.record.lifecycle import stop_signals

ATTEMPTS = 3  # sets of workers that may die in a row with nothing finished
MAX_TRIALS = 10_000_000


def check_effort(trials: int, jobs: int | None) -> None:
    if not isinstance(trials, Integral) or not isinstance(jobs, Integral | None):
        raise DlqgError(f"trials and jobs are counts, not {trials!r} and {jobs!r}. Give integers: 1000, not 1e3.")
    if not 1 <= trials <= MAX_TRIALS:
        raise DlqgError(f"trials must be from 1 to the limit of {MAX_TRIALS:,}, not {trials}. Try --trials 1000.")
    if jobs is not None and jobs < 1:
        raise DlqgError(f"jobs must be at least 1, not {jobs}. Leave it out to use every core.")


def numbered(number: int, chunk: Chunk, code: str) -> tuple[int, Batch]:
    return number, compute(chunk, code)


def in_processes(waiting: dict[int, Chunk], workers: int) -> Generator[tuple[int, Batch], None, None]:
    import joblib

    tasks = [joblib.delayed(numbered)(number, chunk, CODE) for number, chunk in waiting.items()]
    # Workers inherit this, so that Ctrl-C reaches only the parent, which then ends them.
    with stop_signals(signal.SIG_IGN, signal.SIGINT):
        results = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)(tasks)
    with warnings.catch_warnings(), closing(results):
        warnings.filterwarnings("ignore", "(?s).* tasks .*(cancelled|not used)")
        yield from results


def on_cores(chunks: list[Chunk], jobs: int | None) -> Generator[tuple[Chunk, Batch], None, None]:
    """A worker that dies is replaced, and its chunk computed again."""
    if len(chunks) > 1 and jobs is None:
        import joblib

        jobs = joblib.cpu_count()
    workers = min(jobs or 1, len(chunks))
    if workers <= 1:
        design_of.cache_clear()  # see `compute`
        yield from ((chunk, compute(chunk)) for chunk in chunks)
        return
    waiting, deaths = dict(enumerate(chunks)), 0
    while waiting:
        try:
            with closing(in_processes(waiting, workers)) as results:
                for number, batch in results:
                    deaths = 0
                    yield waiting.pop(number), batch
        except BrokenExecutor:
            deaths += 1
            if deaths == ATTEMPTS:
                raise WorkersLost(
                    f"worker processes died {ATTEMPTS} times in a row, perhaps for lack of memory. Try fewer --jobs."
                ) from None


def computed(
    chunks: list[Chunk], jobs: int | None = None, scheduler: str | None = None
) -> Generator[tuple[Chunk, Batch], None, None]:
    """Each chunk with its results, in whatever order they finish. `jobs` of None is every core.

    To stop early, leave a `with contextlib.closing(...)` block: the work still under way is then cancelled.
    """
    return on_cluster(chunks, scheduler) if scheduler and chunks else on_cores(chunks, jobs)
