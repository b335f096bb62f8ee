"""`dlqg bundle`: checks a scenario, tries its main.py and its drive to the start, and writes the upload."""

import re
from pathlib import Path
from typing import Any

from dlqg_core.aim import aims_to_meet
from dlqg_core.estimation.informed import informed_by
from dlqg_core.inspection import top_level_names
from dlqg_core.interference import interference_of
from dlqg_core.own_files import LAW, WORLD, own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.output.files import json_text, one_line, strict, write_text
from dlqg_lab.output.pages import render
from dlqg_lab.scenarios.informed import informed_sentence
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.simulator import describe_rps, drives_to_start, require_rps
from dlqg_lab.testbed.check import SILENT, Listener, checked
from dlqg_lab.testbed.forecast import forecast_rows
from dlqg_lab.testbed.form import fits_a_slot, form_duration
from dlqg_lab.testbed.log_size import log_bytes, log_sentences
from dlqg_lab.testbed.merge import main_source
from dlqg_lab.testbed.mishaps import mishap_rows
from dlqg_lab.testbed.standalone import Trial, trial_run
from dlqg_lab.testbed.start_drive import Drive, try_drive
from dlqg_lab.testbed.trial_findings import unlike_testbed

NOT_TRIED = {"difference_m": None, "drive_s": None, "log_bytes": None}  # the figures that need a main.py
INTERFERENCE_DESCRIBED = {
    "hears": "It also drops messages between the robots, in software. No real radio is jammed.",
    "tamper": "It also falsifies readings before the robots' filters get them. The tracked poses stay as they are.",
}


def fenced(text: str) -> str:
    """Markdown that shows `text` as it is."""
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}text\n{text}\n{fence}"


def plain_markdown(text: str) -> str:
    """For a cell of a table. An underscore inside a word is never emphasis, so gap_m stays as it is."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def forecast_markdown(verdict: dict[str, Any]) -> list[list[str]]:
    """The rows of its forecast, as the cells of a table."""
    return [list(map(plain_markdown, row)) for row in forecast_rows(verdict["forecast"] or {}, verdict["aim"])]


def has_sense(scenario: Scenario) -> bool:
    """Whether a world may hand the truth to a law, which the form and a paper should not hide."""
    return "sense" in top_level_names(scenario.world.source) and LAW in own_files(scenario)


def description(scenario: Scenario) -> str:
    """For the form, whose readers decide from it whether to run the file."""
    robots = f"{scenario.team_size} robots" if scenario.team_size > 1 else "one robot"
    kind = "centralised" if scenario.controller.has_team_law else "distributed"
    names = {each: one_line(Path(each.name(scenario)).name, 60) for each in own_files(scenario)}
    own = {each: f"({name}, included in main.py)" for each, name in names.items()}
    opening = f"A {kind} control experiment with {robots}."
    if LAW not in own and aims_to_meet(scenario):
        opening = f"Distributed LQG rendezvous of {robots} (Tasooji and Khodadadi)."
    law = f"the submitter's own law {own[LAW]}" if LAW in own else "a consensus law"
    sentences = [
        opening,
        f"The robots steer by {law} for {scenario.duration:g} s.",
        informed_sentence(scenario, informed_by(scenario)),
        *[f"The submitter's own world file {own.get(WORLD)} watches the run, and may draw."] * (WORLD in own),
        *["It also gives the law readings that it computes from the tracked poses."] * has_sense(scenario),
        *(INTERFERENCE_DESCRIBED[name] for name in interference_of(scenario)),
        *[f"Further robots stand still throughout, as landmarks: {len(scenario.parked)}."] * bool(scenario.parked),
        *["The team is given a target."] * (scenario.target is not None),
        *["Obstacles are projected on the floor. None is physical."] * bool(scenario.world.obstacles),
        *["A barrier certificate keeps robots apart."] * scenario.safety,
    ]
    return " ".join(sentences)


def instructions(scenario: Scenario, result: dict[str, Any], template: str = "SUBMIT.md", **more: Any) -> str:
    """`more` adds to the values that the `template` is given, or replaces them."""
    values = dict(
        result,
        result=result,
        scenario=scenario,
        title=fenced(one_line(scenario.name, 100)),
        description=fenced(description(scenario)),
        reasons=fenced("\n".join(problem["message"] for problem in result["problems"])),
        cautions=fenced("\n".join(result["warnings"])),
        has_drive=drives_to_start(),
        expected=forecast_markdown(result),
        mishap_table=mishap_rows(result["mishaps"]),
        inside=[each.kind for each in own_files(scenario)],
        rps=describe_rps(where=False),
        unlike_testbed=unlike_testbed(result["tried_under"]),
        log_size=log_sentences(result["log_bytes"]) if result["log_bytes"] else "",
    )
    return render(template, **(values | more))


def with_trial(verdict: dict[str, Any], scenario: Scenario, trial: Trial, drive: Drive) -> dict[str, Any]:
    """What the trial run and the drive to the start change in the verdict."""
    problems, warnings = list(verdict["problems"]), verdict["warnings"]
    for failure in [*trial.failures, *trial.simulator_failures()]:
        if failure.as_problem() not in problems:  # the check's own trial may have found it already
            problems.append(failure.as_problem())
    figures = {}
    if verdict["tried_under"] is None:  # otherwise that trial has given them, under the interpreter that was asked for
        figures, warnings = trial.figures(), [*warnings, *trial.warnings]
    if drive.failure and scenario.robots.start is None:  # random starts are always accepted
        warnings = [*warnings, drive.failure.message]
    elif drive.failure:
        problems.append(drive.failure.as_problem())
    found = figures | {"difference_m": trial.apart, "drive_s": drive.seconds, "warnings": warnings}
    return found | {"ok": not problems, "problems": problems}


def announce_trial(listener: Listener) -> None:
    listener.tell("Running main.py alone" + ", and the drive to the start" * drives_to_start() + ".")


def write_outcome(result: dict[str, Any], folder: Path, force: bool) -> dict[str, Any]:
    """Replace the check's own check.json, which could say ready beside a bundle that was refused."""
    result = strict(result | {"written": result["ok"] or force})
    write_text(folder / "check.json", json_text(result))
    return result


def bundle_scenario(
    scenario: Scenario,
    folder: Path,
    rehearsals: int | None = None,
    jobs: int | None = None,
    force: bool = False,
    listener: Listener = SILENT,
    python: str | None = None,
) -> dict[str, Any]:
    """Check into `folder`, which must exist. Nothing to upload is written if anything fails, unless forced."""
    require_rps(scenario.team_size * force)
    verdict, forecast = checked(scenario, folder, rehearsals, jobs, listener, python)
    result = verdict | NOT_TRIED | {"form_duration_s": form_duration(scenario)}
    if not (verdict["ok"] or force):
        return write_outcome(result, folder, force)

    announce_trial(listener)
    drive = try_drive(scenario) if fits_a_slot(scenario) else Drive(None)
    source = main_source(scenario, forecast, description(scenario), drive.casting)
    result |= with_trial(verdict, scenario, trial_run(source, scenario), drive)
    if forecast:
        result["log_bytes"] = log_bytes(scenario, forecast)
    result = write_outcome(result, folder, force)
    if result["written"]:
        write_text(folder / "main.py", source)
        write_scenario(scenario, folder / "scenario.yaml", "The scenario inside main.py. Do not upload it.")
        write_text(folder / "SUBMIT.md", instructions(scenario, result))
    return result
