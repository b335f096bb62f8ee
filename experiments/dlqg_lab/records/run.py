"""A recorded run, as data. `simulate` makes one, `opening` reads one, and `diagnosis` explains one."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dlqg_core.aim import VERDICTS
from dlqg_core.arrays import Array, Mask
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.records.gaps import has_gaps, mended_rows
from robotarium_adapter.record.recorder import tracked_poses
from robotarium_adapter.record.signals import SlotNames, named_series
from robotarium_adapter.record.summary import summarise

SHORTEST_TICK = 0.4 * TICK  # real ones last at least 16 ms, so a clock that mostly shows less is a hurried simulator's
ENDINGS = {
    "unfinished": "was killed, or its log was cut short,",
    "failed": "stopped on an error",
    "incomplete": "completed, but its record ends",
}


@dataclass(frozen=True)
class EpisodePlace:
    """Where a run stands among the episodes of a slot. Its seed is its scenario's."""

    slot: str  # an id that the episodes of one slot share, and no others
    number: int  # from 1
    total: int  # how many episodes the slot was to run
    repeat: int  # from 1
    point: int  # from 0, as in a sweep
    values: dict[str, Any]  # of the varied keys
    drive_s: float | None  # that the drive to its starts took. This and `arrived` are None if its ending was lost
    arrived: bool | None  # False if that drive timed out, so that the episode began elsewhere


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A recorded run. Arrays are (ticks, components, robots), and poses are the control points'."""

    scenario: Scenario
    offsets: Array  # (2, robots)
    rows: np.ndarray  # the raw record
    backend: str
    status: str
    notes: tuple[Notice, ...]  # what the pipeline reported
    simulator_errors: dict[str, int] | None = None
    forecast: dict[str, Any] | None = None  # as bundle stored it in main.py
    made_by: dict[str, str] | None = None  # None for a record from dlqg 0.1
    clock: str | None = None  # behind wall_time: the "plant"'s own, the "real" one, or the real one while "hurried"
    warnings: tuple[Notice, ...] = ()  # what opening it found: other runs beside it, damage
    lost_at_end: int = 0  # ticks that the run made after the last row
    logged_metrics: dict[str, Any] | None = None  # as main.py took them, before its log rounded the rows
    names: SlotNames = field(default_factory=dict)  # of the world's signals, and of what the robots logged
    world_is_named: bool = False  # by the user, just now, so that its file may be run. Never so for an opened record
    episode: EpisodePlace | None = None  # None unless the upload had --repeats or --vary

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

    @property
    def sample_times(self) -> Array:
        return self.time[:: self.scenario.ticks_per_sample].round(3)

    @property
    def signals(self) -> dict[str, Array]:
        """Each number that the world returned, (samples,), with NaN where it left that one out."""
        return {name: values for name, values in self._sampled("signals").items() if name not in VERDICTS}

    @property
    def success(self) -> Array | None:
        """(samples,) of 1 and 0, if the world has one."""
        return self._sampled("signals").get("success")

    @property
    def logs(self) -> dict[str, Array]:
        """Each name in the robots' `me.log`: (samples, robots)."""
        return self._sampled("logs")

    def _sampled(self, field: str) -> dict[str, Array]:
        return named_series(self.rows[:: self.scenario.ticks_per_sample], self.names, field)

    @cached_property
    def mended(self) -> "Run":
        """The run with its lost ticks and NaN estimates filled, for whatever needs a number at every tick."""
        if not has_gaps(self.rows):
            return self
        mended = replace(self, rows=mended_rows(self.rows, self.scenario.ticks_per_sample))
        vars(mended)["mended"] = mended  # what is still NaN cannot be filled
        return mended

    @cached_property
    def metrics(self) -> dict[str, Any]:
        exact = self.logged_metrics or {}
        found = summarise(self.scenario, self.offsets, self.mended.rows, self.names)
        found = {name: exact.get(name, value) for name, value in found.items()}
        reached_its_end = self.status == "completed" or (self.status == "incomplete" and "succeeded" in exact)
        return found if reached_its_end else found | {"succeeded": None, "time_to_succeed_s": None}

    def __repr__(self) -> str:
        return f"<Run {self.scenario.name!r} on {self.backend}: {len(self.rows)} ticks, {self.status}>"


def episode_place(about: dict[str, Any]) -> EpisodePlace | None:
    if "episode" not in about:
        return None
    episode, drive = about["episode"], about.get("drive")
    return EpisodePlace(
        slot=about["run"].partition("-")[0],
        number=int(episode["number"]),
        total=int(episode["total"]),
        repeat=int(episode["repeat"]),
        point=int(episode["point"]),
        values=dict(episode["values"]),
        drive_s=float(drive["seconds"]) if drive else None,
        arrived=bool(drive["arrived"]) if drive else None,
    )


def run_of(about: dict[str, Any], scenario: Scenario, rows: np.ndarray) -> Run:
    offsets = np.array(about["offsets"], dtype=float).reshape(scenario.team_size, 2).T
    notes = tuple(of_kind("pipeline", map(str, about["notes"])))
    errors, forecast, maker = (
        about.get(name) and dict(about[name]) for name in ("simulator_errors", "forecast", "made_by")
    )
    backend, status = str(about["backend"]), str(about["status"])
    names = {name: tuple(map(str, slots)) for name, slots in dict(about.get("names") or {}).items()}
    if any(len(slots) > rows.dtype[name].shape[0] for name, slots in names.items()):
        raise ValueError("it names more signals than it holds")
    return Run(
        scenario=scenario,
        offsets=offsets,
        rows=rows,
        backend=backend,
        status=status,
        notes=notes,
        simulator_errors=errors,
        forecast=forecast,
        made_by=maker,
        clock=about.get("clock"),
        names=names,
        episode=episode_place(about),
    )


def record_warnings(run: Run) -> Iterator[Notice]:
    """On the record: which run it is, and what it lacks."""
    if run.status != "completed":
        how = ENDINGS.get(run.status, "was interrupted")
        when = f"after {run.seconds:.1f} s of {run.scenario.duration:g} s"
        yield Notice("partial", f"This is a partial run: it {how} {when}.")
    yield from run.warnings
