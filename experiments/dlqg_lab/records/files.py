"""Reads a record's two files, however they were cut short."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.scenarios.load import stored_scenario
from robotarium_adapter.record.recorder import ADDED_FIELDS, RECORD_FORMAT, row_type


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of `path` into one message."""
    try:
        yield
    except FileNotFoundError:
        raise DlqgError(f"{path} is missing. A record is two files; copy both from the run, or name its log.") from None
    except (OSError, EOFError, ValueError, KeyError, TypeError, AttributeError, RecursionError, MemoryError) as error:
        raise DlqgError(f"{path} is damaged or not a dlqg record ({error}). Copy it again from the run.") from None


def check_format(about: dict[str, Any], path: Path) -> None:
    if about["format"] > RECORD_FORMAT:
        raise DlqgError(f"{path} has format {about['format']}, which is newer than this dlqg. Upgrade dlqg.")


def read_about(path: Path) -> dict[str, Any]:
    with decoding(path), path.open("rb") as file:
        about = json.loads(np.lib.format.read_array(file, allow_pickle=False).item())
        check_format(about, path)
    return about


def scenario_in(about: dict[str, Any], path: Path) -> Scenario:
    with decoding(path):
        return stored_scenario(about["scenario"], str(path))


def check_fields(found: np.dtype, scenario: Scenario) -> None:
    """Fields go by name: older records lack some, and newer ones may have more."""
    expected, have = row_type(scenario, "builtin"), found.names or ()
    needed = [name for name in expected.names or () if name in have or name not in ADDED_FIELDS]
    if any(name not in have or found[name] != expected[name] for name in needed):
        raise ValueError("its columns are not those of its scenario")


def whole_rows(path: Path, scenario: Scenario) -> tuple[np.ndarray, int]:
    """Every complete row, even of a file whose end was lost, and how many it says that it holds."""
    with decoding(path), path.open("rb") as file:
        np.lib.format.read_magic(file)
        (count,), _, found = np.lib.format.read_array_header_1_0(file)
        check_fields(found, scenario)
        data = file.read()
        return np.frombuffer(data, found, min(count, len(data) // found.itemsize)), count
