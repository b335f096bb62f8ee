"""One look for every figure: sized for a two-column paper, with fonts that publishers accept."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dlqg_lab.output.files import one_line, write_file
from dlqg_lab.output.signs import PAGE_WIDTH

STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # TrueType: IEEE refuses Type 3
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def page(title: str, name: str, height: float) -> Figure:
    """An empty figure. `name` is the user's, and is never read as TeX."""
    figure = Figure(figsize=(PAGE_WIDTH, height), layout="constrained")
    figure.suptitle(f"{one_line(name, 55)}: {title}", parse_math=False)
    return figure


def legend_line(label: str, **look: Any) -> Line2D:
    return Line2D([], [], label=label, **{"color": "0.2", **look})


def legend_below(figure: Figure, handles: Iterable[Any], columns: int = 8) -> None:
    """In as few rows as fit the page, of at most `columns` entries."""
    if not (entries := list(handles)):
        return
    for rows in range(math.ceil(len(entries) / columns), len(entries) + 1):
        legend = figure.legend(handles=entries, loc="outside lower center", ncols=math.ceil(len(entries) / rows))
        for text in legend.get_texts():
            text.set_parse_math(False)
        if rows == len(entries) or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        legend.remove()


def save_figures(figures: dict[str, Figure], folder: Path) -> dict[str, Path]:
    """Write each as PNG and PDF, and return the PNGs."""
    pictures = {}
    with styled():
        for name, figure in figures.items():
            pictures[name] = write_file(folder / f"{name}.png", partial(figure.savefig, dpi=200))
            figure.set_layout_engine("none")  # it is laid out now, and doing so again takes as long as drawing
            write_file(folder / f"{name}.pdf", partial(figure.savefig, metadata={"CreationDate": None}))
    return pictures
