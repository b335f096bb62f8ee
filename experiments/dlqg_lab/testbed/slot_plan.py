"""What one slot is to compare: its points and repeats, what may differ between them, and how long it takes."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.output.files import strict
from dlqg_lab.scenarios.keys import is_under
from dlqg_lab.scenarios.load import Source
from dlqg_lab.scenarios.problems import Problem
from dlqg_lab.scenarios.tree import normal_key
from dlqg_lab.sweeps.grid import Point, grid_of
from dlqg_lab.sweeps.labels import point_labels
from dlqg_lab.testbed.form import SLOW_FLOOR, SURE_SLOT, drive_allowance, form_duration, longest_duration
from dlqg_lab.testbed.rehearsals import with_pinned_starts
from robotarium_adapter.slot.drive_back import SHORTEST_DRIVE, drive_timeout
from robotarium_adapter.slot.episodes import SlotPoint
from robotarium_adapter.testbed import MAX_SLOT

MOST_EPISODES = int(MAX_SLOT / SHORTEST_DRIVE)  # more could not fit in a slot even if they took no time
# Seconds between two episodes, for closing one record and setting up the next. Four robots take a tenth of it.
CHANGEOVER = 1.0


class Shared(NamedTuple):
    """Something that all the points of a slot must have in common."""

    keys: tuple[str, ...]  # that decide it. A change to the first is always a change to it
    value: Callable[[Scenario], object]
    reason: str


SHARED = (
    Shared(
        keys=("robots.count", "robots.start"),
        value=lambda scenario: scenario.team_size,
        reason="the team's size cannot vary, since a slot has one set of robots. Bundle each size by itself.",
    ),
    Shared(
        keys=("seed",),
        value=lambda scenario: scenario.seed,
        reason="the points of a repeat share their seed, and each repeat has a new one. Use --repeats.",
    ),
    Shared(
        keys=("faults",),
        value=lambda scenario: scenario.faults,
        reason="faults are only simulated, so on the testbed the points would be alike. Compare them with dlqg sweep.",
    ),
)
PARKED_KEYS = ("world.landmarks", "sensors.distance", "sensors.source")
PARKED_REASON = (
    "the robots that park on landmarks cannot vary, since they stand there for the whole slot. "
    "Give every point the same landmarks and distance sensors, or bundle each by itself."
)


class SlotPlan(NamedTuple):
    points: list[SlotPoint]
    repeats: int

    @property
    def first(self) -> Scenario:
        """It stands for all in what they share: the team's size, the parked robots and the seed."""
        return self.points[0].scenario

    @property
    def episodes(self) -> int:
        return self.repeats * len(self.points)


def overlaps(key: str, other: str) -> bool:
    """Whether one of two dotted keys is the other, or lies inside it."""
    return is_under(key, [other]) or is_under(other, [key])


def cannot_vary(varied: Iterable[str], deciding: Iterable[str], reason: str) -> DlqgError:
    named = [key for key in varied if any(overlaps(key, each) for each in deciding)]
    return DlqgError(f"--vary {' and '.join(named)}: {reason}")


def require_variable_keys(varied: Mapping[str, Any]) -> None:
    """Before the points are read, since a scenario that does not suit another team would fail for a lesser reason."""
    for shared in SHARED:
        for key, values in varied.items():
            several = isinstance(values, Sequence) and len(values) > 1
            if several and is_under(normal_key(str(key)), [shared.keys[0]]):
                raise cannot_vary([normal_key(key)], shared.keys, shared.reason)


def require_one_floor(points: Sequence[Point]) -> None:
    first = points[0]
    for point in points[1:]:
        for shared in SHARED:
            if shared.value(point.scenario) != shared.value(first.scenario):
                raise cannot_vary(first.values, shared.keys, shared.reason)
        if point.scenario.parked != first.scenario.parked:
            raise cannot_vary(first.values, PARKED_KEYS, PARKED_REASON)


def slot_points(points: Sequence[Point]) -> list[SlotPoint]:
    labels = point_labels([point.values for point in points])
    return [
        SlotPoint(label=label, values=strict(point.values), scenario=with_pinned_starts(point.scenario))
        for label, point in zip(labels, points, strict=True)
    ]


