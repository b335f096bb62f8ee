"""A comparison's main results as rows of text, for the terminal and for LaTeX."""

import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from dlqg_lab.figures.sweep import RMS_METRICS, aims_of
from dlqg_lab.output.files import one_line
from dlqg_lab.records.metric_names import name_of
from dlqg_lab.records.signal_names import SIGNAL, shown_signals
from dlqg_lab.reports.latex import escaped, fitted_table
from dlqg_lab.sweeps.labels import point_labels, value_cells
from robotarium_adapter.record.metrics import SHARES
from robotarium_adapter.record.signals import signal_label

MOST_COLUMNS = 7
COMMENT_LETTERS = 150  # on one line of table.tex
HYPHEN_FOR_MINUS = re.compile(r"(?<!e)-(?=\d)")
Results = dict[str, Any]  # at one point, with its `values`
Cell = Callable[[Results], str]


class Column(NamedTuple):
    title: str
    cell: Cell
    in_mm: bool = False  # the terminal's caption says so, and LaTeX adds it to the title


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


def plus_minus(mean: float, margin: float, sign: str = "") -> str:
    """For a number of any size: two digits of the margin, and the mean to the same place."""
    if margin <= 1e-9 * abs(mean):  # only rounding
        return f"{mean:{sign}.0f}" if 1e4 <= abs(mean) < 1e9 else f"{mean:{sign}.4g}"
    last = math.floor(math.log10(float(f"{margin:.2g}"))) - 1  # the power of ten of the margin's second digit
    if -7 <= last <= 4:
        places = max(0, -last)
        return f"{round(mean, -last) + 0.0:{sign}.{places}f} ± {round(margin, -last):.{places}f}"
    return f"{mean:{sign}.4g} ± {margin:.2g}"


def counted(cell: str, count: int, total: int) -> str:
    """A mean over only some of the trials says so: those that never settled would have taken longest."""
    return cell if count == total else f"{cell} ({count} of {total})"


def mean_cell(name: str, point: Results) -> str:
    """With the half-width of its 95% interval, in the metric's usual unit."""
    found, scale = point[name], name_of(name).scale
    if found["mean"] is None:
        return "-"
    low, high = found["ci95"] or (0, 0)
    if found.get("std") is not None and found["std"] <= 1e-9 * abs(found["mean"]):  # every trial gave the same
        low = high
    return counted(plus_minus(scale * found["mean"], scale * (high - low) / 2), found["count"], point["trials"])


def share_cell(name: str, point: Results) -> str:
    """A sweep from dlqg 0.1 has no `settled`."""
    return "-" if point.get(name, {}).get("mean") is None else f"{point[name]['mean']:.1%}"


def time_cell(name: str, point: Results) -> str:
    return with_margin(point[name]["mean"], None, 1, ".4g")


def error_cell(name: str, point: Results) -> str:
    return with_margin(point[name]["rms"], point[name]["rms_ci95"], 1000)


def predicted_cell(point: Results) -> str:
    return with_margin((point["predicted"] or {}).get("disagreement_m"), None, 1000)


def share_difference(name: str, point: Results) -> str:
    """A share's interval is lopsided near its ends, so it is given by its own ends."""
    found = point["difference"][name]
    if found["mean"] is None:
        return "-"
    share, low, high = (100 * each for each in (found["mean"], *found["ci95"]))
    return f"{share:+.1f} ({low:+.1f} to {high:+.1f})"


def mean_difference(name: str, scale: float, point: Results) -> str:
    return signed(point["difference"][name]["mean"], point["difference"][name]["ci95"], scale)


def any_difference(name: str, point: Results) -> str:
    """As `mean_cell`, over the pairs in which both trials have the metric."""
    found, scale = point["difference"][name], name_of(name).scale
    if found["mean"] is None:
        return "-"
    low, high = found["ci95"] or (0, 0)
    cell = plus_minus(scale * found["mean"], scale * (high - low) / 2, sign="+")
    return counted(cell, found["count"], point["trials"])


def metric_column(name: str) -> Column:
    """Any metric or signal, as --columns shows it."""
    shown = name_of(name)
    if name in SHARES:
        return Column(shown.label, partial(share_cell, name))
    if name in RMS_METRICS:
        return Column(shown.label, partial(error_cell, name), in_mm=True)
    return Column(one_line(shown.heading), partial(mean_cell, name))


def difference_column(name: str) -> Column:
    if name in SHARES:
        return Column(f"{name_of(name).label} (% points)", partial(share_difference, name))
    return Column(one_line(name_of(name).heading), partial(any_difference, name))


