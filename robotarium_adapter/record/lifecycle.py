"""Runs the loop into a record, and closes that record however the run ends."""

import gc
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np

from dlqg_core.arrays import Pose
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK
from robotarium_adapter.loop import frames
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.plants.base import Plant
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.recorder import Recorder
from robotarium_adapter.record.summary import pipeline_notes
from robotarium_adapter.safety.neighbours import all_pairs, squared_distances
from robotarium_adapter.testbed import COLLISION_OFFSET

SYNTHESISED_NOTE = "This simulator has no {}, so they were synthesised from the motion."


def stopping_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM, and the closing of the terminal unless nohup has switched that off."""
    hangs_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if hangs_up else [])]


@contextmanager
def stop_signals(handler: Any, *numbers: signal.Signals) -> Iterator[None]:
    """Give these signals, by default those that ask to stop, to `handler`. It works only in the main thread."""
    previous = {}
    with suppress(ValueError):
        previous = {number: signal.signal(number, handler) for number in numbers or stopping_signals()}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier or signal.SIG_DFL)


def reason_for(error: BaseException, when: str) -> str:
    """Why a run ended early, for its notes."""
    if isinstance(error, DlqgError):
        return f"The run stopped {when} on this error: {error}"
    cause = type(error).__name__ + f": {str(error)[:500]}" * bool(str(error))
    if isinstance(error, KeyboardInterrupt):
        return f"The run was interrupted {when} ({cause}), as by Ctrl-C or by the end of its slot on the testbed."
    if isinstance(error, SystemExit):
        return f"The testbed ended the run {when} ({cause}), as it does after a collision."
    return f"The run stopped on an error {when} ({cause})."


def status_after(error: BaseException | None) -> str:
    if error is None:
        return "completed"
    return "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"


def closest_note(axles: Pose | None) -> list[str]:
    """On the poses at which the testbed stopped a run. Their tick never ended, so no row holds them."""
    if axles is None:
        return []
    points = axles.ahead(COLLISION_OFFSET).position
    first, second = all_pairs(points.shape[1])
    gaps = np.sqrt(squared_distances(points)[:, 0])
    if np.isnan(gaps).all():
        return []
    pair = np.nanargmin(gaps)
    robots = f"robots {first[pair]} and {second[pair]}"
    return [f"At the last poses read, the smallest gap was {100 * gaps[pair]:.1f} cm, between {robots}."]


def close_record(plant: Plant, pipeline: Pipeline, recorder: Recorder, error: BaseException | None) -> None:
    notes, counted = [], None
    if error is not None:
        notes.append(reason_for(error, f"after {len(recorder.rows) * TICK:.1f} s"))
    try:
        if isinstance(plant, RpsPlant):
            notes += closest_note(plant.last_pose) if isinstance(error, SystemExit) else []
            notes += [SYNTHESISED_NOTE.format(each) for each in plant.synthesised]
            counted = plant.errors()
            notes += plant.tracker.notes()
        notes += pipeline_notes(pipeline)
    finally:
        recorder.finish(status_after(error), notes, counted)


def record_run(
    plant: Plant,
    pipeline: Pipeline,
    recorder: Recorder,
    watch: Callable[[Frame], None],
    ticks: int | None = None,
    closing: Any = signal.SIG_IGN,
) -> None:
    """Run and record to the end. An interrupt or an error goes on upwards once the record is complete.

    `closing` handles the signals to stop that come while the record is being closed.
    """
    ended_by = None
    # Python's collector would now and then go through all that the libraries hold, which takes several ticks.
    gc.freeze()
    try:
        for frame in islice(frames(plant, pipeline), ticks):
            recorder.add(frame, plant.last_tick if isinstance(plant, RpsPlant) else TICK)
            watch(frame)
    except BaseException as error:
        ended_by = error
        raise
    finally:
        with stop_signals(closing):
            gc.unfreeze()
            close_record(plant, pipeline, recorder, ended_by)
