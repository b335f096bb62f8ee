"""Which dlqg, and which code, made a result."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

import dlqg_core
import robotarium_adapter


@cache
def source_hash() -> str:
    """Of the three packages' Python source: the same for a checkout and its wheel, whatever the line ends."""
    digest = hashlib.sha256()
    folders = [Path(str(package.__file__)).parent for package in (dlqg_core, robotarium_adapter)]
    for folder in (*folders, Path(__file__).parents[1]):
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            if not name.startswith("laws/"):  # the examples, which only the wheel keeps here
                digest.update(f"{folder.name}/{name}\0".encode())
                digest.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def made_by() -> dict[str, str]:
    """What every result holds under the key `made_by`."""
    return {"dlqg": metadata.version("dlqg"), "code": source_hash()}
