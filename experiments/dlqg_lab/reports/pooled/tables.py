"""The table of pooled runs: for each point, a row of their mean ± standard deviation over a row of their forecast."""

import math
from collections.abc import Sequence
from functools import partial

from dlqg_lab.figures.sweep import aims_of
from dlqg_lab.output.files import one_line
from dlqg_lab.records.metric_names import name_of
from dlqg_lab.records.signal_names import shown_signals
from dlqg_lab.reports.tables import Column, Results, counted, plus_minus
from dlqg_lab.testbed.forecast import LEVELS
from robotarium_adapter.record.metrics import SHARES

SUCCESS_COLUMNS = ("succeeded", "time_to_succeed_s")
MEETING_COLUMNS = ("settled", "time_to_settle_s", "disagreement_m", "localization_rmse_m", "effort_m2_per_s")
OTHER_COLUMNS = ("localization_rmse_m", "min_gap_m", "effort_m2_per_s")
RUNS, FORECAST, INSIDE = "runs", "forecast", "inside it"  # the kinds of row
CAPTION = "mean ± standard deviation of the runs, over the forecast's median [5%, 95%]"


def usual_metrics(points: list[Results]) -> list[str]:
    """Those that suit the aim of any point, and each of the user's numbers."""
    aims = aims_of(points)
    success = SUCCESS_COLUMNS if "success" in aims else ()
    return [*success, *shown_signals(points[0]), *(MEETING_COLUMNS if "meet" in aims else OTHER_COLUMNS)]


def spread_cell(name: str, point: Results) -> str:
    found, scale = point[name], name_of(name).scale
    if found["mean"] is None:
        return "-"
    if name in SHARES:
        return f"{round(found['mean'] * found['count'])} of {found['count']}"
    cell = plus_minus(scale * found["mean"], scale * (found["std"] or 0))
    if found["std"] is not None and "±" not in cell:
        cell += " ± 0"
    return counted(cell, found["count"], point["trials"])


def forecast_cell(name: str, point: Results) -> str:
    if name not in point["forecast"]:
        return ""
    low, median, high = (round(name_of(name).scale * point["forecast"][name][level], 9) + 0.0 for level in LEVELS)
    if not 0 < high - low < math.inf:
        return plus_minus(median, 0)
    # All three to the same place: three digits of the largest, or more if the range needs them.
    size, width = (math.floor(math.log10(abs(each))) for each in (max(abs(low), abs(high)), high - low))
    places = max(0, 2 - size, 1 - width)
    return f"{median:.{places}f} [{low:.{places}f}, {high:.{places}f}]"


def inside_cell(name: str, point: Results) -> str:
    found = point["inside_forecast"].get(name)
    return f"{found['inside']} of {found['count']}" if found else ""


def metric_cell(name: str, row: Results) -> str:
    return {RUNS: spread_cell, FORECAST: forecast_cell, INSIDE: inside_cell}[row["kind"]](name, row)


def count_cell(row: Results) -> str:
    """Of the runs that are pooled, and of all the point's runs if some are not."""
    if row["kind"] != RUNS:
        return ""
    return f"{row['trials']} of {row['trials'] + len(row['left_out'])}" if row["left_out"] else str(row["trials"])


def kind_cell(row: Results) -> str:
    if row["kind"] != RUNS:
        return row["kind"]
    return "simulated" if row["simulated"] else "measured"


def pooled_columns(metrics: Sequence[str]) -> list[Column]:
    titles = [name_of(name).label if name in SHARES else one_line(name_of(name).heading) for name in metrics]
    columns = [Column(title, partial(metric_cell, name)) for title, name in zip(titles, metrics, strict=True)]
    return [Column("runs", count_cell), *columns]


def pooled_rows(
    points: list[Results], names: Sequence[Sequence[str]], metrics: Sequence[str], kinds: Sequence[str]
) -> list[tuple[list[str], Results]]:
    """Each row with the cells that say what it is of. Only a point's first row has its `names`."""
    rows = []
    for point, own in zip(points, names, strict=True):
        has_forecast = any(name in (point["forecast"] or ()) for name in metrics)
        for kind in kinds if has_forecast else [RUNS]:
            row = point | {"kind": kind}
            rows.append(([*(own if kind == RUNS else [""] * len(own)), kind_cell(row)], row))
    return rows
