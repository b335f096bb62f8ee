"""Output folders, and the plain files that go in them."""

import csv
import json
import math
import re
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from dlqg_core.errors import DlqgError

RUNS = Path("runs")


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


def claim_folder(out: Path | None, label: str, force: bool = False, caveat: str = "") -> Path:
    """The folder for a command's results: `out`, or a new one under runs/. `caveat` is what else --force does."""
    if out is not None:
        if out.is_dir() and not force and any(out.iterdir()):
            remedy = f"Choose another --out, or add --force to overwrite them{caveat}."
            raise DlqgError(f"{out} already holds files. {remedy}")
        return make_writable(out)
    folders = run_folders(f"{time.strftime('%Y%m%d-%H%M%S')}-{slug(label)}")
    while True:
        with suppress(FileExistsError):
            return make_writable(next(folders), fresh=True)


def strict(value: Any) -> Any:
    """Data as strict JSON can hold it: numpy values become plain, and NaN and infinity become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(data: Any) -> str:
    return json.dumps(strict(data), indent=2, allow_nan=False) + "\n"


def write_text(path: Path, text: str) -> None:
    """UTF-8 with Unix line ends, on any system."""
    path.write_bytes(text.encode())


def cell(value: Any) -> Any:
    """A value for CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(cell, row) for row in rows)
