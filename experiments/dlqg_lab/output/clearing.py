"""Plans how a new result takes the place of the whole of an earlier one, and of nothing else."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, count
from os.path import lexists
from pathlib import Path

from dlqg_lab.output.files import DRAFT, earlier_folder, earlier_name, tell
from dlqg_lab.output.ledger import LEDGER, SUB_FOLDER, as_written, checksum, entries, entry_for, write_ledger
from dlqg_lab.output.signs import bears, recognised

EDITABLE = (".yaml", ".py")
# They are numbered by point, and a scenario has copies of the user's own files beside it.
VERDICT_FILES = re.compile(r"check\.json|rehearsals(-\d+)?\.csv|rehearsal(-\d+)?\.yaml|.+\.py")
CHUNK_NAME = re.compile(r"\d+-\d+-\d+\.(npz|part)")
RECORD_SIGN = rb"""\A\x93NUMPY.*(\('pose', .*\('estimate', |\{"format": )"""
# Why a file is kept in `earlier`.
EDITED = "they are part of an earlier result, and may hold edits of yours"
ONLY_COPY = "the record of an earlier run of a main.py may be its only copy"

Leaving = dict[Path, str]  # each file that makes way, with why it is kept, or with nothing if it is deleted


def is_local(record: list[Path]) -> bool:
    """Whether it is surely of a run in a simulator, which its scenario repeats."""
    import numpy as np

    with suppress(OSError, EOFError, ValueError, KeyError, TypeError):
        return json.loads(np.load(record[0], allow_pickle=False).item())["backend"] in ("rps", "builtin")
    return False


def is_refusal(paths: list[Path]) -> bool:
    """Whether these are just the files of a check that said no, as it wrote them."""
    if not all(VERDICT_FILES.fullmatch(path.name) and as_written(path) for path in paths):
        return False
    return any(path.name == "check.json" and not json.loads(path.read_bytes())["ok"] for path in paths)


def earlier_result(folder: Path, inputs: Collection[Path]) -> Leaving:
    """All that dlqg made in `folder`, less the `inputs`: the resolved paths that the command reads."""
    from robotarium_adapter.record.saving import records_in

    leaving: Leaving = {}
    records = records_in(folder).values()
    for record in records if folder.resolve() not in inputs else ():
        if (local := is_local(record)) or any(bears(path, RECORD_SIGN) for path in record):
            leaving |= dict.fromkeys(record, "" if local else ONLY_COPY)
    listed = entries(folder)
    paths = sorted(path for path in folder.iterdir() if not path.is_symlink() and path not in chain(*records))
    parts = [path for path in paths if path.name in listed and path.is_dir() == (listed[path.name] == SUB_FOLDER)]
    parts += recognised([path for path in paths if path.name not in listed])
    if folder / "plan.json" in parts and folder / "chunks" in paths:
        leaving |= {path: "" for path in folder.glob("chunks/*") if CHUNK_NAME.fullmatch(path.name)}
    # A scenario and its law go together, so an edit to either keeps both.
    edited = any(path.suffix in EDITABLE and not as_written(path) for path in parts)
    for path in parts:
        if path.is_dir():
            leaving |= earlier_result(path, inputs) | dict.fromkeys(path.glob(LEDGER), "")
        elif path.resolve() not in inputs:  # without its line in the ledger, nothing shows that a file is unedited
            leaving[path] = EDITED * (edited if path.suffix in EDITABLE else not as_written(path))
    return leaving


def arrivals(draft: Path, folder: Path, leaving: Leaving) -> Iterator[tuple[Path, Path]]:
    """Where each file of the draft goes, the ledger last. What else has to make way is added to `leaving`."""
    from robotarium_adapter.record.saving import RECORD_NAME, records_in

    def stays(path: Path) -> bool:
        return lexists(path) and path not in leaving

    listed = {
        name: entry for name, entry in entries(folder).items() if (folder / name).is_file() and stays(folder / name)
    }
    newest = max((number for number, files in records_in(folder).items() if any(map(stays, files))), default=0)
    for new in sorted(path for path in draft.iterdir() if path.name != LEDGER):
        wanted = folder / new.name
        if newest and RECORD_NAME.fullmatch(new.name):
            wanted = folder / f"dlqg{newest + 1}_{new.name.partition('_')[2]}"
        marks = chain(["", ".dlqg"], (f".dlqg{number}" for number in count(2)))
        for path in (wanted.with_name(wanted.stem + mark + wanted.suffix) for mark in marks):
            same = (
                path.is_dir() and not path.is_symlink()
                if new.is_dir()
                else path.is_file() and checksum(path) == checksum(new)
            )
            if not stays(path) or same or as_written(path):
                break
        if path != wanted:
            tell(f"{wanted} is not dlqg's to replace, so this result's is {path.name}.")
        if same and new.is_file() and stays(path):
            continue
        if stays(path) and path.is_file():  # only a file that the command read has outlasted the earlier result
            leaving[path] = EDITED * (path.suffix in EDITABLE)
        listed[path.name] = entry_for(new)
        yield from arrivals(new, path, leaving) if new.is_dir() else [(new, path)]
    if folder.name != "chunks" or draft.name == DRAFT:  # chunks go by their names
        leaving |= dict.fromkeys(folder.glob(LEDGER), "")
        yield write_ledger(draft, listed), folder / LEDGER


def departures(leaving: Leaving, bin: Path) -> dict[Path, Path]:
    """Where each file goes. A record that is kept becomes the newest in `earlier`, so that `report` opens it."""
    from robotarium_adapter.record.saving import records_in

    places: dict[Path, Path] = {}
    stems: dict[tuple[Path, str], str] = {}
    for path, why in leaving.items():
        if why == ONLY_COPY:
            folder, (stem, _, rest) = earlier_folder(path.parent), path.name.partition("_")
            number = max(records_in(folder), default=0) + sum(each == folder for each, _ in stems) + 1
            places[path] = (
                folder / f"{stems.setdefault((folder, stem), f'dlqg{number}' if number > 1 else 'dlqg')}_{rest}"
            )
        else:
            places[path] = earlier_name(path, places.values()) if why else bin / str(len(places))
    return places
