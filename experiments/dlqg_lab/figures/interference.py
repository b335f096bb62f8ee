"""Shades the times at which a world jammed the radio or spoofed the sensors."""

from collections.abc import Iterable
from typing import Any

from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from dlqg_lab.records.interference import robots_reached, spans_in_seconds
from dlqg_lab.records.run import Run

# Light enough for every line to show, and unlike the blue of a forecast and the grey of a filter's bounds.
SHADES = {"hears": ("links cut", "#e6ab02"), "tamper": ("readings changed", "#c51b7d")}
SHADE_ALPHA = 0.16


def shade_interference(panels: Iterable[Any], run: Run) -> list[Any]:
    """On axes whose x is the time. Their limits stay as they are. Returns the entries for the legend."""
    panels, handles = list(panels), []
    for name, reached in robots_reached(run).items():
        boxes = [[(start, 0), (end, 0), (end, 1), (start, 1)] for start, end in spans_in_seconds(run, reached)]
        if not boxes:
            continue
        label, colour = SHADES[name]
        look: dict[str, Any] = {"facecolor": colour, "alpha": SHADE_ALPHA, "linewidth": 0}
        for axes in panels:
            shade = PolyCollection(boxes, transform=axes.get_xaxis_transform(), zorder=1.5, label=label, **look)
            axes.add_collection(shade, autolim=False)
        handles.append(Patch(label=label, **look))
    return handles
