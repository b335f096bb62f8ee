"""The table of parked robots that `replay --landmarks` names, as a script or a spreadsheet saved it."""

import csv
import re
from pathlib import Path

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.errors import DlqgError
from dlqg_core.estimation.team.model import PARKING_SIGMA
from dlqg_lab.scenarios.text import read_text

MOST_PARKED = 100
COLUMNS = ("x", "y", "sigma")
FORM = "Each line needs a parked robot's x,y in metres, and may add sigma, which is how far off that may be."
NO_DATA = re.compile(r"#.*|```.*|sep=.|[\s,;]*")


def cells_of(line: str, separator: str) -> list[str]:
    """A comma that does not separate is a decimal one."""
    cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    return [cell.strip().lower().replace("−", "-").replace(",", ".") for cell in cells]


def read_parked(path: Path) -> Array:
    """Rows x, y and sigma. A header may give the columns in any order, and add others."""
    if not path.exists():
        raise DlqgError(f"{path} does not exist. {FORM}")
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [(number, line[:1000]) for number, line in numbered if not NO_DATA.fullmatch(line)]
    first = lines[0][1] if lines else ""
    separator = next((each for each in ";\t," if each in first), " ")
    if named := {"x", "y"} <= set(header := cells_of(first, separator)):
        del lines[0]
    if not 0 < len(lines) <= MOST_PARKED:
        raise DlqgError(f"{path} lists {len(lines)} landmarks, and 1 to {MOST_PARKED} are allowed. {FORM}")
    parked = np.full((len(lines), 3), np.nan)
    for row, (number, line) in zip(parked, lines, strict=True):
        cells = cells_of(line, separator)
        given = dict(zip(header if named else COLUMNS, cells, strict=False))
        try:
            row[:] = float(given["x"]), float(given["y"]), float(given.get("sigma") or PARKING_SIGMA)
        except (KeyError, ValueError):
            row[:] = np.nan
        if not (np.abs(row) < 100).all() or row[2] < 0 or any(cells[len(given) :]):
            raise DlqgError(f"line {number} of {path} is {line[:60]!r}. {FORM}")
    return parked.T
