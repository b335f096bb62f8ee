"""A result's folder lists each file that dlqg wrote there, with a checksum. A name alone proves nothing."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

LEDGER = ".dlqg-files"
SUB_FOLDER = "folder"  # in place of a checksum


def checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()[:16]


def has_ledger(folder: Path) -> bool:
    return (folder / LEDGER).is_file()


def entries(folder: Path) -> dict[str, str]:
    """The checksum of each name. A line that cannot be read leaves its file to the user."""
    found: dict[str, str] = {}
    for line in (folder / LEDGER).read_bytes().splitlines() if has_ledger(folder) else ():
        with suppress(ValueError, TypeError):
            found.update(json.loads(line))
    return found


def start_ledger(folder: Path, kept: dict[str, str]) -> None:
    (folder / LEDGER).unlink(missing_ok=True)
    (folder / LEDGER).write_bytes(json.dumps(kept).encode() + b"\n" if kept else b"")


def enter(path: Path) -> None:
    """List a file or folder as part of the result that it is in, if it is in one."""
    if has_ledger(path.parent):
        with (path.parent / LEDGER).open("ab") as file:
            file.write(json.dumps({path.name: SUB_FOLDER if path.is_dir() else checksum(path)}).encode() + b"\n")


def as_written(path: Path) -> bool:
    """Whether dlqg wrote this file, and nobody has changed it since."""
    listed = entries(path.parent).get(path.name)
    return listed is not None and path.is_file() and not path.is_symlink() and listed == checksum(path)
