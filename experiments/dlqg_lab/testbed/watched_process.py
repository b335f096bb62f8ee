"""The program of a fresh process that runs main.py as the testbed would, and notes what the user's code does.

The testbed has none of the user's other files, and only some libraries. So this withholds the rest, and running shows
whether the code needs them. It imitates the testbed for honest code, and is no sandbox.

It may run under another interpreter, from Python 3.10 on, and so imports nothing of dlqg. It reads its task from stdin
and writes what it saw to a file, both as JSON. `fresh_process.py` is the other end.
"""

import ast
import builtins
import errno
import importlib
import importlib.util
import io
import json
import os
import platform
import sys
import sysconfig
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, NoReturn

# What the operating system keeps here is on the testbed too.
SYSTEM_FOLDERS = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share")
# These open files of their own accord: the source for a warning or a traceback, and fonts.
SELF_SERVING_MODULES = ("linecache", "matplotlib.font_manager")
FONT_SUFFIXES = (".afm", ".otf", ".ttc", ".ttf")


def stack() -> Iterator[FrameType]:
    """From the innermost frame outwards, without those of this file."""
    return (frame for frame, _ in traceback.walk_stack(sys._getframe()) if frame.f_globals is not globals())


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def causes_of(error: BaseException | None) -> Iterator[BaseException]:
    """It, and then each error that led to it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


class Watcher:
    """Notes each use that the user's code makes of a module or a file, and refuses those that the testbed would."""

    def __init__(self, task: dict[str, Any]) -> None:
        self._prefix: str = task["user_module"]
        self._available, self._newer = set(task["available"]), set(task["newer_names"])
        self._folder, self._scratch = Path.cwd().resolve(), Path(tempfile.gettempdir()).resolve()
        self._made: set[Path] = set()  # files and folders that this run created
        self._importing = 0  # imports under way. What a library opens while it loads is its own affair
        self.uses: dict[tuple[str, int, str, str], dict[str, Any]] = {}
        self.refusals: dict[BaseException, dict[str, Any]] = {}

    def start(self) -> None:
        builtins.__import__ = self._watched(builtins.__import__, self._statement_names)
        importlib.import_module = self._watched(importlib.import_module, lambda name, package=None: [name])
        sys.addaudithook(self._on_event)

    def _note(self, frame: FrameType, action: str, name: str) -> dict[str, Any]:
        kind, line = module_of(frame).removeprefix(self._prefix), frame.f_lineno
        use = {"kind": kind, "line": line, "action": action, "name": name, "withheld": False, "fatal": False}
        return self.uses.setdefault((kind, line, action, name), use)

    def _withhold(self, use: dict[str, Any], error: Exception) -> NoReturn:
        use["withheld"] = True
        self.refusals[error] = use
        raise error

    @staticmethod
    def _statement_names(
        name: str, globals: object = None, locals: object = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> list[str]:
        """The dotted names that a call of `__import__` asks for."""
        if level:
            return ["." * level + (name or fromlist[0])]
        return [f"{name}.{each}" for each in fromlist] if fromlist else [name]

    def _watched(self, importer: Callable[..., Any], names_of: Callable[..., list[str]]) -> Callable[..., Any]:
        def watched(*arguments: Any, **options: Any) -> Any:
            caller = sys._getframe(1)
            if module_of(caller).startswith(self._prefix):
                for name in names_of(*arguments, **options):
                    self._on_import(caller, name)
            self._importing += 1
            try:
                return importer(*arguments, **options)
            finally:
                self._importing -= 1

        return watched

    def _on_import(self, frame: FrameType, name: str) -> None:
        package = name.partition(".")[0] or name
        for newer in self._newer:
            if f"{name}.".startswith(f"{newer}."):
                missing = ModuleNotFoundError if newer == package else ImportError
                self._withhold(self._note(frame, "import", newer), missing(f"cannot import {newer}", name=newer))
        use = self._note(frame, "import", package)
        if package not in self._available:
            self._withhold(use, ModuleNotFoundError(f"No module named {package!r}", name=package))

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "os.mkdir") or self._importing or isinstance(arguments[0], int):
            return
        frame = self._user_frame()
        if frame is None:
            return
        name = os.fsdecode(arguments[0])
        path = Path(os.path.realpath(name))
        if event == "os.mkdir":
            self._made.add(path)
        elif not self._belongs_to_system(path):
            self._on_open(frame, name, path, creates=bool(arguments[2] & os.O_CREAT))

    def _on_open(self, frame: FrameType, name: str, path: Path, creates: bool) -> None:
        missing = FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)
        if path in self._made or path == self._scratch:
            return
        if not creates:
            if not (path.is_relative_to(self._folder) and path.exists()):
                self._withhold(self._note(frame, "read", name), missing)
            return
        if path.parent not in (self._folder, self._scratch, *self._made):
            self._withhold(self._note(frame, "write", name), missing)
        self._made.add(path)
        is_temporary = path.is_relative_to(self._scratch) and not path.is_relative_to(self._folder)
        if not is_temporary:  # nobody expects such a file back
            self._note(frame, "write", name)

    def _user_frame(self) -> FrameType | None:
        """The innermost line of the user's that led here, if it is what asked for the file."""
        for frame in stack():
            if module_of(frame) in SELF_SERVING_MODULES:
                return None
            if module_of(frame).startswith(self._prefix):
                return frame
        return None

    def _belongs_to_system(self, path: Path) -> bool:
        folders = [*SYSTEM_FOLDERS, os.devnull]
        for package in self._available & sys.modules.keys():
            folders += getattr(sys.modules[package], "__path__", ())
        if path.parent == Path(sysconfig.get_path("stdlib")).resolve() or path.suffix.lower() in FONT_SUFFIXES:
            return True
        return any(path.is_relative_to(os.path.realpath(folder)) for folder in folders)


