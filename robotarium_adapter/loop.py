"""The control loop, on any plant."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.control.agreement import have_met
from dlqg_core.control.target import target_at
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.plants.base import Plant


def may_stop(scenario: Scenario, tick: int, states: Array) -> Mask:
    """Algorithm 1's stop rule, where a target counts as one more robot to be met."""
    if scenario.target is not None:
        target = target_at(scenario.target, np.full((1, states.shape[-1]), tick * TICK))
        states = np.concatenate([states, target], axis=1)
    return have_met(states, scenario.tolerance)


def has_ended(scenario: Scenario, frame: Frame, offsets: Array) -> Mask | None:
    """The trials that end with this frame, by the stop rule or a world's `done`. None if neither is in use."""
    done = frame.signals["done"] == 1 if "done" in frame.signals else None
    if not scenario.stop_when_met:
        return done
    met = may_stop(scenario, frame.tick, frame.truth.position - offsets)
    return met if done is None else met | done


def frames(plant: Plant, pipeline: Pipeline, ends: Ints | None = None) -> Iterator[Frame]:
    """Run tick by tick, until the time is up or every trial has ended.

    `ends`, if given, is filled in with the number of ticks that each trial's run lasts.
    """
    scenario, offsets = pipeline.scenario, pipeline.placement.offsets
    ends = np.empty(offsets.shape[-1], dtype=np.int64) if ends is None else ends
    ends[:] = scenario.ticks
    for tick in range(scenario.ticks):
        frame = pipeline.tick(tick, plant.read())
        plant.drive(frame.wheels)
        yield frame
        if (ended := has_ended(scenario, frame, offsets)) is not None:
            ends[ended & (ends > tick)] = tick + 1
            if (ends <= tick + 1).all():
                return
