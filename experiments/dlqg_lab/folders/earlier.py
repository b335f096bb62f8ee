"""The subfolder `earlier`, for what a new result displaces but dlqg could not make again."""

import sys
import time
from itertools import count
from pathlib import Path

from dlqg_core.errors import DlqgError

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
