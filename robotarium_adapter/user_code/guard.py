"""What surrounds a user's code while it runs: where its prints go, a limit on its time, and a quiet numpy."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from threading import RLock
from typing import Any, Literal, TextIO, cast

import numpy as np

from robotarium_adapter.user_code.watchdog import WATCHDOG

ONE_FILE_AT_A_TIME = RLock()  # stdout and sys.modules belong to the process, and a dask worker has threads

PrintsGo = Literal["aside", "to the log", "nowhere"]
USER_PRINTS: ContextVar[PrintsGo] = ContextVar("user_prints", default="aside")


@contextmanager
def prints_going(where: PrintsGo) -> Iterator[None]:
    """Aside is to stderr, away from results. The testbed's log is stdout."""
    token = USER_PRINTS.set(where)
    try:
        yield
    finally:
        USER_PRINTS.reset(token)


class LenientStream:
    """A print never stops a run: not for a letter that the stream cannot hold, nor because the stream is gone."""

    def __init__(self, stream: TextIO, silent: bool) -> None:
        self._stream, self._silent = stream, silent

    def write(self, text: str) -> int:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        if not self._silent:
            with suppress(OSError, ValueError):
                self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def running_user_code(seconds: float | None = None) -> Iterator[None]:
    """Each call inside may take so many `seconds`. numpy is silent, because a NaN that matters is reported."""
    with ONE_FILE_AT_A_TIME:
        where = USER_PRINTS.get()
        stream = LenientStream(sys.stdout if where == "to the log" else sys.stderr, where == "nowhere")
        with redirect_stdout(cast(TextIO, stream)), np.errstate(all="ignore"), WATCHDOG.watching(seconds):
            yield


def unheard_print(*values: object, file: Any = None, **options: Any) -> None:
    """`print` in every trial of a batch but the first."""
    if file not in (None, sys.stdout, sys.stderr):
        print(*values, file=file, **options)
