"""Runs of a scenario on the built-in plant, under the faults of real hardware."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import Scenario
from dlqg_lab.sweeps.batch import Batch, run_batch, simulated_team
from dlqg_lab.sweeps.chunks import Chunk, chunks_of
from dlqg_lab.sweeps.signals import padded
from dlqg_lab.sweeps.workers import computed
from dlqg_lab.testbed.tick_clock import working_seconds
from robotarium_adapter.loop import has_ended
from robotarium_adapter.placement import own_seed
from robotarium_adapter.user_code.guard import USER_PRINTS

FIRST_LOOK = 100  # rehearsals after which a hopeless scenario is given up
MOST_COURSES = 2_000  # rehearsals whose errors over time are kept. More would not move a quantile


class Rehearsed(NamedTuple):
    scenario: Scenario
    seeds: Ints
    metrics: dict[str, Array]  # a value per seed
    courses: Array | None = None  # as in `Batch`, of the first seeds
    signal_courses: Mapping[str, Array] = {}
    safety_only: bool = False  # for a setting in which the team need not reach its aim

    @property
    def errors(self) -> Array:
        """About how far each team ends from where it should be."""
        return self.metrics["disagreement_m"] + self.metrics["meeting_error_m"] * (self.scenario.target is not None)

    def only(self, chosen: Mask) -> "Rehearsed":
        """The metrics of some of the trials."""
        metrics = {name: values[chosen] for name, values in self.metrics.items()}
        return Rehearsed(self.scenario, self.seeds[chosen], metrics, safety_only=self.safety_only)


def with_pinned_starts(scenario: Scenario) -> Scenario:
    """Random starts are drawn once, so that every rehearsal and every repeat has the same ones."""
    if scenario.robots.start is not None or scenario.robots.seed is not None:
        return scenario
    return replace(scenario, robots=replace(scenario.robots, seed=scenario.seed))


def rehearsal_of(scenario: Scenario) -> Scenario:
    """The scenario with random faults. Its starts stay those that would be submitted, whatever the seed."""
    return replace(with_pinned_starts(scenario), faults=replace(scenario.faults, rehearsal=True))


def in_order(scenario: Scenario, trials: range, jobs: int | None) -> Iterator[Batch]:
    """The batches of these trials from first to last, whichever worker finishes first."""
    shifted = (trials[chunk.trials.start : chunk.trials.stop] for chunk in chunks_of(0, scenario, len(trials)))
    quiet = USER_PRINTS.get() == "nowhere"
    chunks = [Chunk(number, scenario, own, own.start < MOST_COURSES, quiet) for number, own in enumerate(shifted)]
    early: dict[int, Batch] = {}
    due = 0
    with closing(computed(chunks, jobs)) as results:
        for chunk, batch in results:
            early[chunk.point] = batch
            while due in early:
                yield early.pop(due)
                due += 1


def side_by_side(parts: list[tuple[Mapping[str, Array], tuple[int, ...]]]) -> dict[str, Array]:
    """Each name's arrays along the trial axis. A part comes with the shape that its arrays have."""
    names = dict.fromkeys(name for found, _ in parts for name in found)
    whole = [padded(found, names, shape) for found, shape in parts]
    return {name: np.concatenate([each[name] for each in whole], axis=-1) for name in names}


def joined(scenario: Scenario, batches: list[Batch]) -> Rehearsed:
    metrics = side_by_side([(batch.metrics, batch.metrics["settled"].shape) for batch in batches])
    own = side_by_side([(each.signal_courses, each.courses.shape[1:]) for each in batches if each.courses is not None])
    courses = np.concatenate([batch.courses for batch in batches if batch.courses is not None], axis=-1)
    return Rehearsed(scenario, scenario.seed + np.arange(len(metrics["settled"])), metrics, courses, own)


def rehearse(
    scenario: Scenario,
    count: int,
    jobs: int | None = 1,
    decided: Callable[[Rehearsed], bool] = lambda _: False,
    advance: Callable[[int], None] = lambda _: None,
    looks: Iterable[int] = (FIRST_LOOK,),
) -> Rehearsed:
    """`count` trials, or those up to the first batch after which the matter is `decided`.

    A batch ends at each of the `looks`. `jobs` never changes which trials are run.
    """
    batches = []
    for first, last in pairwise(sorted({0, count, *(each for each in looks if each < count)})):
        for batch in in_order(scenario, range(first, last), jobs):
            batches.append(batch)
            advance(len(batch.metrics["settled"]))
            if decided(so_far := joined(scenario, batches)):
                return so_far
    return joined(scenario, batches)


def rehearse_seeds(scenario: Scenario, seeds: Ints, safety_only: bool = False) -> Rehearsed:
    """A few chosen trials, in one batch."""
    with threadpool_limits(1):
        return Rehearsed(scenario, seeds, run_batch(scenario, seeds).metrics, safety_only=safety_only)


def tick_times(scenario: Scenario) -> Array:
    """Processor seconds that the pipeline spends on each tick of one run, so that a busy machine does not count."""
    plant, pipeline = simulated_team(scenario, own_seed(scenario))
    wall, processor = [], []
    for tick in range(scenario.ticks):
        reading = plant.read()
        wall_before, processor_before = time.perf_counter(), time.thread_time()
        frame = pipeline.tick(tick, reading)
        wall.append(time.perf_counter() - wall_before)
        processor.append(time.thread_time() - processor_before)
        plant.drive(frame.wheels)
        if has_ended(scenario, frame, pipeline.placement.offsets):
            break
    times = working_seconds(np.array(wall), np.array(processor))
    return times[1:] if len(times) > 1 else np.zeros(1)  # the first sets the filter up