def suited(
    points: list[Results],
    success: list[Column],
    meeting: list[Column],
    other: Column,
    signal_cell: Callable[[str, Results], str],
) -> list[Column]:
    """The columns for the aims of these points, with one for each of the user's numbers."""
    aims, taken = aims_of(points), [each.title for each in (*success, *meeting)]
    columns = list(success) if "success" in aims else []
    for name in shown_signals(points[0]):
        columns.append(Column(one_line(signal_label(name.removeprefix(SIGNAL), taken)), partial(signal_cell, name)))
    return columns + (meeting if "meet" in aims else [other])


def result_columns(points: list[Results], chosen: Sequence[str] = ()) -> list[Column]:
    if chosen:
        return [metric_column(name) for name in chosen]
    localization = Column("localization", partial(error_cell, "localization_rmse_m"), in_mm=True)
    success = [metric_column("succeeded"), Column("success after (s)", partial(time_cell, "time_to_succeed_s"))]
    meeting = [
        metric_column("settled"),
        metric_column("converged"),
        Column("met after (s)", partial(time_cell, "time_to_meet_s")),
        metric_column("disagreement_m"),
        Column("predicted", predicted_cell, in_mm=True),
        localization,
        metric_column("meeting_error_m"),
    ]
    return suited(points, success, meeting, localization, mean_cell)


def difference_columns(points: list[Results], chosen: Sequence[str] = ()) -> list[Column]:
    if chosen:
        return [difference_column(name) for name in chosen]
    localization = Column("localization", partial(mean_difference, "localization_rmse_m", 1000))
    success = [
        difference_column("succeeded"),
        Column("success after (s)", partial(mean_difference, "time_to_succeed_s", 1)),
    ]
    meeting = [
        difference_column("settled"),
        Column("met after (s)", partial(mean_difference, "time_to_meet_s", 1)),
        Column("disagreement", partial(mean_difference, "disagreement_m", 1000)),
        localization,
        Column("meeting error", partial(mean_difference, "meeting_error_m", 1000)),
        Column("cost", partial(mean_difference, "cost", 1)),
    ]
    return suited(points, success, meeting, localization, any_difference)


def labelled_rows(points: list[Results]) -> list[tuple[str, Results]]:
    return list(zip(point_labels([point["values"] for point in points]), points, strict=True))


def text_tables(
    columns: list[Column], labelled: list[tuple[str, Results]], most: int = MOST_COLUMNS
) -> Iterator[list[list[str]]]:
    """For the terminal: as many tables, each under its headings, as it takes to keep them narrow."""
    count = math.ceil(len(columns) / most)
    for first, last in pairwise(len(columns) * part // count for part in range(count + 1)):
        rows = [[label, *(each.cell(found) for each in columns[first:last])] for label, found in labelled]
        yield [["", *(each.title for each in columns[first:last])], *rows]


def caption(name: str, points: list[Results], chosen: Sequence[str] = ()) -> str:
    start = f"{one_line(name)}: {points[0]['trials']} trials a point"
    if chosen:
        errors = [name_of(metric).label for metric in chosen if metric in RMS_METRICS]
        return f"{start}; means with 95% intervals" + (
            f", but the RMS in mm of {' and '.join(errors)}" if errors else ""
        )
    own = ", and signals are the means of their final values" if shown_signals(points[0]) else ""
    return f"{start}; errors are RMS in mm{own}, with 95% intervals"


def latex_rows(remarks: Sequence[str], rows: list[list[str]], labels: int, made_by: dict[str, str]) -> str:
    """A table to \\input, under its `remarks` as comments. The first `labels` columns say what each row is of."""
    lines = [line for remark in remarks for line in textwrap.wrap(remark, COMMENT_LETTERS)]
    comments = [*(f"% {escaped(line)}" for line in lines), f"% Made by dlqg {made_by['dlqg']}, code {made_by['code']}"]
    headings, *body = rows
    typeset = [[*row[:labels], *(HYPHEN_FOR_MINUS.sub("−", cell) for cell in row[labels:])] for row in body]
    return "\n".join([*comments, fitted_table([headings, *typeset], labels)])


def latex_table(comment: str, columns: list[Column], points: list[Results], made_by: dict[str, str]) -> str:
    """A row for each point, which begins with its values."""
    keys = list(points[0]["values"])
    titles = [f"{each.title} (mm)" if each.in_mm else each.title for each in columns]  # it stands without its caption
    rows = [[*keys, *titles]]
    for cells, point in zip(value_cells([point["values"] for point in points]), points, strict=True):
        rows.append([*cells, *(each.cell(point) for each in columns)])
    return latex_rows([comment], rows, len(keys), made_by)
