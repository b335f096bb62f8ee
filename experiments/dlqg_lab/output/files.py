"""Writes single files. Each is completed under another name first, so that none is ever cut short."""

import csv
import filecmp
import json
import math
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from threading import get_ident
from typing import Any

from dlqg_core.errors import DlqgError

HIDDEN = ".dlqg-"  # how the name of each of dlqg's working files begins
DRAFT = HIDDEN + "draft"  # the subfolder in which a result is completed
IN_USE_ON_WINDOWS = (32, 33)  # ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION
EARLIER = "earlier"  # the subfolder for what was displaced, and dlqg could not make again
_replaced = ContextVar[dict[Path, Path | None] | None]("replaced", default=None)  # with the copy of what was there


def slug(name: str) -> str:
    """Any name, made safe as part of a file name."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40] or "scenario"


def one_line(name: str, longest: int = 70) -> str:
    """Any name, made fit for a title or a terminal."""
    line = " ".join("".join(each if each.isprintable() else " " for each in name).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def tell(text: str) -> None:
    print(f"note: {text}", file=sys.stderr, flush=True)


def make_writable(folder: Path, option: str = "--out") -> Path:
    """Create the folder and prove that files can be made in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise DlqgError(f"cannot write to {folder} ({error.strerror}). Choose another place with {option}.") from None
    return folder


def sub_folder(folder: Path, name: str) -> Path:
    (folder / name).mkdir(exist_ok=True)
    return folder / name


def refuse_existing(file: Path, force: bool) -> None:
    if file.is_dir() or (file.exists() and not force):
        raise DlqgError(f"{file} already exists. Choose another name, or add --force to overwrite a file.")


def destination(path: Path) -> Path:
    """Where a file of a draft will be, once its result is complete."""
    return Path(*(part for part in path.parts if part != DRAFT))


def earlier_folder(folder: Path) -> Path:
    if os.path.lexists(folder / EARLIER) and not (folder / EARLIER).is_dir():
        raise DlqgError(f"{folder / EARLIER} is a file, where dlqg needs a folder. Rename it, or write elsewhere.")
    return folder / EARLIER


def earlier_name(path: Path, taken: Collection[Path] = ()) -> Path:
    """A free name under which to keep a file that is about to be replaced."""
    names = (path.name if number == 1 else f"{path.stem}-{number}{path.suffix}" for number in count(1))
    paths = (earlier_folder(path.parent) / name for name in names)
    return next(each for each in paths if not os.path.lexists(each) and each not in taken)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def unwritten(error: OSError, what: Path) -> DlqgError:
    cause = f"{what} could not be written ({error.strerror or error}), and what was there before is unchanged"
    if not isinstance(error, PermissionError):
        return DlqgError(f"{cause}. Check the free space and the permissions, or write elsewhere.")
    # Windows neither moves nor replaces a file that another program has open. A move names two files.
    named = [Path(os.fsdecode(name)) for name in (error.filename, error.filename2) if name is not None]
    visible = [path for path in named if not any(part.startswith(HIDDEN) for part in path.parts)]
    file = visible[0] if visible else "one of its files"
    if getattr(error, "winerror", None) in IN_USE_ON_WINDOWS:
        return DlqgError(f"{cause}. Another program has {file} open. Close it, and run the command again.")
    return DlqgError(f"{cause}. If another program has {file} open, close it. Otherwise check the permissions.")


@contextmanager
def users_files(what: Path) -> Iterator[None]:
    """For files outside a result: all are written or none is, and a copy is kept of each that is replaced."""
    replaced: dict[Path, Path | None] = {}
    outer = _replaced.set(replaced)
    try:
        yield
    except BaseException as error:
        for path, copy in replaced.items():
            if copy:
                copy.replace(path)
                remove_if_empty(copy.parent)
            else:
                path.unlink(missing_ok=True)
        raise unwritten(error, what) if isinstance(error, OSError) else error from None
    finally:
        _replaced.reset(outer)
    for path, copy in replaced.items():
        if copy:
            tell(f"The {path.name} that was replaced is kept as {copy}.")


def write_file(path: Path, write: Callable[[Path], object]) -> Path:
    """Have `write` make the file under another name, and then give it this one. Returns `path`."""
    target, replaced = path.resolve() if path.is_symlink() else path, _replaced.get()
    draft, copy = target.with_name(f"{DRAFT}-{os.getpid()}-{get_ident()}{path.suffix}"), None
    try:
        write(draft)
        if replaced is not None and target.exists():
            if filecmp.cmp(draft, target, shallow=False):
                return path
            (copy := earlier_name(target)).parent.mkdir(exist_ok=True)
            shutil.copy2(target, copy)
            shutil.copymode(target, draft)
        draft.replace(target)
    except BaseException:
        if copy:
            copy.unlink(missing_ok=True)
            remove_if_empty(copy.parent)
        raise
    finally:
        draft.unlink(missing_ok=True)
    if replaced is not None:
        replaced.setdefault(target, copy)
    return path


def strict(value: Any) -> Any:
    """Data as strict JSON can hold it: numpy values and notices become plain, and NaN and infinity become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(data: Any) -> str:
    return json.dumps(strict(data), indent=2, allow_nan=False) + "\n"


def write_text(path: Path, text: str) -> Path:
    """UTF-8 with Unix line ends, on any system."""
    return write_file(path, lambda draft: draft.write_bytes(text.encode()))


def cell(value: Any) -> Any:
    """A value for CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> Path:
    def write(draft: Path) -> None:
        with draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(map(cell, row) for row in rows)

    return write_file(path, write)
