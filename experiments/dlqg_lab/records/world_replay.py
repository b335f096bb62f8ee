"""Plays a recorded run to a world file: to draw it, or to judge it afresh.

Only a world that the user has just named is ever run. The one inside a record that was opened is only text.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from dlqg_lab.notices import Notice
from dlqg_lab.records.run import Run
from dlqg_lab.records.signal_names import SIGNAL
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.placement import own_seed
from robotarium_adapter.record.recorder import frame_of
from robotarium_adapter.record.signals import SIGNAL_SLOTS
from robotarium_adapter.testbed import ARENA
from robotarium_adapter.user_code.guard import prints_going
from robotarium_adapter.user_world.drawing import SLOW_IN_A_ROW, UserDrawing
from robotarium_adapter.user_world.hosted import UserWorld

JUDGED = ("aim", "signals", "succeeded", "time_to_succeed_s")  # what a world puts into the metrics
Tell = Callable[[str], None]  # hears why a drawing was left out


def ignore(_: str) -> None:
    """`drawing_warnings` has told of it."""


def frame_at(run: Run, sample: int) -> Frame:
    """Of a run without gaps."""
    logs = {name: values[sample][:, None] for name, values in run.logs.items()}
    return frame_of(run.rows, run.poses, sample * run.scenario.ticks_per_sample)._replace(logs=logs)


def may_draw(scenario: Scenario) -> bool:
    return "draw" in (scenario.world.source or "")


class ReplayedDrawing:
    """The user's drawing on `axes`, as it stood at any tick. It is empty for a run whose world may not be run."""

    def __init__(self, run: Run, axes: Any, tell: Tell = ignore, floor: bool = False) -> None:
        self._run, self._samples = run.mended, 0  # played so far
        self._begin = prints_going("nowhere")(  # what it prints was heard in the run
            partial(UserDrawing, run.scenario, axes, self._run.poses[0][..., None], floor, tell)
        )
        self._drawing = self._begin() if run.world_is_named and may_draw(run.scenario) else None

    @prints_going("nowhere")
    def advance(self, tick: int) -> None:
        """A world remembers, so every sample up to `tick` is played, and to go back it is begun again."""
        if self._drawing is None:
            return
        wanted = tick // self._run.scenario.ticks_per_sample + 1
        if wanted < self._samples:
            self._drawing.clear()
            self._drawing, self._samples = self._begin(), 0
        for sample in range(self._samples, wanted):
            self._drawing.show(frame_at(self._run, sample))
        self._samples = wanted


def drawing_warnings(run: Run) -> list[Notice]:
    """What would go wrong with the user's drawing on the floor. It is tried off screen."""
    if not run.world_is_named or not may_draw(run.scenario):
        return []
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas, told = FigureCanvasAgg(Figure(figsize=(6.4, 4))), list[str]()
    axes = canvas.figure.add_axes((0, 0, 1, 1), xlim=(-ARENA[0], ARENA[0]), ylim=(-ARENA[1], ARENA[1]))
    axes.set_axis_off()
    drawing = ReplayedDrawing(run, axes, told.append, floor=True)
    for tick in np.linspace(0, len(run.rows) - 1, SLOW_IN_A_ROW):
        drawing.advance(round(tick))
        canvas.draw()
    return [Notice("drawing", text) for text in told]


def judged_afresh(run: Run, scenario: Scenario) -> Run:
    """`run` with the signals and the drawing of the world in `scenario`, which is its own but for that world."""
    world, played, ended = UserWorld(scenario, own_seed(scenario)), run.mended, None
    signals = np.full((len(run.sample_times), SIGNAL_SLOTS), np.nan)
    logs: Mapping[str, Array] = {}
    for sample, row in enumerate(signals):
        frame = frame_at(played, sample)
        world.observe(sample, frame.truth, frame.estimate, logs)
        logs = frame.logs
        row[: len(world.signals)] = [values[0] for values in world.signals.values()]
        if ended is None and not world.running[0]:
            ended = run.sample_times[sample - 1]
    kept = [name for name in run.rows.dtype.names or () if name != "signals"]
    rows = np.empty(len(run.rows), [*((name, run.rows.dtype[name]) for name in kept), ("signals", "<f8", SIGNAL_SLOTS)])
    rows[kept] = run.rows[kept]
    rows["signals"] = signals[np.arange(len(rows)) // scenario.ticks_per_sample]
    rows["signals"][run.missing] = np.nan
    note = f"The signals and the drawing are those of {scenario.world.file}, which was run on the recorded poses."
    if ended is not None:
        note += f" It was done at {ended:g} s, and judged nothing after that."
    changed = {"scenario": scenario, "rows": rows, "names": {**run.names, "signals": list(world.signals)}}
    if scenario.world.source != run.scenario.world.source and run.forecast:
        note += " The forecast was made with another world, so the signals are not set against it."
        changed["forecast"] = without_world(run.forecast, run)
    notes = (*run.notes, Notice("world", note))
    logged = {name: value for name, value in (run.logged_metrics or {}).items() if name not in JUDGED}
    return replace(run, **changed, notes=notes, logged_metrics=logged, world_is_named=True)  # type: ignore[arg-type]


def without_world(forecast: dict[str, Any], run: Run) -> dict[str, Any]:
    """A stored forecast, less whatever the run's own world put into it."""
    logged = tuple(f"{SIGNAL}{name}[" for name in run.logs)

    def kept(part: Any) -> Any:
        if not isinstance(part, dict):
            return part
        theirs = (SIGNAL, "time_to_succeed_s")
        return {name: each for name, each in part.items() if not name.startswith(theirs) or name.startswith(logged)}

    return {name: kept(part) for name, part in forecast.items()}
