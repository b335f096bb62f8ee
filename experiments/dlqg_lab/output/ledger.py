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


def entries(folder: Path) -> dict[str, str]:
    """The checksum of each name. A line that cannot be read leaves its file to the user."""
    found: dict[str, str] = {}
    for line in (folder / LEDGER).read_bytes().splitlines() if (folder / LEDGER).is_file() else ():
        with suppress(ValueError, TypeError):
            found.update(json.loads(line))
    return found


def entry_for(path: Path) -> str:
    return SUB_FOLDER if path.is_dir() else checksum(path)


def write_ledger(folder: Path, listed: dict[str, str]) -> Path:
    (folder / LEDGER).write_bytes(json.dumps(listed, sort_keys=True).encode() + b"\n")
    return folder / LEDGER


def as_written(path: Path) -> bool:
    """Whether dlqg wrote this file, and nobody has changed it since."""
    listed = entries(path.parent).get(path.name)
    return listed is not None and path.is_file() and not path.is_symlink() and listed == checksum(path)
