"""Runs the loop into a record, and closes that record however the run ends."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dlqg_core.scenario import TICK
from robotarium_adapter.loop import frames
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.plants.base import Plant
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.recorder import Recorder
from robotarium_adapter.record.summary import pipeline_notes

SYNTHESISED_NOTE = "This simulator has no encoders or IMU, so they were synthesised from the motion."


@contextmanager
def stop_signals(handler: Any, *numbers: signal.Signals) -> Iterator[None]:
    """Give these signals, by default Ctrl-C and SIGTERM, to `handler`. It works only in the main thread."""
    previous = {}
    with suppress(ValueError):
        previous = {number: signal.signal(number, handler) for number in numbers or (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier or signal.SIG_DFL)


def record_run(plant: Plant, pipeline: Pipeline, recorder: Recorder, watch: Callable[[Frame], None]) -> None:
    """Run and record to the end. An interrupt or an error goes on upwards once the record is complete."""
    status = "failed"
    try:
        for frame in frames(plant, pipeline):
            recorder.add(frame, plant.last_tick if isinstance(plant, RpsPlant) else TICK)
            watch(frame)
        status = "completed"
    except KeyboardInterrupt:
        status = "interrupted"
        raise
    finally:
        with stop_signals(signal.SIG_IGN):
            notes, errors = pipeline_notes(pipeline), None
            if isinstance(plant, RpsPlant):
                notes, errors = [SYNTHESISED_NOTE] * plant.synthesises_sensors + notes, plant.errors()
            recorder.finish(status, notes, errors)
