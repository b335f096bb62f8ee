"""The files of `dlqg replay`."""

from pathlib import Path

import numpy as np

from dlqg_lab.figures.replay import replay_figure
from dlqg_lab.figures.style import save_figures
from dlqg_lab.hardware.replayed import Replay
from dlqg_lab.output.files import json_text, write_csv, write_text
from dlqg_lab.reports.tum import write_tum


def write_replay(name: str, replay: Replay, folder: Path, tum: bool = False) -> None:
    known = np.argwhere(np.isfinite(replay.estimate[:, 0])).tolist()
    rows = ([row, robot, *replay.estimate[row, :, robot].tolist()] for row, robot in known)
    write_csv(folder / "estimate.csv", ("row", "robot", "x", "y", "heading"), rows)
    write_text(folder / "replay.json", json_text(replay.summary))
    if tum:
        times = np.arange(len(replay.truth), dtype=float) if replay.times is None else replay.times
        write_tum(times, replay.truth, replay.estimate, folder)
    for robot in range(replay.truth.shape[-1]):
        save_figures({f"robot_{robot}": replay_figure(name, robot, replay)}, folder)
