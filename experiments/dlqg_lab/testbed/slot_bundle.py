"""`dlqg bundle` with --repeats or --vary: checks the slot, tries its main.py, and writes the upload."""

import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any

from dlqg_core.errors import DlqgError
from dlqg_core.own_files import own_files
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.output.files import write_text
from dlqg_lab.records.opening import each_run
from dlqg_lab.records.run import Run
from dlqg_lab.scenarios.write import flow, write_scenario
from dlqg_lab.simulator import require_rps
from dlqg_lab.testbed.bundle import (
    NOT_TRIED,
    announce_trial,
    description,
    fenced,
    forecast_markdown,
    instructions,
    plain_markdown,
    with_trial,
    write_outcome,
)
from dlqg_lab.testbed.check import SILENT, Listener
from dlqg_lab.testbed.fresh_process import watch_alone
from dlqg_lab.testbed.log_size import log_bytes
from dlqg_lab.testbed.merge import slot_source
from dlqg_lab.testbed.slot_check import check_slot, numbered
from dlqg_lab.testbed.slot_plan import SlotPlan
from dlqg_lab.testbed.standalone import AGREEMENT, LOG_AGREEMENT, OUR_FAULT, Trial, furthest_apart, try_under
from dlqg_lab.testbed.start_drive import Drive, try_drive
from dlqg_lab.testbed.trial_findings import long_tick_warnings
from robotarium_adapter.slot.episodes import Episode, episodes_of
from robotarium_adapter.slot.program import RobotariumFloor
from robotarium_adapter.slot.running import SlotRunner
from robotarium_adapter.submission import close_anyhow
from robotarium_adapter.user_code.guard import prints_going


def slot_description(comparison: SlotPlan) -> str:
    """For the form, whose readers decide from it whether to run the file."""
    points = comparison.points
    sentences = [
        f"{comparison.episodes} short episodes in a row." if comparison.episodes > 1 else "One episode.",
        "Before each, the robots drive to their starts, and a barrier certificate keeps them apart as they do.",
    ]
    if len(points) > 1:
        sentences.append(f"The episodes compare {len(points)} settings of {', '.join(points[0].values)}.")
    first, *others = (re.split(r"(?<=\.) (?=[A-Z])", description(point.scenario)) for point in points)
    sentences += ["In the first:", *first]
    if further := dict.fromkeys(sentence for each in others for sentence in each if sentence not in first):
        sentences += ["In others:", *further]
    if comparison.first.safety and not all(point.scenario.safety for point in points):
        sentences.append("Some of the others run without the barrier certificate.")
    return " ".join(sentences)


@prints_going("nowhere")
def run_first_repeat(comparison: SlotPlan, folder: Path) -> None:
    """In this process, from the installed package, as main.py --fast should do it."""
    with ExitStack() as handlers, redirect_stdout(io.StringIO()):
        floor = RobotariumFloor(comparison.points, handlers, fast=True, figure=False)
        try:
            SlotRunner(floor, logged=False, folder=folder, about={"made_by": None}).run(
                episodes_of(comparison.points, 1)
            )
        finally:
            close_anyhow(floor.plant)


def runs_by_episode(path: Path) -> dict[int, Run]:
    try:
        return {run.episode.number: run for run in each_run(path) if run.episode}
    except DlqgError:
        return {}


def episode_failures(episode: Episode, saved: Run | None, logged: Run | None, local: Run | None) -> Iterator[Failure]:
    """From the files and the log of main.py, and the same episode as it was run here, if it was."""
    which = f"In main.py, {episode.title}"
    if saved is None or saved.status != "completed":
        why = f" {saved.notes[0]}" if saved and saved.notes else ""
        yield Failure("bundle", f"{which} did not complete.{why}")
        return
    if logged is None or logged.missing.any() or not furthest_apart(logged, saved) <= LOG_AGREEMENT:
        yield Failure("log", f"{which} does not come back whole from the log. {OUR_FAULT}")
    if local is not None and not (apart := furthest_apart(saved, local)) <= AGREEMENT:
        remedy = "Your files must read no other file, and no clock." if own_files(episode.scenario) else OUR_FAULT
        yield Failure("bundle", f"{which} strayed {apart:.2g} m from the local run. {remedy}")
    if saved.episode and not saved.episode.arrived:
        yield Failure("drive back", f"{which} began away from its starts. Give starts that are further apart.")
    if saved.simulator_errors:
        cause = f"{which}, or the drive to it, had errors counted by the simulator: {flow(saved.simulator_errors)}."
        yield Failure("simulator", f"{cause} The team needs a standoff and the safety filter.")


