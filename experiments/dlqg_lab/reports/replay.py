"""The files of `dlqg replay`."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_lab.figures.replay import comparison_figure, replay_figure
from dlqg_lab.figures.style import save_figures
from dlqg_lab.hardware.replay import Replay
from dlqg_lab.output.files import cell, json_text, one_line, strict, sub_folder, write_csv, write_text
from dlqg_lab.output.provenance import made_by
from dlqg_lab.reports.tables import Column, Results, latex_table
from dlqg_lab.reports.tum import write_tum
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.labels import point_labels
from dlqg_lab.sweeps.presentation import Presentation

# The keys that a comparison shows: the title of each, its factor to that title's unit, and its format.
COMPARED = {
    "position_rmse_m": ("position RMSE (cm)", 100, ".2f"),
    "relative_error_m": ("relative error (cm)", 100, ".2f"),
    "localization_nees": ("NEES", 1, ".3g"),
    "estimator_messages": ("messages", 1, ","),
}


def write_logs(logs: Mapping[str, Array], path: Path) -> None:
    """A line for each robot and row at which it logged something. A cell is empty where there was no value."""
    values = np.stack(list(logs.values()), axis=-1)
    lines = (
        [row, robot, *(None if math.isnan(value) else value for value in values[row, robot].tolist())]
        for row, robot in np.argwhere(np.isfinite(values).any(axis=-1)).tolist()
    )
    names = [f"log.{name}" if name in ("row", "robot") else cell(name) for name in logs]
    write_csv(path, ["row", "robot", *names], lines)


def write_estimates(replay: Replay, folder: Path, tum: bool) -> None:
    if replay.logs:
        write_logs(replay.logs, folder / "signals.csv")
    known = np.argwhere(np.isfinite(replay.estimate[:, 0])).tolist()
    rows = ([row, robot, *replay.estimate[row, :, robot].tolist()] for row, robot in known)
    write_csv(folder / "estimate.csv", ("row", "robot", "x", "y", "heading"), rows)
    if tum:
        times = np.arange(len(replay.truth), dtype=float) if replay.times is None else replay.times
        write_tum(times, replay.truth, replay.estimate, folder)


def write_replay(name: str, replay: Replay, folder: Path, tum: bool = False) -> None:
    write_estimates(replay, folder, tum)
    write_text(folder / "replay.json", json_text(replay.summary))
    for robot in range(replay.truth.shape[-1]):
        save_figures({f"robot_{robot}": replay_figure(name, robot, replay)}, folder)


def compared_cell(key: str, point: Results) -> str:
    _, factor, form = COMPARED[key]
    if point["failure"]:
        return "failed"
    return "-" if point[key] is None else format(factor * point[key], form)


def comparison_columns(points: list[Results]) -> list[Column]:
    """A column that says nothing at any point is left out."""
    return [
        Column(title, partial(compared_cell, key))
        for key, (title, _, _) in COMPARED.items()
        if key == "position_rmse_m" or any(point[key] for point in points)
    ]


def write_comparison(
    name: str, points: list[Point], replays: list[Replay], presentation: Presentation, folder: Path, tum: bool = False
) -> dict[str, Any]:
    """Returns what `dlqg replay --vary --json` prints."""
    results = [{"values": point.values} | each.summary for point, each in zip(points, replays, strict=True)]
    summary = strict({"points": results, "made_by": made_by()})
    write_text(folder / "replay.json", json_text(summary))
    for number, replay in enumerate(replays):
        write_estimates(replay, sub_folder(folder, f"point_{number}"), tum)
    shown = presentation.labelled(summary["points"])
    table = latex_table(f"Replays of {one_line(name)}", comparison_columns(shown), shown, summary["made_by"])
    write_text(folder / "table.tex", table)
    labels = point_labels([point["values"] for point in shown])
    save_figures({"comparison": comparison_figure(name, labels, replays)}, folder)
    return summary
