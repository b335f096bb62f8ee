"""Computes chunks on a dask cluster, and gives up promptly on one that is gone."""

import logging
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from dlqg_core.errors import DlqgError
from dlqg_lab.output.provenance import source_hash
from dlqg_lab.sweeps.batch import Batch
from dlqg_lab.sweeps.chunks import CODE, Chunk, compute

PATIENCE = 10.0  # seconds for a scheduler to answer, and for a lost worker to be restarted
POLL = 0.5  # seconds between looks at the cluster's health


class WorkersLost(DlqgError):
    """The machines failed, and not the input: the same work may well succeed later."""


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client that logs nothing: dask reports a lost scheduler in pages of tracebacks."""
    try:
        import distributed
    except ImportError:
        raise DlqgError('--scheduler needs dask. In the project\'s folder, run pip install ".[cluster]".') from None
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        try:
            client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise DlqgError(
                f"no dask scheduler answers at {address} ({error}). Start one, or check the address."
            ) from None
        try:
            yield client
        finally:
            with suppress(Exception):  # its scheduler may be gone
                client.close(timeout=2)
    finally:
        logging.disable(disabled)


def threads_of(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    return sum(client.nthreads(callback_timeout=PATIENCE).values())


def check_workers(client: Any, address: str) -> None:
    if not threads_of(client):
        raise DlqgError(f"the scheduler at {address} has no workers. Start some with dask worker {address}.")
    others = [worker for worker, code in client.run(source_hash, on_error="return").items() if code != CODE]
    if others:
        raise DlqgError(
            f"the dask worker at {others[0]} does not have this dlqg (code {CODE}). "
            "Install the same on every machine, and restart the workers."
        )


def gathered(client: Any, chunks: list[Chunk], address: str) -> Iterator[tuple[Chunk, Batch]]:
    """Only a few chunks per thread are out at once, so that the cluster's memory does not grow with the trials."""
    import distributed

    waiting, staffed_at = iter(chunks), time.monotonic()
    running: dict[Any, Chunk] = {}
    while True:
        threads = threads_of(client)
        if threads:
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > PATIENCE:
            raise WorkersLost(f"the scheduler at {address} has lost all its workers. Start some.")
        for chunk in islice(waiting, max(0, 3 * max(1, threads) - len(running))):
            running[client.submit(compute, chunk, CODE, pure=False)] = chunk
        if not running:
            return
        with suppress(distributed.TimeoutError), client.as_current():
            distributed.wait(list(running), POLL, return_when="FIRST_COMPLETED")
        for future in [each for each in running if each.done()]:
            try:
                batch = future.result(PATIENCE)
            except distributed.TimeoutError:  # its worker died with the result, and another must compute it
                break
            yield running.pop(future), batch
            staffed_at = time.monotonic()


def on_cluster(chunks: list[Chunk], address: str) -> Generator[tuple[Chunk, Batch], None, None]:
    with connected(address) as client:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, TimeoutError

        try:
            check_workers(client, address)
            yield from gathered(client, chunks, address)
        except KilledWorker:
            raise WorkersLost(
                "one chunk killed several dask workers in a row, perhaps for lack of memory. See their logs."
            ) from None
        except DlqgError:
            raise
        except (ImportError, AttributeError, CancelledError, OSError, TimeoutError, RuntimeError) as error:
            if client.status == "running" and isinstance(error, ImportError | AttributeError | RuntimeError):
                raise DlqgError(
                    f"the cluster at {address} could not run a chunk ({error}). "
                    "Install this dlqg on the scheduler and on every worker, and restart them."
                ) from None
            raise WorkersLost(f"the scheduler at {address} stopped answering. Start it again.") from None
