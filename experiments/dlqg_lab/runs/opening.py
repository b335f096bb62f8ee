"""Opens raw records, whether a local run or the testbed wrote them, and however they were cut short."""

import json
import re
from pathlib import Path

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_lab.runs.single import Run, run_of
from dlqg_lab.scenarios.load import checked
from dlqg_lab.scenarios.problems import Place
from dlqg_lab.scenarios.tree import Node
from robotarium_adapter.record.recorder import ADDED_FIELDS, RECORD_FORMAT, row_type

RECORD_NAME = re.compile(r"dlqg(\d*)_(about|ticks)\.npy")


def record_files(folder: Path) -> list[Path]:
    """Oldest first."""
    named = ((RECORD_NAME.fullmatch(path.name), path) for path in folder.glob("dlqg*.npy"))
    return [path for _, path in sorted((int(name[1] or 1), path) for name, path in named if name)]


def whole_rows(path: Path, expected: np.dtype) -> np.ndarray:
    """Every complete row, even of a file whose end was lost."""
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        shape, _, found = np.lib.format.read_array_header_1_0(file)
        have = found.names or ()
        needed = [name for name in expected.names or () if name in have or name not in ADDED_FIELDS]
        if len(shape) != 1 or any(name not in have or found[name] != expected[name] for name in needed):
            raise ValueError("its columns are not those of its scenario")
        data = file.read()
    return np.frombuffer(data, found, min(shape[0], len(data) // found.itemsize))


def open_run(folder: Path) -> Run:
    """The newest record in `folder`."""
    if not folder.is_dir():
        raise DlqgError(f"{folder} is not a folder. Name the folder that holds dlqg_about.npy and dlqg_ticks.npy.")
    files = record_files(folder)
    if not files:
        raise DlqgError(f"{folder} holds no run record. Put dlqg_about.npy and dlqg_ticks.npy from the run in it.")
    stem = files[-1].name.partition("_")[0]
    path = folder / f"{stem}_about.npy"
    try:
        about = json.loads(np.load(path, allow_pickle=False).item())
        if about["format"] > RECORD_FORMAT:
            raise DlqgError(f"{path} has format {about['format']}, which is newer than this dlqg. Upgrade dlqg.")
        scenario = checked(Node.of(about["scenario"], Place(str(path))))
        if len(files) > 2:
            about["notes"].append(f"The folder holds several records. This is the newest, {stem}.")
        path = folder / f"{stem}_ticks.npy"
        run = run_of(about, scenario, whole_rows(path, row_type(scenario, about["backend"])))
    except FileNotFoundError:
        raise DlqgError(f"{path} is missing. A record is two files; copy both from the run.") from None
    except (OSError, EOFError, ValueError, KeyError, TypeError) as error:
        raise DlqgError(f"{path} is damaged or not a dlqg record ({error}). Copy it again from the run.") from None
    if not len(run.rows):
        raise DlqgError(f"{path} has no ticks: the run ended within its first half second. See the run's log.")
    return run