def comparison_of(
    source: Source,
    varied: Mapping[str, Iterable[Any]],
    repeats: int | None,
    settings: Iterable[str] = (),
    problems: Iterable[Problem] = (),
) -> SlotPlan:
    """The arguments are a sweep's. Without `repeats`, each point is run once."""
    repeats = 1 if repeats is None else repeats
    if isinstance(repeats, bool) or not isinstance(repeats, int | np.integer) or repeats < 1:
        raise DlqgError(f"repeats is {repeats!r}. Give a whole number from 1 up.")
    require_variable_keys(varied)
    points = grid_of(source, varied, settings, problems)
    require_one_floor(points)
    comparison = SlotPlan(slot_points(points), int(repeats))
    if comparison.episodes > MOST_EPISODES:
        cause = f"{comparison.episodes:,} episodes are more than any slot holds, however short they are"
        raise DlqgError(f"{cause}. Use fewer repeats or values, and dlqg sweep for a large grid.")
    return comparison


class SlotLength(NamedTuple):
    comparison: SlotPlan
    drives: float  # seconds, for all the drives of one repeat
    timeouts: float  # the same, if each of them timed out
    rehearsed: bool = True

    @classmethod
    def at_least(cls, comparison: SlotPlan) -> "SlotLength":
        """What is known before any drive has been rehearsed."""
        count, timeout = len(comparison.points), drive_timeout(comparison.first.team_size, longest_route=1.0)
        return cls(comparison, drives=count * SHORTEST_DRIVE, timeouts=count * float(timeout), rehearsed=False)

    @property
    def repeat_seconds(self) -> float:
        return sum(point.scenario.duration + CHANGEOVER for point in self.comparison.points) + self.drives

    @property
    def seconds(self) -> float:
        """From the end of the testbed's drive to the start, to the end of the last episode."""
        return self.comparison.repeats * self.repeat_seconds

    @property
    def form_seconds(self) -> int:
        """The slot to ask for. As far as the form surely allows, it also has room for drives that time out."""
        scenario = self.comparison.first
        unlucky = self.seconds + self.comparison.repeats * (self.timeouts - self.drives) / SLOW_FLOOR
        return max(form_duration(scenario, self.seconds), min(form_duration(scenario, unlucky), SURE_SLOT))

    def repeats_within(self, slot: int = SURE_SLOT, slowness: float = 1.0) -> int:
        return math.floor(longest_duration(self.comparison.first, slot) / (slowness * self.repeat_seconds))

    def failures(self) -> Iterator[Failure]:
        if self.comparison.repeats > self.repeats_within(MAX_SLOT):
            yield Failure("duration", f"{self._needs()}, and the testbed allows {MAX_SLOT} s. {self._fewer()}")

    def form_warnings(self) -> Iterator[str]:
        if self.repeats_within() < self.comparison.repeats <= self.repeats_within(MAX_SLOT):
            yield f"{self._needs()}, but the site's form is reported to stop at {SURE_SLOT} s. {self._fewer()}"

    def warnings(self) -> Iterator[str]:
        yield from self.form_warnings()
        repeats, roomy = self.comparison.repeats, self.repeats_within(slowness=SLOW_FLOOR)
        if self.rehearsed and roomy < repeats <= self.repeats_within():
            cause = "The last episodes may be cut off if ticks or drives run long. Those before them are kept."
            yield f"{cause} With --repeats {roomy}, the slot has a margin of {SLOW_FLOOR - 1:.0%}." if roomy else cause

    def _needs(self) -> str:
        seconds = self.seconds + drive_allowance(self.comparison.first)
        return f"With the drive to the start and those between episodes, the slot must be at least {seconds:.0f} s"

    def _fewer(self) -> str:
        fitting = self.repeats_within()
        if not fitting:
            return f"Not even one repeat fits in {SURE_SLOT} s. Shorten the duration, or vary fewer values."
        if not self.rehearsed:
            return "Use fewer repeats, or shorter episodes."
        return f"With --repeats {fitting} it fits in {SURE_SLOT} s. Shorter episodes make room for more."