class TickTimer:
    """Times each tick of the pipeline, by the wall's clock and by the processor's. A sleep counts as work."""

    def __init__(self) -> None:
        self.ticks: list[tuple[int, float, float]] = []
        self._slept = 0.0

    def start(self, pipeline: Any) -> None:
        tick, sleep = pipeline.tick, time.sleep

        def counted_sleep(seconds: float) -> None:
            sleep(seconds)
            if threading.current_thread() is threading.main_thread():
                self._slept += seconds

        def timed_tick(instance: object, number: int, reading: object) -> object:
            self._slept, wall, processor = 0.0, time.perf_counter(), time.thread_time()
            frame = tick(instance, number, reading)
            self.ticks.append((number, time.perf_counter() - wall, time.thread_time() - processor + self._slept))
            return frame

        pipeline.tick, time.sleep = timed_tick, counted_sleep  # type: ignore[assignment]


def load_simulator(folder: str, prefer_own: bool) -> None:
    """Only the package in `folder` is lent. Its neighbours may be libraries that were built for another Python."""
    if prefer_own and importlib.util.find_spec("rps") is not None:
        return
    spec = importlib.util.spec_from_file_location("rps", Path(folder, "__init__.py"))
    assert spec is not None and spec.loader is not None
    sys.modules["rps"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["rps"])


def rename_helpers(renamed: dict[str, dict[str, list[str]]]) -> None:
    """Give an older simulator's helpers the names that the testbed has, so that code which allows for both runs.

    Later imports get a copy of each module. The simulator keeps the one that it has, and the names that it knows.
    """
    new_names = {old: new for helpers in renamed.values() for old, new in helpers.items()}
    try:
        modules = {name: importlib.import_module(f"rps.utilities.{name}") for name in renamed}
    except ImportError:
        return
    for name, module in modules.items():
        copy = ModuleType(module.__name__)
        for old, value in reversed(vars(module).items()):  # of two that share a new name, the first stays
            vars(copy).update(dict.fromkeys(new_names.get(old, [old]), value))
        sys.modules[module.__name__] = copy
        setattr(sys.modules["rps.utilities"], name, copy)


def run_main(timer: TickTimer) -> None:
    """main.py defines everything, and its last statement starts the experiment. The timer goes in between."""
    from matplotlib.figure import Figure
    from rps.robotarium import Robotarium

    # The PyPI simulator cannot open its figure, so it is lent one. That way the projection is tried too.
    floor = Figure(dpi=20)
    Robotarium._axes_handle = floor.add_subplot()
    *definitions, start = ast.parse(Path("main.py").read_bytes()).body
    names = vars(sys.modules["__main__"])
    sys.argv = ["main.py", "--fast"]
    exec(compile(ast.Module(definitions, []), "main.py", "exec"), names)
    timer.start(names["Pipeline"])
    exec(compile(ast.Module([start], []), "main.py", "exec"), names)
    if floor.axes[0].has_data():
        floor.set_visible(True)
        floor.savefig(io.BytesIO())


def watch(task: dict[str, Any]) -> dict[str, Any]:
    sys.modules.update(dict.fromkeys(task["unavailable"]))  # type: ignore[arg-type]  # importing these now fails
    load_simulator(task["simulator"], task["prefer_own_simulator"])
    import numpy
    import rps.robotarium

    if task["has_user_code"]:
        rename_helpers(task["renamed_helpers"])
    watcher, timer = Watcher(task), TickTimer()
    seen: dict[str, Any] = {"python": platform.python_version(), "numpy": numpy.__version__}
    seen |= {"simulator": str(Path(rps.robotarium.__file__).parent), "error": None, "lacked_a_file": False}
    if task["has_user_code"]:
        watcher.start()
    try:
        run_main(timer)
    except BaseException as ending:
        errors = [each for each in causes_of(ending) if not isinstance(each, SystemExit)] or [ending]
        in_user_code = type(errors[0]).__name__ == "LawError"  # whose message names the file and the line
        seen["error"] = str(errors[0]) if in_user_code else traceback.format_exception_only(errors[0])[-1].strip()
        seen["lacked_a_file"] = any(isinstance(each, FileNotFoundError) for each in errors[:2])
        # The error that the user's code ended on. One that it caught before that is only its context.
        for error in errors[1:2] if in_user_code else ():
            if error in watcher.refusals:
                watcher.refusals[error]["fatal"] = True
    return seen | {"uses": list(watcher.uses.values()), "ticks": timer.ticks}


if __name__ == "watched_process":
    asked = json.load(sys.stdin)
    answer = json.dumps(watch(asked))
    Path(asked["answer_file"]).write_text(answer, encoding="utf-8")
