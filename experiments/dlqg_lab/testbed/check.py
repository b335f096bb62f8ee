"""`dlqg check`: the rules, then rehearsals under the faults of real hardware."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from dlqg_lab.files import json_text, write_csv, write_text
from dlqg_lab.scenarios.cautions import oddities
from dlqg_lab.scenarios.write import scenario_text
from dlqg_lab.sweeps.workers import chunks_of, computed, trial_rows
from dlqg_lab.testbed.rehearsal_rules import rehearsal_failures
from dlqg_lab.testbed.rules import MAX_DURATION, rule_failures
from robotarium_adapter.pipeline import Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.testbed import MAX_TEAM


def rehearsal_of(scenario: Scenario) -> Scenario:
    """The scenario with random faults. Its starts stay those that would be submitted, whatever the seed."""
    pinned = scenario.seed if scenario.robots.seed is None else scenario.robots.seed
    return replace(
        scenario, robots=replace(scenario.robots, seed=pinned), faults=replace(scenario.faults, rehearsal=True)
    )


def tick_times(scenario: Scenario) -> Array:
    """Processor seconds that the pipeline spends on each tick of one run, so that a busy machine does not count."""
    seeds = own_seed(scenario)
    placement = place(scenario, seeds)
    plant, pipeline = BuiltinPlant(scenario, placement.starts, seeds), Pipeline(scenario, placement, seeds)
    coarse = time.get_clock_info("thread_time").implementation.startswith("GetThreadTimes")  # Windows: 16 ms steps
    clock = time.perf_counter if coarse else time.thread_time
    times = np.empty(scenario.ticks)
    for tick in range(scenario.ticks):
        reading, began = plant.read(), clock()
        frame = pipeline.tick(tick, reading)
        times[tick] = clock() - began
        plant.drive(frame.wheels)
    return times


def check_scenario(
    scenario: Scenario, folder: Path, rehearsals: int, jobs: int | None, advance: Callable[[int], None]
) -> dict[str, Any]:
    """Write check.json and the rehearsals into `folder`, and return the verdict."""
    failures, warnings = rule_failures(scenario), list(oddities(scenario))
    if not scenario.safety:
        warnings.append(
            "The safety filter is off, so nothing protects the robots from a surprise. Use --set safety=true."
        )
    figures: dict[str, Any] = dict.fromkeys(("min_gap_m", "collisions", "converged_share", "tick_mean_s", "tick_p99_s"))
    if scenario.team_size > MAX_TEAM or scenario.duration > MAX_DURATION:
        rehearsals = 0  # they would take long, and the scenario has to change anyway
    else:
        rehearsed, batches = rehearsal_of(scenario), []
        for chunk, batch in computed(chunks_of(0, rehearsed, rehearsals), jobs):
            batches.append((chunk, batch))
            advance(len(chunk.trials))
        batches.sort(key=lambda done: done[0].trials.start)
        metrics = {
            name: np.concatenate([batch.metrics[name] for _, batch in batches]) for name in batches[0][1].metrics
        }
        times = tick_times(rehearsed)[1:] if scenario.ticks > 1 else np.zeros(1)  # the first sets the filter up
        figures = {
            "min_gap_m": metrics["min_gap_m"].min(),
            "collisions": int(metrics["collisions"].sum()),
            "converged_share": metrics["converged"].mean(),
            "tick_mean_s": times.mean(),
            "tick_p99_s": np.quantile(times, 0.99, method="lower"),
        }
        # Once a rule is broken, failed rehearsals are its symptoms, and their remedies would mislead.
        failures = failures or list(rehearsal_failures(rehearsed, metrics, figures["tick_p99_s"]))
        write_csv(folder / "rehearsals.csv", ["trial", "seed", *metrics], trial_rows(batches, [[]]))
        heading = "Repeat a rehearsal with: dlqg run rehearsal.yaml --backend builtin --seed SEED"
        write_text(folder / "rehearsal.yaml", scenario_text(rehearsed, heading))
    problems = [failure._asdict() for failure in failures]
    verdict = {"ok": not failures, "problems": problems, "warnings": warnings, "rehearsals": rehearsals, **figures}
    write_text(folder / "check.json", json_text(verdict))
    return verdict
