"""What --force does: it takes the whole of an earlier result out of a folder, and nothing else."""

import json
import re
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path

from dlqg_core.errors import DlqgError
from dlqg_lab.output.ledger import LEDGER, SUB_FOLDER, as_written, entries, start_ledger
from dlqg_lab.output.signs import bears, recognised

EDITABLE = (".yaml", ".py")
CHUNK_NAME = re.compile(r"\d+-\d+-\d+\.(npz|part)")
RECORD_SIGN = rb"""\A\x93NUMPY.*(\('pose', .*\('estimate', |\{"format": )"""
EARLIER = "earlier"
NOTE = "dlqg-note.txt"


def tell(text: str) -> None:
    print(f"note: {text}", file=sys.stderr, flush=True)


def earlier_folder(folder: Path) -> Path:
    if (folder / EARLIER).exists() and not (folder / EARLIER).is_dir():
        raise DlqgError(f"{folder / EARLIER} is a file, where dlqg needs a folder. Rename it, or choose another --out.")
    (folder / EARLIER).mkdir(exist_ok=True)
    return folder / EARLIER


def move(paths: list[Path], targets: list[Path], why: str) -> None:
    for path, target in zip(paths, targets, strict=True):
        path.rename(target)
    names, new_names = (" and ".join(path.name for path in each) for each in (paths, targets))
    renamed = f" as {new_names}" * (names != new_names)
    tell(f"Moved {names} to {targets[0].parent}{renamed}: {why}.")
    with (targets[0].parent / NOTE).open("a", encoding="utf-8") as note:
        note.write(f"{time.strftime('%Y-%m-%d %H:%M')}  --force moved {names} here{renamed}: {why}.\n")


def set_aside(path: Path, why: str) -> None:
    folder = earlier_folder(path.parent)
    names = (path.name if number == 1 else f"{path.stem}-{number}{path.suffix}" for number in count(1))
    move([path], [next(folder / name for name in names if not (folder / name).exists())], why)


def set_record_aside(files: list[Path]) -> None:
    """It becomes the newest record there, so that `report` opens it."""
    from robotarium_adapter.record.saving import next_stem

    folder = earlier_folder(files[0].parent)
    stem = next_stem(folder)
    targets = [folder / f"{stem}_{path.name.partition('_')[2]}" for path in files]
    move(files, targets, "the record of an earlier run of a main.py may be its only copy")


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
