"""A sweep's main results as rows of text, for the terminal and for LaTeX."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from dlqg_lab.figures.sweep import aims_of
from dlqg_lab.output.files import one_line
from dlqg_lab.records.signal_names import SIGNAL, shown_signals
from dlqg_lab.reports.latex import escaped, fitted_table
from dlqg_lab.sweeps.grid import value_label
from robotarium_adapter.record.signals import signal_label

MOST_COLUMNS = 7
Cell = Callable[[dict[str, Any]], str]  # from a point's results, or from its differences


class Column(NamedTuple):
    title: str
    cell: Cell
    in_mm: bool = False


def with_margin(value: float | None, interval: list[float] | None, scale: float, form: str = ".2f") -> str:
    if value is None:
        return "-"
    shown = scale * value if form.endswith("g") else round(scale * value, 2) + 0.0  # never -0.00
    return f"{shown:{form}}" + (f" ± {scale * (interval[1] - interval[0]) / 2:.2f}" if interval else "")


def signed(mean: float | None, interval: list[float] | None, scale: float) -> str:
    """With enough decimals to show the margin, from two to four."""
    if mean is None:
        return "-"
    margin = scale * (interval[1] - interval[0]) / 2 if interval else 0
    places = min(4, max(2, -math.floor(math.log10(margin)))) if margin > 0 else 2
    return f"{round(scale * mean, places) + 0.0:+.{places}f}" + (f" ± {margin:.{places}f}" if interval else "")


def signal_cell(name: str, point: dict[str, Any], sign: str = "") -> str:
    """A signal's size may be anything, so it gets the digits that its margin supports."""
    mean, interval = point[name]["mean"], point[name]["ci95"]
    if mean is None:
        return "-"
    margin = (interval[1] - interval[0]) / 2 if interval else 0
    if margin <= 1e-9 * abs(mean):
        return f"{mean:{sign}.4g}"
    last = math.floor(math.log10(margin)) - 1  # the power of ten of the margin's second digit
    if -7 <= last <= 4:
        return f"{round(mean, -last) + 0.0:{sign}.{max(0, -last)}f} ± {margin:.{max(0, -last)}f}"
    return f"{mean:{sign}.4g} ± {margin:.2g}"


def share_cell(name: str, point: dict[str, Any]) -> str:
    """A sweep from dlqg 0.1 has no `settled`."""
    return "-" if point.get(name, {}).get("mean") is None else f"{point[name]['mean']:.1%}"


def time_cell(name: str, point: dict[str, Any]) -> str:
    return with_margin(point[name]["mean"], None, 1, ".4g")


def error_cell(name: str, point: dict[str, Any]) -> str:
    return with_margin(point[name]["rms"], point[name]["rms_ci95"], 1000)


def predicted_cell(point: dict[str, Any]) -> str:
    return with_margin((point["predicted"] or {}).get("disagreement_m"), None, 1000)


def share_difference(name: str, found: dict[str, Any]) -> str:
    """A share's interval is lopsided near its ends, so it is given by its own ends."""
    if found[name]["mean"] is None:
        return "-"
    share, low, high = (100 * each for each in (found[name]["mean"], *found[name]["ci95"]))
    return f"{share:+.1f} ({low:+.1f} to {high:+.1f})"


def mean_difference(name: str, scale: float, found: dict[str, Any]) -> str:
    return signed(found[name]["mean"], found[name]["ci95"], scale)


def suited(
    points: list[dict[str, Any]], success: list[Column], meeting: list[Column], other: Column, sign: str = ""
) -> list[Column]:
    """The columns for the aims of these points, with one for each of the user's numbers."""
    aims, taken = aims_of(points), [each.title for each in (*success, *meeting)]
    own = [
        Column(one_line(signal_label(name.removeprefix(SIGNAL), taken)), partial(signal_cell, name, sign=sign))
        for name in shown_signals(points[0])
    ]
    return [*success * ("success" in aims), *own, *(meeting if "meet" in aims else [other])]


def result_columns(points: list[dict[str, Any]]) -> list[Column]:
    localization = Column("localization", partial(error_cell, "localization_rmse_m"), in_mm=True)
    success = [
        Column("succeeded", partial(share_cell, "succeeded")),
        Column("success after (s)", partial(time_cell, "time_to_succeed_s")),
    ]
    meeting = [
        Column("settled", partial(share_cell, "settled")),
        Column("converged", partial(share_cell, "converged")),
        Column("met after (s)", partial(time_cell, "time_to_meet_s")),
        Column("disagreement", partial(error_cell, "disagreement_m"), in_mm=True),
        Column("predicted", predicted_cell, in_mm=True),
        localization,
        Column("meeting error", partial(error_cell, "meeting_error_m"), in_mm=True),
    ]
    return suited(points, success, meeting, localization)


def difference_columns(points: list[dict[str, Any]]) -> list[Column]:
    localization = Column("localization", partial(mean_difference, "localization_rmse_m", 1000))
    success = [
        Column("succeeded (% points)", partial(share_difference, "succeeded")),
        Column("success after (s)", partial(mean_difference, "time_to_succeed_s", 1)),
    ]
    meeting = [
        Column("settled (% points)", partial(share_difference, "settled")),
        Column("met after (s)", partial(mean_difference, "time_to_meet_s", 1)),
        Column("disagreement", partial(mean_difference, "disagreement_m", 1000)),
        localization,
        Column("meeting error", partial(mean_difference, "meeting_error_m", 1000)),
        Column("cost", partial(mean_difference, "cost", 1)),
    ]
    return suited(points, success, meeting, localization, sign="+")


def text_tables(columns: list[Column], labelled: list[tuple[str, dict[str, Any]]]) -> Iterator[list[list[str]]]:
    """For the terminal: as many tables, each under its headings, as it takes to keep them narrow."""
    count = math.ceil(len(columns) / MOST_COLUMNS)
    for first, last in pairwise(len(columns) * part // count for part in range(count + 1)):
        rows = [[label, *(each.cell(found) for each in columns[first:last])] for label, found in labelled]
        yield [["", *(each.title for each in columns[first:last])], *rows]


def caption(name: str, points: list[dict[str, Any]]) -> str:
    own = ", and signals are the means of their final values" * bool(shown_signals(points[0]))
    return f"{one_line(name)}: {points[0]['trials']} trials a point; errors are RMS in mm{own}, with 95% intervals"


def latex_table(name: str, points: list[dict[str, Any]], made_by: dict[str, str]) -> str:
    """A table to \\input, which needs no package."""
    keys, columns = list(points[0]["values"]), result_columns(points)
    rows = [
        [*keys, *(each.title + " (mm)" * each.in_mm for each in columns)],  # it will stand without its caption
        *([*map(value_label, point["values"].values()), *(each.cell(point) for each in columns)] for point in points),
    ]
    comments = [f"% {escaped(caption(name, points))}", f"% Made by dlqg {made_by['dlqg']}, code {made_by['code']}"]
    return "\n".join([*comments, fitted_table(rows, len(keys))])