def trial_slot(source: str, comparison: SlotPlan, python: str | None = None) -> Trial:
    """Run all of `source` alone, and compare its first repeat with the local one. `python` is as for `trial_run`."""
    with tempfile.TemporaryDirectory() as name:
        here, alone = Path(name, "here"), Path(name, "alone")
        here.mkdir()
        alone.mkdir()
        run_first_repeat(comparison, here)
        seen = watch_alone(source, alone)
        if seen.error:
            return Trial(failures=[Failure("bundle", f"main.py failed when run alone ({seen.error}). {OUR_FAULT}")])
        log = (alone / "log.txt").rename(Path(name, "log.txt"))  # so that neither route leans on the other
        saved, logged, local = runs_by_episode(alone), runs_by_episode(log), runs_by_episode(here)
    failures: dict[tuple[int, str], Failure] = {}  # the first of each kind at each point
    for episode in episodes_of(comparison.points, comparison.repeats):
        number = episode.number
        for failure in episode_failures(episode, saved.get(number), logged.get(number), local.get(number)):
            failures.setdefault((episode.point_number, failure.rule), failure)
    apart = max((furthest_apart(saved[number], local[number]) for number in saved.keys() & local.keys()), default=None)
    warnings = list(long_tick_warnings(seen, has_user_code=False))  # each point's own trial has judged its files
    trial = Trial(failures=list(failures.values()), warnings=warnings, apart=apart, seen=seen)
    if python and not trial.failures:
        try_under(python, source, comparison.first, trial)
    return trial


def slot_instructions(comparison: SlotPlan, result: dict[str, Any]) -> str:
    scenario = comparison.first
    forecasts = [
        {"label": plain_markdown(point["label"]), "rows": forecast_markdown(point)}
        for point in result["points"]
        if point["forecast"]
    ]
    next_seed = f"--set seed={scenario.seed + 1}"
    if scenario.robots.start is None and "robots.seed" not in comparison.points[0].values:
        next_seed += f" --set robots.seed={scenario.robots.seed}"
    inside = dict.fromkeys(own.kind for point in comparison.points for own in own_files(point.scenario))
    return instructions(
        scenario,
        result,
        "SUBMIT_SLOT.md",
        description=fenced(slot_description(comparison)),
        forecasts=forecasts,
        next_seed=next_seed,
        inside=list(inside),
    )


def bundle_slot(
    comparison: SlotPlan,
    folder: Path,
    rehearsals: int | None = None,
    jobs: int | None = None,
    force: bool = False,
    listener: Listener = SILENT,
    python: str | None = None,
) -> dict[str, Any]:
    """Check into `folder`, which must exist. Nothing to upload is written if anything fails, unless forced."""
    require_rps(comparison.first.team_size * force)
    found = check_slot(comparison, folder, rehearsals, jobs, listener, python)
    result = found.verdict() | NOT_TRIED
    if not (found.ok or force):
        return write_outcome(result, folder, force)

    points, repeats = found.points, comparison.repeats
    rehearsed = bool(found.of_points) and all(each.rehearsed for each in found.of_points)
    can_be_tried = found.ok or rehearsed
    drive = Drive(None)
    if can_be_tried:
        announce_trial(listener)
        drive = try_drive(comparison.first)
    source = slot_source(points, repeats, slot_description(comparison), drive.casting)
    if can_be_tried:
        result |= with_trial(result, comparison.first, trial_slot(source, comparison, python), drive)
        result["log_bytes"] = repeats * sum(log_bytes(point.scenario, point.forecast) for point in points)
    result = write_outcome(result, folder, force)
    if result["written"]:
        write_text(folder / "main.py", source)
        for number, point in enumerate(points):
            heading = f"The scenario inside main.py. Do not upload it.\n{point.label}"
            write_scenario(point.scenario, folder / f"scenario{numbered(number)}.yaml", heading)
        write_text(folder / "SUBMIT.md", slot_instructions(comparison, result))
    return result
