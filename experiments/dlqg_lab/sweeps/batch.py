"""Many trials of one scenario at once, on the built-in plant."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dlqg_core.aim import may_end_early
from dlqg_core.arrays import Array, Ints
from dlqg_core.control.agreement import scatter
from dlqg_core.estimation.estimators.catalogue import uses_team_filter
from dlqg_core.estimation.estimators.team import layout_of
from dlqg_core.inspection import computes_on_loading, says_batched
from dlqg_core.network.graphs import topology_of
from dlqg_core.own_files import own_files
from dlqg_core.scenario import Faults, Scenario
from dlqg_core.theory.stability import diverges
from dlqg_lab.notices import Notice
from dlqg_lab.sweeps.signals import SignalMetrics, followed
from dlqg_lab.sweeps.time_limit import require_time
from robotarium_adapter.loop import frames
from robotarium_adapter.pipeline import Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.record.metrics import Metrics
from robotarium_adapter.user_code.global_chance import noting_global_draws
from robotarium_adapter.user_code.guard import prints_going

CURVE_POINTS = 150
ROBOTS_PER_BATCH = 16_000  # enough to hide the cost of each numpy call; more gains nothing
ROBOTS_PER_FAULTY_BATCH = 10_000  # each of them keeps its evidence on every model of lag
ROBOTS_PER_PLAIN_BATCH = 400  # a user's plain law is called trial by trial, so width gains nothing
COVARIANCES_PER_BATCH = 4_000_000  # numbers in them, if every robot comes to hold its own replica of the team filter


class Batch(NamedTuple):
    metrics: dict[str, Array]  # a value per trial
    curve: Array  # squared disagreement at `curve_samples`, summed over the trials; NaN once all have stopped
    courses: Array | None = None  # (2, points, trials) RMS disagreement and localization error at those samples
    signal_courses: Mapping[str, Array] = {}  # (points, trials) for each of the user's numbers, along with those
    drew_globally: tuple[str, ...] = ()  # the user's files that drew from a global generator


def global_draws_notice(file_name: str) -> Notice:
    cause = (
        f"{file_name} draws from the global generators of np.random or random, perhaps through a helper of rps. "
        "Trials share those, so a run with one trial's seed does not repeat that trial."
    )
    return Notice("global generators", f"{cause} Draw from me.random or world.random.")


def curve_samples(scenario: Scenario) -> range:
    return range(0, scenario.samples, -(-scenario.samples // CURVE_POINTS))


def needs_small_batches(scenario: Scenario) -> bool:
    """Whether a user's file is loaded for each trial, and then takes most of the time or may take much memory."""
    for own in own_files(scenario):
        source = own.source(scenario)
        if not says_batched(source) and (own.on_robot or computes_on_loading(source)):
            return True
    return False


def batch_size(scenario: Scenario) -> int:
    """Trials per batch. It depends on the scenario alone, so results never depend on who computes them."""
    robots = ROBOTS_PER_PLAIN_BATCH if needs_small_batches(scenario) else ROBOTS_PER_BATCH
    if scenario.faults != Faults():
        robots = min(robots, ROBOTS_PER_FAULTY_BATCH)
    if uses_team_filter(scenario):
        robots = min(robots, COVARIANCES_PER_BATCH // layout_of(scenario).size ** 2)
    in_flight = scenario.in_samples(scenario.network.delay + scenario.network.jitter) + 1
    links = len(topology_of(scenario).senders)
    return max(1, min(robots // scenario.team_size, 200_000 // max(1, links * in_flight)))


def simulated_team(scenario: Scenario, seeds: Ints) -> tuple[BuiltinPlant, Pipeline]:
    """Robots at their starts and the pipeline that steers them, ready for `frames`."""
    placement = place(scenario, seeds)
    return BuiltinPlant(scenario, placement.starts, seeds), Pipeline(scenario, placement, seeds)


def run_batch(scenario: Scenario, seeds: Ints, courses: bool = False) -> Batch:
    with noting_global_draws() as files:
        batch = simulate_batch(scenario, seeds, courses)
    return batch._replace(drew_globally=tuple(sorted(files)))


def simulate_batch(scenario: Scenario, seeds: Ints, courses: bool) -> Batch:
    # Freeing one large block makes glibc keep the heap, instead of returning and refaulting it every tick.
    np.empty(30_000_000, np.uint8)
    placement = place(scenario, seeds)
    ends = np.full(len(seeds), scenario.ticks)

    def start() -> tuple[BuiltinPlant, Pipeline]:
        pipeline = Pipeline(scenario, placement, seeds, scenario.faults == Faults())
        return BuiltinPlant(scenario, placement.starts, seeds), pipeline

    if may_end_early(scenario):
        # A run's last quarter is known only once it has ended. Running twice beats storing every tick.
        with prints_going("nowhere"):
            for _ in frames(*start(), ends):
                require_time()
    unstable = diverges(scenario, place(scenario, own_seed(scenario)).offsets[..., 0])
    metrics = Metrics(scenario, placement.offsets, ends, unstable)
    slots = {sample * scenario.ticks_per_sample: slot for slot, sample in enumerate(curve_samples(scenario))}
    curve = np.full(len(slots), np.nan)
    each = np.full((2, len(slots), len(seeds)), np.nan) if courses else None
    signals, own_courses = SignalMetrics(scenario, ends), dict[str, Array]()
    for frame in frames(*start()):
        require_time()
        metrics.add(frame)
        signals.add(frame)
        if frame.tick in slots:
            squares = scatter(frame.truth.position - placement.offsets).sum(axis=0) / scenario.team_size
            curve[slots[frame.tick]] = squares.sum()
            if each is not None:
                errors = np.square(frame.estimate.position - frame.truth.position).sum(axis=0).mean(axis=0)
                each[:, slots[frame.tick]] = np.where(frame.tick < ends, np.sqrt([squares, errors]), np.nan)
                for name, values in followed(frame).items():
                    if name not in own_courses:
                        own_courses[name] = np.full(each.shape[1:], np.nan)
                    own_courses[name][slots[frame.tick]] = np.where(frame.tick < ends, values, np.nan)
    return Batch(metrics.values | signals.values(), curve, each, own_courses)
