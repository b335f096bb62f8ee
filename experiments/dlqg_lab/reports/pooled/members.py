"""Reads runs one at a time, and keeps of each only what a comparison needs."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, length
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.summary import explained
from dlqg_lab.diagnosis.warnings import cause_warnings, run_warnings
from dlqg_lab.records.curves import error_curves
from dlqg_lab.records.metric_names import metrics_among
from dlqg_lab.records.opening import Upload
from dlqg_lab.records.run import EpisodePlace, Run
from dlqg_lab.records.signal_names import SIGNAL, final_signals
from dlqg_lab.reports.forecast import COURSES, Forecast, Forecasts, comparable
from dlqg_lab.reports.run_report import RunReport
from dlqg_lab.scenarios.load import load_scenario
from robotarium_adapter.placement import own_seed, place

CURVE_POINTS = 400  # of one run in a figure: about one for each pixel of a printed panel
FURTHEST_START = 0.1  # metres. Twice as far as the testbed's own drive may leave a robot from its start
# What a run was made on. Nothing in a record proves that its robots were real, so the last is never called hardware.
BUILT_IN_PLANT, SIMULATOR, LAGGING_ROBOTS = "built-in plant", "simulator", "robots that lag"
ENDINGS = {"failed": "it stopped on an error", "interrupted": "it was interrupted"}


@dataclass(eq=False)
class Member:
    """One run of a comparison."""

    source: Path
    episode: EpisodePlace | None
    scenario: Scenario
    made_by: dict[str, str] | None
    status: str
    left_out: str | None  # why it is not pooled. None for a whole run
    plant: str = LAGGING_ROBOTS
    metrics: dict[str, Any] = field(default_factory=dict)  # with each signal's final value
    curves: dict[str, tuple[Array, Array]] = field(default_factory=dict)  # times and values, by the metric's name
    forecast: Forecast | None = None
    result: dict[str, Any] | None = None  # its entry in `runs`. None if it has no tick
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)  # of a missed aim

    @property
    def name(self) -> str:
        return f"{self.source}, episode {self.episode.number}" if self.episode else str(self.source)


def distance_from_starts(run: Run) -> float:
    """Metres, for the robot that began furthest from its start."""
    starts = place(run.scenario, own_seed(run.scenario)).starts.position[..., 0]
    return float(length(run.mended.poses[0, :2] - starts).max())


def why_left_out(run: Run) -> str | None:
    if run.status != "completed":
        return f"{ENDINGS.get(run.status, 'it was cut short')} after {run.seconds:.1f} s"
    if not comparable(run):
        return "its log lost its start"
    if run.episode and run.episode.arrived is False and (away := distance_from_starts(run)) > FURTHEST_START:
        return f"a robot began {100 * away:.0f} cm from its start"
    return None


def curves_of(run: Run) -> dict[str, tuple[Array, Array]]:
    curves = {name: (run.time, values) for name, values in zip(COURSES, error_curves(run), strict=True)}
    curves |= {SIGNAL + name: (run.sample_times, values) for name, values in run.signals.items()}
    thinned = {}
    for name, (times, values) in curves.items():
        kept = np.arange(0, len(times), -(-len(times) // CURVE_POINTS))
        thinned[name] = (times[kept], values[kept])  # copies, so that the run's rows can go
    return thinned


def member_of(source: Path, found: RunReport) -> Member:
    run = found.run
    return Member(
        source=source,
        episode=run.episode,
        scenario=run.scenario,
        made_by=run.made_by,
        status=run.status,
        left_out=why_left_out(run),
        plant=plant_of(run, found.hardware),
        metrics={name: run.metrics[name] for name in metrics_among(run.metrics)} | final_signals(run.metrics),
        curves=curves_of(run),
        forecast=found.forecast,
        result=found.result(),
        warnings=list(run_warnings(run)),
        notes=list(run.notes),
        causes=list(cause_warnings(run)),
    )


def tickless_members(upload: Upload, episodes: list[int], world: Path | None) -> Iterator[Member]:
    """Those of these episodes whose header is left, so that each counts against its point."""
    for header in filter(None, map(upload.header, episodes)):
        scenario = header.scenario
        if world is not None:
            scenario = load_scenario(scenario, {"world.file": str(world)}, origin="--world")
        why = "it has no tick that can be read"
        yield Member(upload.path, header.episode, scenario, header.made_by, header.status, left_out=why)


def plant_of(run: Run, hardware: dict[str, Any] | None) -> str:
    """As far as one run shows. A simulator gives itself away by ticks that are too short, or by instant robots."""
    if run.backend == "builtin" or run.clock == "plant":
        return BUILT_IN_PLANT
    hurried = run.clock is not None and run.tick_seconds is None
    instant = hardware is not None and hardware["robot_kind"] == "instant"
    return SIMULATOR if run.backend != "bundle" or hurried or instant else LAGGING_ROBOTS


def members_of(
    upload: Upload,
    episode: int | None,
    world: Path | None,
    forecasts: Forecasts,
    use: Callable[[Member, RunReport], None],
    skipped: Callable[[str], None],
) -> list[Member]:
    """Of every run of an upload, or of one `episode`. Each is handed to `use` while its rows are in memory."""
    members = []
    for run in upload.runs(skipped) if episode is None else [upload.open(episode)]:
        found = RunReport.of(explained(run, world), forecasts)
        members.append(member_of(upload.path, found))
        use(members[-1], found)
    # An upload ran in one place. Its runs whose robots could be fitted have the most to go by.
    fitted = [member for member in members if member.result and member.result["hardware"]]
    plant = statistics.mode(member.plant for member in fitted or members)
    if episode is None:
        opened = {member.episode.number for member in members if member.episode}
        members += tickless_members(upload, [number for number in upload.episodes if number not in opened], world)
    members.sort(key=lambda member: member.episode.number if member.episode else 0)
    for member in members:
        member.plant = plant
    return members
