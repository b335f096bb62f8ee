"""A single run, on either backend."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.errors import DlqgError
from dlqg_core.own_files import WORLD, robot_files
from dlqg_core.scenario import Faults, Scenario
from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.notices import Notice
from dlqg_lab.output.provenance import made_by
from dlqg_lab.records.run import Run, run_of
from dlqg_lab.scenarios.warnings import scenario_warnings
from dlqg_lab.simulator import require_rps
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.placement import Placement, own_seed, place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.lifecycle import record_run
from robotarium_adapter.record.recorder import Recorder

BACKENDS = ("rps", "builtin")
MAX_RECORD_ROWS = 20_000_000  # robots × ticks


def vet(scenario: Scenario, backend: str) -> list[Notice]:
    """Refuse a run that cannot be done, and return the warnings for one that can."""
    if backend not in BACKENDS:
        raise DlqgError(f"there is no backend {backend!r}. Use rps or builtin.")
    if scenario.team_size * scenario.ticks > MAX_RECORD_ROWS:
        raise DlqgError(
            f"robots × ticks is over the limit of {MAX_RECORD_ROWS:,} for one run's record. "
            "Shorten the duration, or use dlqg sweep, which keeps only metrics."
        )
    warnings = scenario_warnings(scenario)
    if backend == "rps":
        require_rps(scenario.team_size + len(scenario.parked))
        if scenario.faults != Faults():
            warnings.append(Notice("faults", "The faults have no effect on rps. Use --backend builtin."))
        if not scenario.arena:
            walls = "rps has walls even with arena: false. For an open plane, use --backend builtin."
            warnings.append(Notice("arena", walls))
    return warnings


@contextmanager
def open_plant(scenario: Scenario, placement: Placement, backend: str) -> Iterator[BuiltinPlant | RpsPlant]:
    if backend == "builtin":
        yield BuiltinPlant(scenario, placement.starts, own_seed(scenario))
        return
    try:
        with redirect_stdout(sys.stderr):
            plant = RpsPlant(scenario, placement.starts)
    except (AssertionError, ValueError) as error:
        cause = f"rps would not start {scenario.team_size + len(scenario.parked)} robots ({error})"
        raise DlqgError(f"{cause}. Use fewer, or --backend builtin.") from None
    try:
        yield plant
    finally:
        with redirect_stdout(io.StringIO()):  # the summary gives its verdict
            plant.close()


def run_scenario(
    scenario: Scenario,
    backend: str = "builtin",
    folder: Path | None = None,
    watch: Callable[[Frame], None] = lambda _: None,
    ticks: int | None = None,
) -> ExplainedRun:
    """Run it to the end, or for so many `ticks`, saving the raw record in `folder` on the way."""
    seeds = own_seed(scenario)
    pipeline = Pipeline(scenario, place(scenario, seeds), seeds)
    more = {"clock": "plant" if backend == "builtin" else "hurried", "made_by": made_by()}
    recorder = Recorder(scenario, pipeline.placement.offsets[..., 0], backend, **more)
    with open_plant(scenario, pipeline.placement, backend) as plant:
        if folder is not None:
            recorder.save_in(folder)
        record_run(plant, pipeline, recorder, watch, ticks)
    return ExplainedRun.of(replace(run_of(recorder.about, scenario, recorder.rows), world_is_named=True))


def simulated_twin(run: Run) -> ExplainedRun:
    """What the fault-free built-in plant does from the poses at which `run` really began, for as long."""
    if own := robot_files(run.scenario):
        remedy = "Run the scenario.yaml in its report's folder, if you trust it."
        raise DlqgError(f"a record's {own[0].kind} is never run. {remedy}")
    x, y, heading = run.mended.poses[0]
    start = tuple(zip(x.tolist(), y.tolist(), np.degrees(heading).tolist(), strict=True))
    robots = replace(run.scenario.robots, start=start, count=None)
    if run.missing[0]:  # the planned starts are nearer to the truth than where the robots had got to
        robots = run.scenario.robots
    offsets = tuple((dx, dy) for dx, dy in run.offsets.T.tolist())
    # Nor is its world, which a built-in law does not sense.
    scenario = replace(WORLD.given(run.scenario, None, None), must_meet=aims_to_meet(run.scenario))
    twin = run_scenario(replace(scenario, robots=robots, standoff=offsets, faults=Faults()), ticks=len(run.rows))
    return twin if run.status == "completed" else replace(twin, status=run.status)
