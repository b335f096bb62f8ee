"""The program that runs on the testbed. Whatever happens, it stops the robots and keeps the data."""

import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.lifecycle import record_run, stop_signals
from robotarium_adapter.record.overlay import Overlay
from robotarium_adapter.record.recorder import Recorder
from robotarium_adapter.record.summary import summarise, summary_lines


def interrupt_once(*_: object) -> None:
    """Later signals are ignored, so that an impatient second one cannot cut the saving short."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def attempt(action: Callable[[], object]) -> bool:
    """Do something whose failure must not prevent what follows. A failure goes to the log."""
    try:
        action()
    except Exception:
        traceback.print_exc(file=sys.stdout)
        return False
    return True


class Projector:
    """Draws on the floor once a sample. If drawing fails, the experiment goes on without it."""

    def __init__(self, axes: Any, scenario: Scenario) -> None:
        self._axes, self._scenario = axes, scenario
        self._drawing: tuple[Overlay, Array] | None = None

    def __call__(self, frame: Frame) -> None:
        due = self._axes is not None and frame.tick % self._scenario.ticks_per_sample == 0
        if due and not attempt(lambda: self._draw(frame)):
            self._axes = None

    def _draw(self, frame: Frame) -> None:
        if self._drawing is None:
            self._drawing = (Overlay(self._axes, self._scenario, marker_size=16), frame.estimate.position[..., 0])
        overlay, starts = self._drawing
        overlay.update(frame, starts)


def print_summary(pipeline: Pipeline, recorder: Recorder) -> None:
    print(f"dlqg: {pipeline.scenario.name!a} {recorder.about['status']}")
    if len(recorder.rows):
        for label, value in summary_lines(
            summarise(pipeline.scenario, pipeline.placement.offsets[..., 0], recorder.rows)
        ):
            print(f"  {label:<20}{value}")
    for note in recorder.about["notes"]:
        print(f"  {note}")


def run_submission(
    scenario: Scenario, forecast: dict[str, Any] | None = None, made_by: dict[str, str] | None = None
) -> None:
    """Run the experiment in the current folder. The flag --fast skips real time and the drive to the start."""
    fast, seeds = "--fast" in sys.argv[1:], own_seed(scenario)
    pipeline = Pipeline(scenario, place(scenario, seeds), seeds)
    more = {"clock": "hurried" if fast else "real", "forecast": forecast, "made_by": made_by}
    recorder = Recorder(scenario, pipeline.placement.offsets[..., 0], "bundle", **more)
    plant = RpsPlant(scenario, pipeline.placement.starts, figure=True, hurry=fast)
    if fast and plant.axes is not None:
        plant.axes.figure.set_visible(False)  # nobody is watching, and rendering is slow
    # Only now, because the testbed's own start-up may install handlers that would replace these.
    with stop_signals(interrupt_once):
        try:
            recorder.save_in(Path())
            print("dlqg: running", flush=True)
            record_run(plant, pipeline, recorder, Projector(plant.axes, scenario))
        except KeyboardInterrupt:
            raise SystemExit(130) from None
        finally:
            with stop_signals(signal.SIG_IGN):
                attempt(plant.halt)
                attempt(lambda: print_summary(pipeline, recorder))
                attempt(plant.close)
                sys.stdout.flush()
