"""The paper as printed, beside its corrected form."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure

from dlqg_core.arrays import Array
from dlqg_lab.figures.style import legend_below, legend_line, page, styled
from robotarium_adapter.record.overlay import ROBOT_COLOURS

Curve = tuple[Array, Array]  # seconds and metres

PRINTED: dict[str, Any] = {"color": ROBOT_COLOURS[1], "linewidth": 1.4}
CORRECTED: dict[str, Any] = {"color": ROBOT_COLOURS[0]}
UNLIMITED: dict[str, Any] = PRINTED | {"linestyle": "--", "marker": "o", "markersize": 2.5, "linewidth": 1.0}
MEASURED: dict[str, Any] = {"color": "0.2", "linestyle": "", "marker": "."}


class Contrast(NamedTuple):
    printed: Curve
    corrected: Curve
    other: Curve | None = None


def printed_figure(update: Contrast, estimate: Contrast, average: Contrast, bound: Contrast) -> Figure:
    """`update`'s other curve is without the wheel limit, and `bound`'s is what trials measure."""
    panels: tuple[tuple[Contrast, str, str, dict[str, Any]], ...] = (
        (update, "Algorithm 1 diverges", "RMS disagreement (mm)", UNLIMITED),
        (estimate, "the filter counts motion twice", "RMS localization error (mm)", {}),
        (average, "limited wheels move the meeting point", "distance from the average (mm)", {}),
        (bound, "Theorem 2's bound lies below the truth", "RMS disagreement (mm)", MEASURED),
    )
    with styled():
        figure = page("as printed, and once corrected", "The paper", 4.6)
        grid = figure.subplots(2, 2).ravel()
        for axes, (curves, title, label, other) in zip(grid, panels, strict=True):
            for curve, look in zip(curves, (PRINTED, CORRECTED, other), strict=True):
                if curve is not None:
                    axes.plot(curve[0], 1000 * curve[1], **look)
            axes.set(title=title, xlabel="time (s)", ylabel=label)
        grid[0].set_yscale("log")
        looks = {"as printed": PRINTED, "as printed, with no wheel limit": UNLIMITED, "corrected": CORRECTED}
        legend_below(figure, [legend_line(label, **look) for label, look in (looks | {"measured": MEASURED}).items()])
    return figure
