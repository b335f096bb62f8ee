"""Finds the installed `rps` without importing it, which would load matplotlib."""

from importlib import metadata, util
from pathlib import Path

from dlqg_core.errors import DlqgError

DISTRIBUTION = "robotarium-python-simulator"
MOST_ROBOTS = 50


def rps_folder() -> Path | None:
    spec = util.find_spec("rps")
    folders = map(Path, (spec.submodule_search_locations or ()) if spec else ())
    return next((folder for folder in folders if (folder / "robotarium.py").is_file()), None)


def has_2020_interface(folder: Path) -> bool:
    return "def call_at_scripts_end" in (folder / "robotarium.py").read_text(errors="replace")


def describe_rps(where: bool = True) -> str:
    folder = rps_folder()
    if folder is None:
        return "rps not found"
    installed = metadata.distributions(name=DISTRIBUTION, path=[str(folder.parent)])
    version = next((each.version for each in installed), "of unknown version")
    older = has_2020_interface(folder)
    return f"rps {version} ({'2020 interface, as on PyPI' if older else '2.x interface'})" + f" in {folder}" * where


def require_rps(robots: int = 0) -> None:
    if rps_folder() is None:
        raise DlqgError(
            f"the Robotarium simulator is not installed. Run pip install {DISTRIBUTION} "
            "(the PyPI package named rps is unrelated), or use --backend builtin."
        )
    if robots > MOST_ROBOTS:
        raise DlqgError(f"rps simulates at most {MOST_ROBOTS} robots, not {robots}. Use --backend builtin.")


def drives_to_start() -> bool:
    """Whether its robots set out from chargers, as the testbed's do, instead of being placed."""
    folder = rps_folder()
    return folder is not None and "skip_initialization" in (folder / "robotarium.py").read_text(errors="replace")
