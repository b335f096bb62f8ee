"""A record as two plain `.npy` files, written as the run goes."""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.scenario import TICK, whole

SAVE_EVERY = whole(0.5 / TICK)  # ticks
RECORD_NAME = re.compile(r"dlqg([1-9]\d*)?_(about|ticks)\.npy")


def records_in(folder: Path) -> dict[int, list[Path]]:
    """The files of each record by its number, oldest first."""
    named = ((RECORD_NAME.fullmatch(path.name), path) for path in folder.glob("dlqg*.npy") if path.is_file())
    records: dict[int, list[Path]] = {}
    for number, path in sorted((int(name[1] or 1), path) for name, path in named if name):
        records.setdefault(number, []).append(path)
    return records


def next_stem(folder: Path) -> str:
    """How the names of a record begin that is newer than any in `folder`."""
    newest = max(records_in(folder), default=0)
    return f"dlqg{newest + 1}" if newest else "dlqg"


def npy_header(rows: np.ndarray) -> bytes:
    """numpy pads this so that its length does not depend on the number of rows."""
    header = io.BytesIO()
    about = {"descr": rows.dtype.descr, "fortran_order": False, "shape": rows.shape}
    np.lib.format.write_array_header_1_0(header, about)
    return header.getvalue()


class SavedCopy:
    """The files on disk are never half a second behind."""

    what = "files"

    def __init__(self, folder: Path) -> None:
        stem = next_stem(folder)
        self._about, self._ticks = folder / f"{stem}_about.npy", folder / f"{stem}_ticks.npy"
        self._saved = 0

    def begin(self, about: dict[str, Any], rows: np.ndarray) -> None:
        self._ticks.write_bytes(npy_header(rows))
        self._save_about(about)

    def extend(self, rows: np.ndarray) -> None:
        if len(rows) - self._saved >= SAVE_EVERY:
            self._save_rows(rows)

    def end(self, about: dict[str, Any], rows: np.ndarray) -> None:
        self._save_rows(rows)
        self._save_about(about)

    rename = end

    def _save_rows(self, rows: np.ndarray) -> None:
        header = npy_header(rows)
        # Rows first and their count second: killed at any point, this leaves a valid file.
        with self._ticks.open("r+b") as file:
            file.seek(len(header) + self._saved * rows.itemsize)
            file.write(rows[self._saved :].tobytes())
            file.seek(0)
            file.write(header)
        self._saved = len(rows)

    def _save_about(self, about: dict[str, Any]) -> None:
        draft = self._about.with_suffix(".part")
        with draft.open("wb") as file:
            np.save(file, np.array(json.dumps(about).encode("ascii")))
        draft.replace(self._about)
