"""The table of parked robots that `replay --landmarks` names."""

from pathlib import Path

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.errors import DlqgError
from dlqg_core.estimation.team.model import PARKING_SIGMA
from dlqg_lab.hardware.table_file import FileColumn, LineError, read_table

MOST_PARKED = 100
FURTHEST = 20.0  # metres: many arenas away, so surely another unit
WIDEST_SIGMA = 0.5  # metres. Parked robots are closer together than this, so it is surely a heading or another unit
COLUMNS = (
    FileColumn("x", "m", other_names=r"pos(ition)?[ _.]?x|x[ _.]?pos(ition)?"),
    FileColumn("y", "m", other_names=r"pos(ition)?[ _.]?y|y[ _.]?pos(ition)?"),
    FileColumn("sigma", "m", other_names=r"σ|std|sd", optional=True),
)
ADVICE = "Each line needs a parked robot's x,y in metres, and may add sigma, which is how far off that may be."


def read_parked(path: Path) -> Array:
    """Rows x, y and sigma, with a column for each parked robot."""
    if not path.exists():
        raise DlqgError(f"{path} does not exist. {ADVICE}")
    parked, lines = read_table(path, COLUMNS, ADVICE)
    if not 0 < len(parked) <= MOST_PARKED:
        raise DlqgError(f"{path} lists {len(parked)} landmarks, and 1 to {MOST_PARKED} are allowed. {ADVICE}")
    parked[np.isnan(parked[:, 2]), 2] = PARKING_SIGMA
    for (x, y, sigma), line in zip(parked, lines, strict=True):
        if np.isnan(x) or np.isnan(y):
            raise LineError(path, line, f"which has no {'x' if np.isnan(x) else 'y'}. {ADVICE}")
        if max(abs(x), abs(y)) > FURTHEST:
            remedy = "If these are centimetres, add the header x (cm),y (cm)."
            raise LineError(path, line, f"which is far outside the arena. {remedy} {ADVICE}")
        if not 0 <= sigma <= WIDEST_SIGMA:
            remedy = "If that column holds something else, name it in a header such as x,y,heading."
            raise LineError(path, line, f"whose sigma is not from 0 to {WIDEST_SIGMA} m. {remedy} {ADVICE}")
    return parked.T
