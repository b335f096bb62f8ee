"""The team from above at a few moments of a run."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from dlqg_core.aim import aims_to_meet
from dlqg_core.arrays import Array
from dlqg_core.control.target import target_speed
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK
from dlqg_lab.figures.arena import ArenaView, needs_whole_view, view_around, whole_view
from dlqg_lab.figures.style import legend_below, page
from dlqg_lab.notices import Notice
from dlqg_lab.output.files import one_line
from dlqg_lab.records.curves import approach_ticks, meeting_point
from dlqg_lab.records.run import Run
from dlqg_lab.records.world_replay import ReplayedDrawing
from robotarium_adapter.record.recorder import frame_of

SNAPSHOTS_TITLE = "snapshots"
MOST_SNAPSHOTS = 16  # four rows of four fill a page
MOST_IN_A_ROW = 4
ROW_WIDTH = 6.2  # inches that the panels of a row share
TALLEST = 3.6  # inches, of a panel that has a row to itself


def snapshot_times(given: str | Iterable[float] | None) -> tuple[float, ...]:
    """Seconds, from what --snapshots takes or from numbers. None leaves the choice to the figure."""
    if given is None:
        return ()
    advice = "List times in seconds from the start, as in --snapshots 0,2,5,20."
    if not isinstance(given, Iterable):
        raise DlqgError(f"--snapshots: {given} is not a list. {advice}")
    times = []
    for each in given.split(",") if isinstance(given, str) else given:
        try:
            time = float(str(each).strip().removesuffix("s"))
        except ValueError:
            time = math.nan
        if not 0 <= time < math.inf:
            raise DlqgError(f"--snapshots: '{one_line(str(each))}' is not a time of the run. {advice}")
        times.append(time)
    if len(times) > MOST_SNAPSHOTS:
        raise DlqgError(f"--snapshots: {len(times)} times do not fit on a page. List at most {MOST_SNAPSHOTS}.")
    return tuple(times)


def snapshot_warnings(run: Run, times: Sequence[float]) -> Iterator[Notice]:
    if late := [f"{time:g}" for time in times if time > run.seconds + TICK]:
        cause = f"The run ends at {run.seconds:.1f} s, so the snapshots show its end in place of {', '.join(late)} s."
        yield Notice("snapshots", cause)


def view_of(run: Run) -> Array:
    """Axis limits that hold every robot and the meeting point throughout. With another aim, the whole arena."""
    if needs_whole_view(run.scenario):
        return whole_view(run.scenario, run.mended.poses[:, :2].swapaxes(0, 1))
    points = np.concatenate([run.mended.poses[:, :2], meeting_point(run)[..., None]], axis=2)
    landmarks = run.scenario.world.landmark_positions
    return view_around(np.hstack([points.swapaxes(0, 1).reshape(2, -1), landmarks]))


def snapshot_ticks(run: Run, times: Sequence[float]) -> list[int]:
    """Those nearest to `times`. Without any, four that show how the team got to its end."""
    approach, last, target = approach_ticks(run), len(run.rows) - 1, run.scenario.target
    if times:
        return sorted({round(min(time / TICK, last)) for time in times})
    if not aims_to_meet(run.scenario):
        return [last * third // 3 for third in range(4)]
    if target is not None and target_speed(target) > 0 and approach < last / 2:
        return [0, approach, (approach + last) // 2, last]
    return [0, approach // 6, 2 * approach // 5, last]


def snapshots_figure(run: Run, times: Sequence[float] = ()) -> Figure:
    """For a run without gaps."""
    view, ticks = view_of(run), snapshot_ticks(run, times)
    rows = math.ceil(len(ticks) / MOST_IN_A_ROW)
    columns = math.ceil(len(ticks) / rows)
    shape = np.ptp(view[1]) / np.ptp(view[0])
    height = min(TALLEST, shape * ROW_WIDTH / columns)
    inches_per_metre = height / np.ptp(view[1])
    marker_size = float(np.clip(3.2 * inches_per_metre, 2.5, 9))  # points: two fifths of a body, if that can be seen
    figure = page(SNAPSHOTS_TITLE, run.scenario.name, 0.8 + rows * (0.5 + height))
    for place, tick in enumerate(ticks):
        axes = figure.add_subplot(rows, columns, place + 1)
        arena = ArenaView(axes, run.scenario, view, marker_size)
        arena.show(frame_of(run.rows, run.poses, tick), run.poses[: tick + 1, :2])
        ReplayedDrawing(run, axes).advance(tick)
        axes.set_title(f"t = {tick * TICK:.1f} s")
        if place % columns:
            axes.set(ylabel="", yticklabels=[])
        if place + columns < len(ticks):
            axes.set(xlabel="", xticklabels=[])
    legend_below(figure, arena.legend)
    return figure
