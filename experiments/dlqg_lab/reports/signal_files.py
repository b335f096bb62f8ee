"""The user's numbers as `signals.csv`, and as the struct `signals` of `run.mat`."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_lab.output.files import cell, write_csv
from dlqg_lab.records.run import Run
from robotarium_adapter.record.signals import by_robot

MATLAB_NAME = re.compile(r"[A-Za-z]\w{0,30}", re.ASCII)


def signal_columns(run: Run) -> list[tuple[str, Array]]:
    """Each with its name, as the user wrote it."""
    success = [] if run.success is None else [("success", run.success)]
    return [*run.signals.items(), *success, *by_robot(run.logs).items()]


def write_signals(run: Run, path: Path) -> None:
    """A row for each sample. A cell is empty where there was no value."""
    columns = signal_columns(run)
    names = [name for name, _ in columns]
    table = np.column_stack([run.sample_times, *(values for _, values in columns)]).tolist()
    rows = ([None if math.isnan(value) else value for value in row] for row in table)
    write_csv(path, ["t", *("signals.t" if name == "t" else cell(name) for name in names)], rows)


def signals_struct(run: Run) -> dict[str, Any]:
    """Any text can be a name, so all are listed in `names`. One that MATLAB allows is a field of its own as well."""
    columns = signal_columns(run)
    values = np.reshape([each for _, each in columns], (len(columns), len(run.sample_times)))
    listed = {"t": run.sample_times, "names": np.array([name for name, _ in columns], dtype=object), "values": values}
    fields = {name: each.T for name, each in run.logs.items()} | dict(columns)
    return listed | {name: each for name, each in fields.items() if MATLAB_NAME.fullmatch(name) and name not in listed}
