"""A replayed estimate against the tracked truth."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dlqg_core.arrays import Array, wrap
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from dlqg_lab.hardware.replay import Replay
from robotarium_adapter.record.overlay import ROBOT_COLOURS
from robotarium_adapter.record.sensing_overlay import LANDMARK_LOOK

LEAST_SHOWN = 0.001  # cm, on a logarithmic axis
LINE_STYLES = ("-", "--", ":")
MARKERS = "osD^vPX"


def clock_of(replay: Replay) -> Array:
    return np.arange(len(replay.truth), dtype=float) if replay.times is None else replay.times - replay.times[0]


def clock_label(replay: Replay) -> str:
    return "row" if replay.times is None else "time (s)"


def replay_figure(name: str, robot: int, replay: Replay) -> Figure:
    truth, estimate, sigma = (each[..., robot] for each in (replay.truth, replay.estimate, replay.sigma))
    clock = clock_of(replay)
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
        panels["heading"].set_xlabel(clock_label(replay))
        handles = [legend_line("tracked", color="0.6", linewidth=2), legend_line("estimate", color=colour)]
        if replay.landmarks.size:
            handles.append(legend_line("landmark", markersize=4, **LANDMARK_LOOK))
        legend_below(figure, [*handles, Patch(color=colour, alpha=0.2, linewidth=0, label="the filter's 2σ")])
    return figure


def team_error(replay: Replay) -> Array:
    """(rows,) the RMS error of position over the robots that are tracked."""
    squared = ((replay.estimate - replay.truth)[:, :2] ** 2).sum(axis=1)
    known = np.isfinite(squared).sum(axis=1)
    return np.sqrt(np.nansum(squared, axis=1) / np.where(known, known, np.nan))


def comparison_figure(name: str, labels: list[str], replays: list[Replay]) -> Figure:
    """Each point's error over time, and its overall error against its NEES."""
    with styled():
        figure = page("replays compared", name, 3.2 + 0.05 * len(replays))
        over_time, overall = figure.subplots(1, 2, width_ratios=(2.2, 1), sharey=True)
        handles = []
        for number, (label, replay) in enumerate(zip(labels, replays, strict=True)):
            look = {
                "color": ROBOT_COLOURS[number % len(ROBOT_COLOURS)],
                "linestyle": LINE_STYLES[number // len(ROBOT_COLOURS) % len(LINE_STYLES)],
            }
            marker = MARKERS[number % len(MARKERS)]
            over_time.plot(clock_of(replay), np.maximum(100 * team_error(replay), LEAST_SHOWN), linewidth=0.7, **look)
            error, nees = replay.summary["position_rmse_m"], replay.summary["localization_nees"]
            if error and nees:
                overall.plot(nees, max(100 * error, LEAST_SHOWN), marker=marker, **look)
            handles.append(legend_line(label, marker=marker, **look))
        over_time.set(xlabel=clock_label(replays[0]), ylabel="position error, RMS over the robots (cm)", yscale="log")
        over_time.margins(x=0)
        # An error begins at nothing, which would leave most of a logarithmic axis empty.
        usual = [100 * each.summary["position_rmse_m"] for each in replays if each.summary["position_rmse_m"]]
        over_time.set_ylim(bottom=max(LEAST_SHOWN, min(usual, default=0) / 10))
        overall.axvline(1, color="0.5", linestyle=":")
        overall.set(xlabel="NEES (1 is honest)", xscale="log", title="over the whole replay")
        low, high = overall.get_xlim()
        overall.set_xlim(min(0.1, low / 2), max(10, 2 * high))
        legend_below(figure, handles)
    return figure
