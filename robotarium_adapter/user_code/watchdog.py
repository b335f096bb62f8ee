"""Interrupts a user's function that never returns.

A thread looks at the stack ten times a second. Each call has a frame of its own, so a frame that it keeps
finding there is a call that has not returned. The calls themselves pay nothing for being watched.
"""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

USER_MODULE = "dlqg_user_"  # how the name of a user's module begins
LONGEST_CALL = 10.0  # seconds
LOADING_FACTOR = 12  # the top of a file, or an import, may take this many times as long
LOOK_EVERY = 0.1  # seconds
DEBUGGERS = ("bdb", "pdb", "pydevd", "_pydevd", "debugpy")


class Overdue(BaseException):
    """Raised inside the user's code. It is no Exception, so that `except Exception` there lets it through."""


class Watchdog:
    def __init__(self) -> None:
        self.allowed = LONGEST_CALL  # the limit that was passed last
        self._watched: tuple[int, float] | None = None  # a thread, and its limit
        self._looking: threading.Thread | None = None
        self._due = False

    @contextmanager
    def watching(self, seconds: float | None = None) -> Iterator[None]:
        """Limit each call that this thread makes into a user's file, by default to LONGEST_CALL."""
        self._listen()
        earlier, self._watched = self._watched, (threading.get_ident(), seconds or LONGEST_CALL)
        if self._looking is None or not self._looking.is_alive():  # a forked process has lost it
            self._looking = threading.Thread(target=self._look, name="dlqg watchdog", daemon=True)
            self._looking.start()
        try:
            yield
        finally:
            self._watched, self._due = earlier, False

    def _listen(self) -> None:
        """Only a signal wakes a call that is waiting, as in sleep or input. SIGURG is one that nothing else uses."""
        if self._takes_signals(threading.get_ident()) and signal.getsignal(signal.SIGURG) != self._on_signal:
            signal.signal(signal.SIGURG, self._on_signal)

    def _takes_signals(self, thread: int) -> bool:
        return hasattr(signal, "SIGURG") and thread == threading.main_thread().ident

    def _on_signal(self, *_: object) -> None:
        if self._due:
            raise Overdue

    def _look(self) -> None:
        """It counts looks and not seconds, so that a computer which slept meanwhile blames nobody."""
        seen: FrameType | None = None
        looks = 0
        while True:
            time.sleep(LOOK_EVERY)
            thread, limit = self._watched or (0, 0.0)
            call, loading = self._call_of(thread)
            seen, looks = call, looks + 1 if call is not None and call is seen else 0
            limit *= LOADING_FACTOR if loading else 1
            if call is not None and looks * LOOK_EVERY >= limit:
                self.allowed = limit
                self._interrupt(thread)

    def _call_of(self, thread: int) -> tuple[FrameType | None, bool]:
        """A thread's outermost frame in a user's file, unless a debugger holds it there, and whether it is loading."""
        top = sys._current_frames().get(thread)
        stack = [frame for frame, _ in traceback.walk_stack(top)] if top else []
        modules = [str(frame.f_globals.get("__name__")) for frame in stack]
        depth = max((at + 1 for at, name in enumerate(modules) if name.startswith(USER_MODULE)), default=0)
        if not depth or any(name.startswith(DEBUGGERS) for name in modules[:depth]):
            return None, False
        return stack[depth - 1], any(frame.f_code.co_name == "<module>" for frame in stack[:depth])

    def _interrupt(self, thread: int) -> None:
        if self._takes_signals(thread):
            self._due = True
            signal.pthread_kill(thread, signal.SIGURG)
        else:  # on Windows, or in a thread of a dask worker
            import ctypes

            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Overdue))


WATCHDOG = Watchdog()
