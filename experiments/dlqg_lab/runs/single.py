"""A single run, on either backend."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK, Faults, Scenario
from dlqg_lab.hardware.drive import drive_of
from dlqg_lab.hardware.mishaps import find_mishaps
from dlqg_lab.provenance import made_by
from dlqg_lab.runs.causes import why_unsettled
from dlqg_lab.runs.gaps import has_gaps, mended_rows
from dlqg_lab.scenarios.cautions import cautions
from dlqg_lab.simulator import require_rps
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.placement import Placement, own_seed, place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.plants.rps import RpsPlant
from robotarium_adapter.record.lifecycle import record_run
from robotarium_adapter.record.recorder import Recorder, tracked_poses
from robotarium_adapter.record.summary import summarise

BACKENDS = ("rps", "builtin")
MAX_RECORD_ROWS = 20_000_000  # robots × ticks
SHORTEST_TICK = 0.4 * TICK  # real ones last at least 16 ms, so a clock that mostly shows less is a hurried simulator's


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A recorded run. Arrays are (ticks, components, robots), and poses are the control points'."""

    scenario: Scenario
    offsets: Array  # (2, robots)
    rows: np.ndarray  # the raw record
    backend: str
    status: str
    notes: tuple[str, ...]
    simulator_errors: dict[str, int] | None = None
    forecast: dict[str, Any] | None = None  # as bundle stored it in main.py
    made_by: dict[str, str] | None = None  # None for a record from dlqg 0.1
    clock: str | None = None  # behind wall_time: the "plant"'s own, the "real" one, or the real one while "hurried"
    doubts: tuple[str, ...] = ()  # what opening it found: other runs beside it, damage
    lost_at_end: int = 0  # ticks that the run made after the last row
    logged_metrics: dict[str, Any] | None = None  # as main.py took them, before its log rounded the rows

    @cached_property
    def missing(self) -> Mask:
        """The ticks that a damaged log lost. Their rows keep their place, and hold NaN."""
        return np.isnan(self.rows["messages"])

    @property
    def tick_seconds(self) -> Array | None:
        """(ticks - 1,) from each tick's poses to the next's. None where the clock says nothing about the robots."""
        if self.clock not in ("plant", "real") or "wall_time" not in (self.rows.dtype.names or ()):
            return None
        seconds = np.diff(self.rows["wall_time"])
        return seconds if (seconds > SHORTEST_TICK).sum() > (seconds <= SHORTEST_TICK).sum() else None

    @property
    def seconds(self) -> float:
        return len(self.rows) * TICK

    @property
    def time(self) -> Array:
        return np.arange(len(self.rows)) * TICK

    @cached_property
    def poses(self) -> Array:
        if self.missing.any():
            return np.where(self.missing[:, None, None], np.nan, self.mended.poses)
        return tracked_poses(self.rows)

    @property
    def estimates(self) -> Array:
        return self.rows["estimate"]

    @property
    def wheels(self) -> Array:
        return self.rows["wheels"]

    @cached_property
    def mended(self) -> "Run":
        """The run with its lost ticks and NaN estimates filled, for whatever needs a number at every tick."""
        if not has_gaps(self.rows):
            return self
        mended = replace(self, rows=mended_rows(self.rows, self.scenario.ticks_per_sample))
        vars(mended)["mended"] = mended  # what is still NaN cannot be filled
        return mended

    @cached_property
    def dead_spells(self) -> list[list[tuple[int, int]]]:
        """For each robot, the first and last tick of each time that it ignored its commands."""
        if len(self.rows) < 2:
            return [[] for _ in range(self.scenario.team_size)]
        return find_mishaps(drive_of(self), by_clock=False).dead

    @property
    def mishap_notes(self) -> list[str]:
        """A pipeline that does not predict lag does not watch its robots either, so the record must tell."""
        if self.scenario.controller.compensate_lag:
            return []
        seconds = (TICK * sum(last - first for first, last in spells) for spells in self.dead_spells)
        return [
            f"Robot {robot} stopped responding for about {each:.1f} s." for robot, each in enumerate(seconds) if each
        ]

    @cached_property
    def metrics(self) -> dict[str, Any]:
        exact = self.logged_metrics or {}
        found = summarise(self.scenario, self.offsets, self.mended.rows)
        return {name: exact.get(name, value) for name, value in found.items()}

    @cached_property
    def summary(self) -> dict[str, Any]:
        cause = why_unsettled(self.mended) if self.status == "completed" else None  # a partial run had no chance
        return self.metrics | {
            "cause": cause and {"kind": cause.kind, "message": cause.message},
            "poses_missing": int(np.isnan(self.rows["pose"][~self.missing]).any(axis=1).sum()),
            "ticks_missing": int(self.missing.sum()) + self.lost_at_end,
            "backend": self.backend,
            "status": self.status,
            "simulator_errors": self.simulator_errors,
            "notes": [*self.notes, *self.mishap_notes, *self.doubts],
            "recorded_by": self.made_by,
            "made_by": made_by(),
        }

    def __repr__(self) -> str:
        return f"<Run {self.scenario.name!r} on {self.backend}: {len(self.rows)} ticks, {self.status}>"


