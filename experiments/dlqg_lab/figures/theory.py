"""What `analyze` expects of a scenario, over time."""

import numpy as np
from matplotlib.figure import Figure

from dlqg_core.scenario import Scenario
from dlqg_core.theory.prediction import Prediction
from dlqg_core.theory.theorems import Bound
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from robotarium_adapter.record.overlay import ROBOT_COLOURS

PREDICTED = {"color": ROBOT_COLOURS[0]}
BOUND = {"color": ROBOT_COLOURS[1], "linestyle": "--"}


def prediction_figure(scenario: Scenario, prediction: Prediction, bound: Bound | None) -> Figure:
    time = np.arange(scenario.samples + 1) * scenario.period
    with styled():
        figure = page("linear prediction", scenario.name, 4.0)
        panels = figure.subplots(2, 2, sharex=True).ravel()
        titles = ("disagreement", "localization error", "meeting error", "cost")
        for axes, title, curve, scale in zip(panels, titles, prediction, (1000, 1000, 1000, 1), strict=True):
            axes.plot(time, np.maximum(scale * curve, 1e-3 * (axes is panels[0])), **PREDICTED)
            axes.set(title=title, ylabel="sum so far" if title == "cost" else "RMS (mm)")
            if np.isnan(curve).all():
                axes.set_yticks([])
                axes.text(0.5, 0.5, "not predicted", transform=axes.transAxes, horizontalalignment="center")
        handles = [legend_line("expected", **PREDICTED)]
        if bound:
            panels[0].plot(time[:-1], np.maximum(1000 * bound.curve, 1e-3), **BOUND)
            handles.append(legend_line("Theorem 2's bound", **BOUND))
        panels[0].set_yscale("log")
        for axes in panels[2:]:
            axes.set_xlabel("time (s)")
        legend_below(figure, handles)
    return figure
