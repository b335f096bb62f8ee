"""The readable files of a run's folder."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.figures.motion import write_video
from dlqg_lab.figures.run import run_figures
from dlqg_lab.figures.style import save_figures
from dlqg_lab.output.files import json_text, users_files, write_file, write_text
from dlqg_lab.output.folders import Result
from dlqg_lab.output.provenance import made_by
from dlqg_lab.records.run import Run
from dlqg_lab.reports.signal_files import signals_struct, write_signals
from dlqg_lab.scenarios.write import write_scenario

COLUMNS = "t,robot,x,y,heading,x_est,y_est,heading_est,wheel_left,wheel_right,dx,dy"
MAT_HEADING = 116  # bytes of free text


def write_trajectory(run: Run, path: Path) -> None:
    ticks, robots = len(run.rows), run.scenario.team_size
    labels = np.stack(np.broadcast_arrays(run.time[:, None], np.arange(robots)), axis=1)
    offsets = np.broadcast_to(run.offsets, (ticks, 2, robots))
    table = np.concatenate([labels, run.rows["pose"], run.estimates, run.wheels, offsets], axis=1)
    rows = np.round(table.transpose(0, 2, 1).reshape(ticks * robots, -1), 10) + 0.0  # adding 0 turns -0 into 0
    with path.open("w", encoding="ascii", newline="\n") as file:
        np.savetxt(file, rows, fmt=["%.3f", "%d"] + ["%.10f"] * 10, delimiter=",", header=COLUMNS, comments="")


def write_mat(run: Run, path: Path) -> None:
    """Time is the last axis, as in the Robotarium's MATLAB examples."""
    arrays = {"poses": run.rows["pose"], "estimates": run.estimates, "wheels": run.wheels}
    more = {"t": run.time, "offsets": run.offsets, "made_by": made_by(), "signals": signals_struct(run)}
    arrays |= {"distances": run.rows["distances"]} if "distances" in (run.rows.dtype.names or ()) else {}
    with path.open("wb") as file:
        savemat(file, {name: np.moveaxis(values, 0, -1) for name, values in arrays.items()} | more)
        file.seek(0)  # scipy's heading holds the date, and would make two runs of one seed differ
        file.write(f"MATLAB 5.0 MAT-file, made by dlqg {made_by()['dlqg']}".ljust(MAT_HEADING).encode())


def write_run_data(run: ExplainedRun, folder: Path) -> None:
    """Everything but the raw record and the figures."""
    write_scenario(run.scenario, folder / "scenario.yaml", "Every key, as this run used it.")
    write_text(folder / "summary.json", json_text(run.summary))
    write_file(folder / "trajectory.csv", partial(write_trajectory, run))
    write_signals(run, folder / "signals.csv")
    write_file(folder / "run.mat", partial(write_mat, run))


def write_run_figures(
    run: Run, folder: Path, twin: Run | None, course: dict[str, Any] | None, snapshots: Sequence[float]
) -> dict[str, Path]:
    """Returns the PNG of each. The rest is as for `run_figures`."""
    return save_figures(run_figures(run, twin, course, snapshots), folder)


def write_run(run: ExplainedRun, folder: Path, snapshots: Sequence[float] = ()) -> dict[str, Path]:
    """Write everything but the raw record, and return the PNG of each figure."""
    write_run_data(run, folder)
    return write_run_figures(run, folder, twin=None, course=None, snapshots=snapshots)


def save_video(run: Run, name: str, path: Path, result: Result) -> None:
    """A video in the result's own folder is part of that result. One elsewhere is the user's file."""
    if path.resolve().parent == result.folder.resolve():
        write_video(run, name, result.draft / path.name)
    else:
        with users_files(path):
            write_file(path, partial(write_video, run, name))
