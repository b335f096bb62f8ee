"""The one way to write a result: under a lock on its folder, into a draft, and then moved into place as a whole."""

import errno
import json
import os
import shutil
import signal
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from dlqg_core.errors import DlqgError
from dlqg_lab.output.clearing import arrivals, departures, earlier_result, is_refusal
from dlqg_lab.output.files import (
    DRAFT,
    HIDDEN,
    destination,
    make_writable,
    remove_if_empty,
    slug,
    tell,
    unwritten,
    write_text,
)

RUNS = Path("runs")
LOCK, JOURNAL, BIN = (HIDDEN + name for name in ("lock", "moves", "old"))
WAITING_CHUNKS = HIDDEN + "chunks"  # of an unfinished sweep that is to replace a result
NOTE = "dlqg-note.txt"
_inputs: set[Path] = set()  # read since a folder was last opened


def reading(path: Path) -> Path:
    """Note that a scenario comes from this file, so that --force spares it."""
    _inputs.add(path.resolve())
    return path


def run_folders(stem: str) -> Iterator[Path]:
    """runs/stem, runs/stem-2 and so on, without end."""
    return (RUNS / (stem if number == 1 else f"{stem}-{number}") for number in count(1))


def new_folder(label: str) -> Path:
    make_writable(RUNS)
    folders = run_folders(f"{time.strftime('%Y%m%d-%H%M%S')}-{slug(label)}")
    while True:
        with suppress(FileExistsError):
            (folder := next(folders)).mkdir()
            return folder


def take_lock(descriptor: int) -> bool:
    """False if another command holds it. A file system that has no locks lets everyone in."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system lifts the lock of a command that is killed, so none is ever left behind."""
    path = folder / LOCK
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    if not (take_lock(descriptor) and path.exists() and os.path.samestat(os.fstat(descriptor), path.stat())):
        os.close(descriptor)
        raise DlqgError(f"another dlqg command is writing to {folder}. Wait for it to end, or choose another --out.")
    try:
        yield
    finally:
        with suppress(OSError):  # Windows deletes no open file
            path.unlink()
        os.close(descriptor)


def tidy(folder: Path) -> None:
    """Undo any moves that were begun and not finished, even by a command that was killed, and drop the draft."""
    if (folder / JOURNAL).exists():
        with suppress(ValueError, TypeError):
            for names in reversed(json.loads((folder / JOURNAL).read_bytes())):
                source, target = (folder / name for name in names)
                inside = all(each.resolve().is_relative_to(folder.resolve()) for each in (source, target))
                if inside and target.exists() and not source.exists():
                    source.parent.mkdir(parents=True, exist_ok=True)
                    target.rename(source)
                if inside and target.parent != folder:
                    remove_if_empty(target.parent)
        (folder / JOURNAL).unlink()
    for name in (DRAFT, BIN):
        shutil.rmtree(folder / name, ignore_errors=True)
    for path in folder.glob(f"{DRAFT}-*"):
        path.unlink()


class Result:
    """Its files are written into `draft`."""

    def __init__(self, folder: Path, inputs: set[Path], resumes: bool) -> None:
        self.folder, self.draft, self._inputs = folder, folder / DRAFT, inputs
        self.earlier = {} if resumes else earlier_result(folder, inputs)
        # For what is worth having even if the command never ends, unless it would then lie beside an earlier result.
        self.live = self.draft if self.earlier else folder
        self._placed: dict[Path, Path] = {}

    def final(self, drafted: Path) -> Path:
        """Where a file of the draft went. It has another name if the user had a file of its own."""
        return self._placed.get(drafted, destination(drafted))

    def publish_so_far(self) -> None:
        """Put the draft's files in place as a result of their own. The draft goes on, and replaces them in the end."""
        drafted = {path: path.read_bytes() for path in self.draft.iterdir()}
        self.publish()
        shutil.rmtree(self.folder / BIN, ignore_errors=True)
        self.earlier = earlier_result(self.folder, self._inputs)
        for path, content in drafted.items():
            path.write_bytes(content)

    def publish(self) -> None:
        """Move the draft into place. Every move is noted in a journal first, from which `tidy` undoes them."""
        from robotarium_adapter.record.lifecycle import stop_signals

        folder = self.folder
        leaving = earlier_result(folder, self._inputs) if self.earlier else {}  # the user may have edited it since
        self._placed = dict(arrivals(self.draft, folder, leaving))
        gone = departures(leaving, folder / BIN)
        moves = [*gone.items(), *self._placed.items()]
        with stop_signals(signal.SIG_IGN):
            write_text(
                folder / JOURNAL, json.dumps([[str(each.relative_to(folder)) for each in move] for move in moves])
            )
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                source.rename(target)
            (folder / JOURNAL).unlink()
        shutil.rmtree(folder / WAITING_CHUNKS, ignore_errors=True)
        for emptied in sorted({path.parent for path in gone} - {folder}, reverse=True):
            remove_if_empty(emptied)
        for place, why in sorted({(gone[path].parent, why) for path, why in leaving.items() if why}):
            kept = {path.name: new.name for path, new in gone.items() if (new.parent, leaving[path]) == (place, why)}
            names = ", ".join(old if old == new else f"{old} as {new}" for old, new in kept.items())
            tell(f"Moved {names} to {place}: {why}.")
            with suppress(OSError), (place / NOTE).open("a", encoding="utf-8") as note:
                note.write(f"{time.strftime('%Y-%m-%d %H:%M')}  --force moved {names} here: {why}.\n")


@contextmanager
def result_folder(
    out: Path | None,
    label: str,
    force: bool = False,
    caveat: str = "",
    *,
    reads: Iterable[Path] = (),
    needs: Collection[str] = (),
    resumes: bool = False,
    retries: bool = False,
) -> Iterator[Result]:
    """A result in `out`, or in a new folder under runs/. It replaces an earlier one only if the block ends well.

    `caveat` is what else --force does. The runs that the command `reads` keep their records. It is refused if a file of
    the user's has a name that it `needs`. One that `resumes` adds to what the folder holds. One that `retries` may
    replace a refusal without --force, so that following a remedy never needs the flag that overrides the verdict.
    """
    inputs = _inputs | {(path.parent if path.suffix == ".npy" else path).resolve() for path in reads}
    _inputs.clear()
    is_new = out is None or not out.exists()
    folder = new_folder(label) if out is None else make_writable(out)
    try:
        with locked(folder):
            tidy(folder)
            held = [path for path in folder.iterdir() if not path.name.startswith(HIDDEN)]
            if held and not (force or resumes or (retries and is_refusal(held))):
                remedy = f"Choose another --out, or add --force to replace what dlqg wrote there{caveat}."
                raise DlqgError(f"{folder} already holds files. {remedy}")
            result = Result(folder, inputs, resumes)
            for path in (folder / name for name in needs if not resumes):
                if os.path.lexists(path) and path not in result.earlier:
                    raise DlqgError(
                        f"{path} is not a file that dlqg wrote, so it stays. Move it, or choose another --out."
                    )
            try:
                result.draft.mkdir()
                yield result
                result.publish()
            finally:
                tidy(folder)
    except OSError as error:
        raise unwritten(error, folder) from None
    finally:
        if is_new:
            remove_if_empty(folder)
