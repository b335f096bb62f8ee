"""Output folders, and the plain files that go in them."""

import csv
import json
import math
import os
import re
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import chain, count
from pathlib import Path
from typing import Any

from dlqg_core.errors import DlqgError
from dlqg_lab.output.clearing import EDITABLE, clear_result, set_aside, tell
from dlqg_lab.output.ledger import LEDGER, as_written, checksum, enter, has_ledger

RUNS = Path("runs")
_inputs: set[Path] = set()  # read since a folder was last claimed
_writing_results = ContextVar("writing_results", default=True)


def slug(name: str) -> str:
    """Any name, made safe as part of a file name."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40] or "scenario"


def one_line(name: str, longest: int = 70) -> str:
    """Any name, made fit for a title or a terminal."""
    line = " ".join("".join(each if each.isprintable() else " " for each in name).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def make_writable(folder: Path, option: str = "--out", *, fresh: bool = False) -> Path:
    """Create the folder and prove that files can be made in it. With `fresh`, it must not exist."""
    try:
        folder.mkdir(parents=True, exist_ok=not fresh)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        if fresh and isinstance(error, FileExistsError) and folder.exists():
            raise
        raise DlqgError(f"cannot write to {folder} ({error.strerror}). Choose another place with {option}.") from None
    return folder


def refuse_existing(file: Path, force: bool) -> None:
    if file.is_dir() or (file.exists() and not force):
        raise DlqgError(f"{file} already exists. Choose another name, or add --force to overwrite a file.")


def run_folders(stem: str) -> Iterator[Path]:
    """runs/stem, runs/stem-2 and so on, without end."""
    return (RUNS / (stem if number == 1 else f"{stem}-{number}") for number in count(1))


def reading(path: Path) -> Path:
    """Note that a scenario comes from this file, so that --force spares it."""
    _inputs.add(path.resolve())
    return path


def new_folder(label: str) -> Path:
    folders = run_folders(f"{time.strftime('%Y%m%d-%H%M%S')}-{slug(label)}")
    while True:
        with suppress(FileExistsError):
            return make_writable(next(folders), fresh=True)


def claim_folder(
    out: Path | None,
    label: str,
    force: bool = False,
    caveat: str = "",
    *,
    reads: Iterable[Path] = (),
    needs: Collection[str] = (),
) -> Path:
    """The folder for a command's results: `out`, cleared of any earlier result, or a new one under runs/.

    `caveat` is what else --force does. The runs that the command `reads` keep their records. It is refused if a file of
    the user's has a name that it `needs`.
    """
    inputs = _inputs | {(path.parent if path.suffix == ".npy" else path).resolve() for path in reads}
    _inputs.clear()
    if out is not None and out.is_dir() and not force and any(path.name != LEDGER for path in out.iterdir()):
        remedy = f"Choose another --out, or add --force to replace what dlqg wrote there{caveat}."
        raise DlqgError(f"{out} already holds files. {remedy}")
    folder = new_folder(label) if out is None else make_writable(out)
    clear_result(folder, inputs, needs)
    return folder


def sub_folder(folder: Path, name: str) -> Path:
    """A folder for part of the result in `folder`, which --force will clear with the rest."""
    part = make_writable(folder / name)
    enter(part)
    (part / LEDGER).touch()
    return part


@contextmanager
def users_files() -> Iterator[None]:
    """What is written in here is the user's to keep, even if it goes into a result's folder."""
    before = _writing_results.set(False)
    try:
        yield
    finally:
        _writing_results.reset(before)


def put_in_place(draft: Path, wanted: Path) -> Path:
    """Give a finished file its name in a result's folder, or another name if the user has a file of that one."""
    marks = chain(["", ".dlqg"], (f".dlqg{number}" for number in count(2)))
    for path in (wanted.with_name(wanted.stem + mark + wanted.suffix) for mark in marks):
        if path.is_file() and checksum(path) == checksum(draft):
            return path
        if not os.path.lexists(path) or as_written(path):
            break
    if path != wanted:
        tell(f"{wanted} is not dlqg's to replace, so this result's is {path.name}.")
    if path.exists() and path.suffix in EDITABLE:  # only an input outlasts the clearing of its folder
        set_aside(path, "the command read it, and has written a new one")
    draft.replace(path)
    enter(path)
    return path


def write_file(path: Path, write: Callable[[Path], object]) -> Path:
    """Have `write` make a file, and return its path. In a result's folder it appears whole, and enters the ledger."""
    if not (has_ledger(path.parent) and _writing_results.get()):
        write(path)
        return path
    draft = path.with_name(f"{LEDGER}-{os.getpid()}{path.suffix}")
    try:
        write(draft)
        return put_in_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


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
