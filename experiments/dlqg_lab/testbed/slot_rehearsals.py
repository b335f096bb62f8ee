"""Rehearsals of a slot on the built-in plant: of one of its episodes, and of the whole of it."""

import io
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

from dlqg_core.scenario import Faults, Scenario
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.testbed.rehearsals import rehearsal_of
from dlqg_lab.testbed.slot_plan import slot_points
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.slot.episodes import Episode, episodes_of
from robotarium_adapter.slot.running import SlotRunner

MEASURED_FAULTS = Faults(rehearsal=True)
# Metres and degrees. benchmarks/drive_back.py prints how far off the drives end.
EPISODE_START_ERROR, EPISODE_HEADING_ERROR = 0.01, 3.5


def episode_rehearsal(scenario: Scenario) -> Scenario:
    """`rehearsal_of`, but from starts as exact as the drive between episodes leaves them."""
    rehearsal = rehearsal_of(scenario)
    exact = replace(rehearsal.faults, start_error=EPISODE_START_ERROR, start_heading_error=EPISODE_HEADING_ERROR)
    return replace(rehearsal, faults=exact)


class RehearsalFloor:
    """One set of robots for the whole slot, with the sensors of its first episode."""

    def __init__(self, first: Episode, faults: Faults, robots_seed: int) -> None:
        starts = place(first.scenario, own_seed(first.scenario)).starts
        self.plant = BuiltinPlant(replace(first.scenario, faults=faults), starts, np.array([robots_seed]))

    def between(self, episode: Episode) -> BuiltinPlant:
        return self.plant

    def afresh(self, episode: Episode) -> None:
        """The robots keep their faults, as real ones do."""

    def watcher(self, pipeline: Pipeline, notes: list[str]) -> Callable[[Frame], None]:
        return lambda _: None

    def halt(self) -> None:
        """This plant moves only when it is driven."""


def rehearsed_log(
    points: Sequence[Point],
    repeats: int,
    robots_seed: int = 0,
    forecasts: Sequence[dict[str, Any] | None] | None = None,
    faults: Faults = MEASURED_FAULTS,
) -> str:
    """What a slot would print. `robots_seed` draws the robots' `faults`, and `forecasts` has one for each point."""
    chosen = slot_points(points)
    if forecasts is not None:
        chosen = [replace(point, forecast=strict(each)) for point, each in zip(chosen, forecasts, strict=True)]
    episodes = episodes_of(chosen, repeats)
    floor = RehearsalFloor(episodes[0], faults, robots_seed)
    with redirect_stdout(io.StringIO()) as log:
        SlotRunner(floor, logged=True, folder=None, about={"clock": "plant", "made_by": made_by()}).run(episodes)
    return log.getvalue()
