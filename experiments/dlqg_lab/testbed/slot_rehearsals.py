"""Rehearsals of a slot on the built-in plant: of the drives between its episodes, and of the whole of it."""

import io
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

from dlqg_core.scenario import Faults
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.labels import values_label
from dlqg_lab.testbed.rehearsals import rehearsal_of
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.slot.episodes import Episode, SlotPoint, episodes_of
from robotarium_adapter.slot.running import Slot

MEASURED_FAULTS = Faults(rehearsal=True)


def slot_point(point: Point, forecast: dict[str, Any] | None = None) -> SlotPoint:
    """Random starts are pinned, so that every repeat has the ones that were checked."""
    scenario = replace(point.scenario, robots=rehearsal_of(point.scenario).robots)
    if scenario.robots.start is not None:
        scenario = point.scenario
    return SlotPoint(values_label(point.values), strict(point.values), scenario, strict(forecast))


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
    chosen = [slot_point(*each) for each in zip(points, forecasts or [None] * len(points), strict=True)]
    episodes = episodes_of(chosen, repeats)
    floor = RehearsalFloor(episodes[0], faults, robots_seed)
    with redirect_stdout(io.StringIO()) as log:
        Slot(floor, logged=True, folder=None, about={"clock": "plant", "made_by": made_by()}).run(episodes)
    return log.getvalue()
