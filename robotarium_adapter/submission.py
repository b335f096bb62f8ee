"""The program that runs on the testbed. Whatever happens, it stops the robots and keeps the data."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.errors import DlqgError
from dlqg_core.own_files import has_user_code
from dlqg_core.scenario import Scenario
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.placement import Placement, own_seed, place
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.lifecycle import reason_for, record_run, status_after, stop_signals, stopping_signals
from robotarium_adapter.record.logcopy import LogCopy, json_lines, new_run_id, print_now
from robotarium_adapter.record.overlay import Overlay
from robotarium_adapter.record.recorder import Recorder
from robotarium_adapter.record.summary import summarise, summary_lines
from robotarium_adapter.user_code.guard import prints_going
from robotarium_adapter.user_world.drawing import UserDrawing

BUNDLE_AGAIN = "To change the seed or any other setting, edit the scenario and bundle again."
USAGE = f"""usage: python main.py [--fast] [--no-log]

Runs this experiment as the testbed does, and saves its record in the current folder.

  --fast      in a simulator, without real time or the drive to the start
  --no-log    without the copy of the record that it prints

{BUNDLE_AGAIN}"""
HALT_ALLOWANCE = 3  # seconds for the testbed to take a last command
SAVE_THE_LOG = "dlqg: save this whole log, and open it with dlqg report. Its long lines are a copy of the run's record."


def command_line() -> tuple[bool, bool]:
    """Whether to hurry, and whether to print the record. An unknown argument stops nothing: the testbed may add one."""
    arguments = sys.argv[1:]
    if "--help" in arguments or "-h" in arguments:
        say(USAGE)
        raise SystemExit(0)
    if unknown := [each for each in arguments if each not in ("--fast", "--no-log")]:
        say(f"dlqg: ignoring {' '.join(unknown)!a}. main.py takes only --fast, --no-log and --help. {BUNDLE_AGAIN}")
    return "--fast" in arguments, "--no-log" not in arguments


def interrupt_once(received: int, _: object) -> None:
    """Later signals are ignored, so that an impatient second one cannot cut the saving short."""
    for number in stopping_signals():
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt(signal.Signals(received).name)


def attempt(action: Callable[[], object]) -> bool:
    """Do something whose failure must not prevent what follows. A failure goes to the log."""
    try:
        action()
    except Exception:
        say(traceback.format_exc().rstrip())
        return False
    return True


@contextmanager
def impatient() -> Iterator[None]:
    """Interrupt what hangs. It works only in the main thread, and not on Windows."""
    if not hasattr(signal, "SIGALRM") or threading.current_thread() is not threading.main_thread():
        yield
        return
    with stop_signals(signal.default_int_handler, signal.SIGALRM):
        try:
            signal.alarm(HALT_ALLOWANCE)
            yield
        finally:
            signal.alarm(0)


class Projector:
    """Draws on the floor once a sample. If drawing fails, the experiment goes on without it."""

    def __init__(self, axes: Any, scenario: Scenario, own: UserDrawing | None = None) -> None:
        self._axes, self._scenario, self._own = axes, scenario, own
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
        if self._own:
            self._own.show(frame)


def say(text: str) -> None:
    """Print in ASCII, which every log can hold. If the log is gone, the run goes on into its files."""
    with suppress(OSError, ValueError):
        print(text.encode("ascii", "backslashreplace").decode(), flush=True)


def print_summary(scenario: Scenario, recorder: Recorder, logged: bool) -> None:
    about, lines = recorder.about, []
    try:
        if len(recorder.rows):
            metrics = summarise(scenario, np.array(about["offsets"]).T, recorder.rows, about.get("names"))
            with suppress(OSError, ValueError):
                print_now(json_lines(about["run"], "m", metrics) if logged else [])
            lines = summary_lines(metrics)
    finally:  # the notes say why a run ended, even if its metrics cannot be had
        if about["made_by"]:
            lines.append(("made by", f"dlqg {about['made_by']['dlqg']}, code {about['made_by']['code']}"))
        rows = [f"{label:<19} {value}" for label, value in lines]
        say("\n  ".join([f"\ndlqg: {scenario.name!a} {about['status']}", *rows, *about["notes"]]))


def start_record(scenario: Scenario, placement: Placement, logged: bool, **more: Any) -> Recorder:
    recorder = Recorder(scenario, placement.offsets[..., 0], "bundle", run=new_run_id(), **more)
    if logged:
        say(SAVE_THE_LOG)
        recorder.copy_to(LogCopy())
    recorder.save_in(Path())
    return recorder


def halt_anyhow(halt: Callable[[], None]) -> None:
    """A testbed that has ended the run may exit, or hang, at every later call."""
    with suppress(SystemExit, KeyboardInterrupt), impatient():
        attempt(halt)


def close_anyhow(plant: RpsPlant | None) -> None:
    if plant:
        with suppress(SystemExit, KeyboardInterrupt):
            attempt(plant.close)
    with suppress(OSError, ValueError):
        sys.stdout.flush()


def projector_for(axes: Any, pipeline: Pipeline, notes: list[str]) -> Projector:
    """With the drawing of the user's world, if it has one. Why that was taken off is added to the `notes`."""
    drawing = None
    if pipeline.world and "draw" in pipeline.world.functions and axes is not None:
        drawing = UserDrawing(pipeline.scenario, axes, pipeline.placement.starts.rows(), True, notes.append)
    return Projector(axes, pipeline.scenario, drawing)


def wind_up(scenario: Scenario, recorder: Recorder, plant: RpsPlant | None, logged: bool) -> None:
    if plant:
        halt_anyhow(plant.halt)
    attempt(lambda: print_summary(scenario, recorder, logged))
    close_anyhow(plant)


def run_submission(
    scenario: Scenario, forecast: dict[str, Any] | None = None, made_by: dict[str, str] | None = None, casting: int = 0
) -> None:
    """Run the experiment in the current folder, with the `casting` under which the drive to the start ended."""
    fast, logged = command_line()
    seeds = own_seed(scenario)
    placement, clock, plant = place(scenario, seeds), "hurried" if fast else "real", None
    # Before the drive to the start, so that a run which gets no further cannot be taken for the verifier's.
    recorder = start_record(scenario, placement, logged, clock=clock, forecast=forecast, made_by=made_by)
    with ExitStack() as handlers:
        try:
            handlers.enter_context(stop_signals(interrupt_once))
            if has_user_code(scenario):
                handlers.enter_context(prints_going("to the log"))
            pipeline = Pipeline(scenario, placement, seeds)
            plant = RpsPlant(scenario, placement.starts, figure=True, hurry=fast, casting=0 if fast else casting)
            handlers.enter_context(stop_signals(interrupt_once))  # the testbed's start-up may have installed its own
            if fast and plant.axes is not None:
                plant.axes.figure.set_visible(False)  # nobody is watching, and rendering is slow
            projector = projector_for(plant.axes, pipeline, recorder.about["notes"])
            say("dlqg: running")
            record_run(plant, pipeline, recorder, projector)
        except BaseException as error:
            handlers.enter_context(stop_signals(signal.SIG_IGN))
            if recorder.about["status"] == "unfinished":
                recorder.finish(status_after(error), [reason_for(error, "before its first tick")], None)
            if isinstance(error, KeyboardInterrupt | DlqgError):  # the summary says it all
                raise SystemExit(2 if isinstance(error, DlqgError) else 130) from None
            raise
        finally:
            handlers.enter_context(stop_signals(signal.SIG_IGN))
            wind_up(scenario, recorder, plant, logged)