def run_of(about: dict[str, Any], scenario: Scenario, rows: np.ndarray) -> Run:
    offsets = np.array(about["offsets"], dtype=float).reshape(scenario.team_size, 2).T
    notes = tuple(map(str, about["notes"]))
    errors, forecast, maker = (
        about.get(name) and dict(about[name]) for name in ("simulator_errors", "forecast", "made_by")
    )
    backend, status = str(about["backend"]), str(about["status"])
    return Run(scenario, offsets, rows, backend, status, notes, errors, forecast, maker, about.get("clock"))


def vet(scenario: Scenario, backend: str) -> list[str]:
    """Refuse a run that cannot be done, and return the warnings for one that can."""
    if backend not in BACKENDS:
        raise DlqgError(f"there is no backend {backend!r}. Use rps or builtin.")
    if scenario.team_size * scenario.ticks > MAX_RECORD_ROWS:
        raise DlqgError(
            f"robots × ticks is over the limit of {MAX_RECORD_ROWS:,} for one run's record. "
            "Shorten the duration, or use dlqg sweep, which keeps only metrics."
        )
    warnings = cautions(scenario)
    if backend == "rps":
        require_rps(scenario.team_size)
        if scenario.faults != Faults():
            warnings.append("The faults have no effect on rps. Use --backend builtin.")
        if not scenario.arena:
            warnings.append("rps has walls even with arena: false. For an open plane, use --backend builtin.")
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
        cause = f"rps would not start {scenario.team_size} robots ({error})"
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
) -> Run:
    """Run it to the end, or for so many `ticks`, saving the raw record in `folder` on the way."""
    seeds = own_seed(scenario)
    pipeline = Pipeline(scenario, place(scenario, seeds), seeds)
    more = {"clock": "plant" if backend == "builtin" else "hurried", "made_by": made_by()}
    recorder = Recorder(scenario, pipeline.placement.offsets[..., 0], backend, **more)
    with open_plant(scenario, pipeline.placement, backend) as plant:
        if folder is not None:
            recorder.save_in(folder)
        record_run(plant, pipeline, recorder, watch, ticks)
    return run_of(recorder.about, scenario, recorder.rows)


def simulated_twin(run: Run) -> Run:
    """What the fault-free built-in plant does from the poses at which `run` really began, for as long."""
    if run.scenario.controller.law_source is not None:
        raise DlqgError("a record's law is never run. Run the scenario.yaml in its report's folder, if you trust it.")
    x, y, heading = run.mended.poses[0]
    start = tuple(zip(x.tolist(), y.tolist(), np.degrees(heading).tolist(), strict=True))
    robots = replace(run.scenario.robots, start=start, count=None)
    if run.missing[0]:  # the planned starts are nearer to the truth than where the robots had got to
        robots = run.scenario.robots
    offsets = tuple((dx, dy) for dx, dy in run.offsets.T.tolist())
    twin = run_scenario(replace(run.scenario, robots=robots, standoff=offsets, faults=Faults()), ticks=len(run.rows))
    return twin if run.status == "completed" else replace(twin, status=run.status)
