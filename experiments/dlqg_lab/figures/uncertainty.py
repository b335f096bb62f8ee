"""How unsure robots that look around them are: close up at the end of a run, and over time."""

import numpy as np
from matplotlib.figure import Figure

from dlqg_core.arrays import length
from dlqg_lab.figures.arena import ArenaView, view_around
from dlqg_lab.figures.interference import shade_interference
from dlqg_lab.figures.style import legend_below, page
from dlqg_lab.records.run import Run
from robotarium_adapter.record.overlay import robot_colours
from robotarium_adapter.record.recorder import frame_of
from robotarium_adapter.record.sensing_overlay import ellipses

UNCERTAINTY_TITLE = "how sure the robots are"


def uncertainty_figure(run: Run) -> Figure:
    whole, last = run.mended, len(run.rows) - 1
    outlines = ellipses(whole.estimates[last, :2], whole.rows["covariance"][last])
    figure = page(UNCERTAINTY_TITLE, run.scenario.name, 4.3)
    panels = figure.subplot_mosaic([["end", "claimed"], ["end", "real"]], width_ratios=[6, 5])
    view = view_around(np.hstack([outlines.reshape(-1, 2).T, whole.poses[last, :2]]))
    arena = ArenaView(panels["end"], run.scenario, view, marker_size=6)
    arena.show(frame_of(whole.rows, whole.poses, last), whole.poses[:, :2])
    panels["end"].set_title(f"at {run.seconds:.1f} s")

    covariance = run.rows["covariance"]
    claimed, real = np.sqrt(covariance[:, 0] + covariance[:, 2]), length((run.estimates - run.poses).swapaxes(0, 1))
    panels["real"].sharey(panels["claimed"])
    for name, errors, title in (
        ("claimed", claimed, "RMS error that each filter expects"),
        ("real", real, "true error"),
    ):
        panels[name].set_prop_cycle(color=robot_colours(run.scenario.team_size))
        panels[name].plot(run.time, 100 * errors, linewidth=0.7)
        panels[name].set(title=title, ylabel="cm", xlim=(0, run.seconds))
    panels["real"].set(xlabel="time (s)", ylim=(0, None))
    panels["claimed"].tick_params(labelbottom=False)
    legend_below(figure, [*arena.legend, *shade_interference([panels["claimed"], panels["real"]], run)])
    return figure
