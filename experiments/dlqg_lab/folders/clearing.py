"""What --force does: it takes the whole of an earlier result out of a folder, and nothing else."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from dlqg_core.errors import DlqgError
from dlqg_lab.folders.earlier import set_aside, set_record_aside
from dlqg_lab.folders.ledger import LEDGER, SUB_FOLDER, as_written, entries, start_ledger
from dlqg_lab.folders.signs import bears, recognised

EDITABLE = (".yaml", ".py")
CHUNK_NAME = re.compile(r"\d+-\d+-\d+\.(npz|part)")
RECORD_SIGN = rb"""\A\x93NUMPY.*(\('pose', .*\('estimate', |\{"format": )"""


def is_local(record: list[Path]) -> bool:
    """Whether it is surely of a run in a simulator, which its scenario repeats."""
    import numpy as np

    with suppress(OSError, EOFError, ValueError, KeyError, TypeError):
        return json.loads(np.load(record[0], allow_pickle=False).item())["backend"] in ("rps", "builtin")
    return False


def clear_records(folder: Path) -> None:
    from robotarium_adapter.record.saving import records_in

    for record in records_in(folder).values():
        if is_local(record):
            for path in record:
                path.unlink()
        elif any(bears(path, RECORD_SIGN) for path in record):
            set_record_aside(record)


def parts_of_result(folder: Path) -> list[Path]:
    """The files and subfolders that dlqg made, but for records and chunks."""
    listed = entries(folder)
    paths = sorted(path for path in folder.iterdir() if not path.is_symlink())
    ours = [path for path in paths if path.name in listed and path.is_dir() == (listed[path.name] == SUB_FOLDER)]
    return ours + recognised([path for path in paths if path.name not in listed])


def remove_if_empty(folder: Path) -> None:
    if all(path.name == LEDGER for path in folder.iterdir()):
        (folder / LEDGER).unlink(missing_ok=True)
        folder.rmdir()


def clear_chunks(chunks: Path) -> None:
    if chunks.is_dir() and not chunks.is_symlink():
        for path in [path for path in chunks.iterdir() if CHUNK_NAME.fullmatch(path.name)]:
            path.unlink()
        remove_if_empty(chunks)


def clear_result(folder: Path, inputs: Collection[Path], needs: Collection[str] = ()) -> None:
    """`inputs` are the resolved paths that the command reads, and `needs` the names that it cannot do without."""
    parts, listed = parts_of_result(folder), entries(folder)
    kept: dict[str, str] = {}
    for path in (folder / name for name in needs):
        if (path.exists() or path.is_symlink()) and path not in parts:
            raise DlqgError(f"{path} is not a file that dlqg wrote, so it stays. Move it, or choose another --out.")
    if folder.resolve() not in inputs:
        clear_records(folder)
    for draft in folder.glob(f"{LEDGER}-*"):  # left by a command that was killed
        draft.unlink()
    if folder / "plan.json" in parts:
        clear_chunks(folder / "chunks")
    # A scenario and its law go together, so an edit to either keeps both.
    edited = any(path.suffix in EDITABLE and not as_written(path) for path in parts)
    for path in parts:
        if path.is_dir():
            clear_result(path, inputs)
            remove_if_empty(path)
        elif path.resolve() in inputs:
            kept |= {path.name: listed[path.name]} if as_written(path) else {}
        elif edited if path.suffix in EDITABLE else path.name in listed and not as_written(path):
            set_aside(path, "it is part of an earlier result, and may hold edits of yours")
        else:
            path.unlink()
    start_ledger(folder, kept)
