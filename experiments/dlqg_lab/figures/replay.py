"""A replayed estimate against the tracked truth."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dlqg_core.arrays import wrap
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.hardware.replayed import Replay
from robotarium_adapter.record.overlay import ROBOT_COLOURS
from robotarium_adapter.record.sensing_overlay import LANDMARK_LOOK


def replay_figure(name: str, robot: int, replay: Replay) -> Figure:
    truth, estimate, sigma = (each[..., robot] for each in (replay.truth, replay.estimate, replay.sigma))
    clock = np.arange(len(truth), dtype=float) if replay.times is None else replay.times - replay.times[0]
    error, colour = estimate - truth, ROBOT_COLOURS[0]
    error[:, 2] = wrap(error[:, 2])
    with styled():
        figure = page(f"replay of robot {robot}", name, 3.9)
        panels = figure.subplot_mosaic([["path", "x"], ["path", "y"], ["path", "heading"]])
        panels["path"].plot(*truth[:, :2].T, color="0.6", linewidth=2)
        panels["path"].plot(*estimate[:, :2].T, color=colour, linewidth=0.8)
        panels["path"].plot(*replay.landmarks, markersize=4, **LANDMARK_LOOK)
        panels["path"].set(xlabel="x (m)", ylabel="y (m)")
        panels["path"].locator_params(nbins=5)
        panels["path"].set_aspect("equal", adjustable="datalim")
        for state, (label, unit, scale) in enumerate(
            [("x", "cm", 100), ("y", "cm", 100), ("heading", "°", 180 / np.pi)]
        ):
            band, axes = 2 * scale * sigma[:, state], panels[label]
            axes.fill_between(clock, -band, band, color=colour, alpha=0.2, linewidth=0)
            axes.plot(clock, scale * error[:, state], color=colour, linewidth=0.6)
            axes.set(ylabel=f"{label} error ({unit})", xlim=(0, max(1, clock[-1])))
            axes.tick_params(labelbottom=label == "heading")
        panels["heading"].set_xlabel("row" if replay.times is None else "time (s)")
        handles = [legend_line("tracked", color="0.6", linewidth=2), legend_line("estimate", color=colour)]
        handles += [legend_line("landmark", markersize=4, **LANDMARK_LOOK)] * bool(replay.landmarks.size)
        legend_below(figure, [*handles, Patch(color=colour, alpha=0.2, linewidth=0, label="the filter's 2σ")])
    return figure
