"""Trajectories in the TUM format, which evo reads: a line of time, x, y, z and a quaternion for each pose."""

from functools import partial
from pathlib import Path

import numpy as np

from dlqg_core.arrays import Array
from dlqg_lab.output.files import sub_folder, write_file
from dlqg_lab.records.run import Run


def write_poses(times: Array, poses: Array, path: Path) -> None:
    """`poses` are rows of x, y and heading. Those that are not known get no line."""
    (x, y, heading), zero = poses.T, np.zeros(len(times))
    lines = np.column_stack([times, x, y, zero, zero, zero, np.sin(heading / 2), np.cos(heading / 2)])
    with path.open("w", encoding="ascii", newline="\n") as file:
        np.savetxt(file, lines[np.isfinite(lines).all(axis=1)], fmt=["%.4f"] + ["%.9f"] * 7)


def write_tum(times: Array, truth: Array, estimate: Array, folder: Path) -> None:
    """Write two files for each robot into `folder`/tum. The poses are (times, 3, robots)."""
    part = sub_folder(folder, "tum")
    for robot in range(truth.shape[-1]):
        for name, poses in (("true", truth), ("estimate", estimate)):
            write_file(part / f"robot{robot}_{name}.txt", partial(write_poses, times, poses[..., robot]))


def write_run_tum(run: Run, folder: Path) -> None:
    write_tum(run.time, run.rows["pose"], run.estimates, folder)
