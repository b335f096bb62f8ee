"""The commands that come before the testbed: check and bundle."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dlqg_lab.cli.console import finish, on_interrupt, progress, table, warn
from dlqg_lab.cli.options import Force, Jobs, Json, Out, Settings, Source
from dlqg_lab.files import claim_folder, one_line

if TYPE_CHECKING:
    from dlqg_core.scenario import Scenario


Rehearsals = Annotated[int, typer.Option(metavar="N", min=100, max=100_000, help="Runs under hardware faults.")]


def rehearse(scenario: "Scenario", folder: Path, rehearsals: int, jobs: int | None) -> dict[str, Any]:
    from dlqg_lab.testbed.check import check_scenario

    with on_interrupt("The scenario was not checked."), progress("rehearsals", rehearsals) as advance:
        verdict = check_scenario(scenario, folder, rehearsals, jobs, advance)
    warn(verdict["warnings"])
    return verdict


def verdict_lines(name: str, verdict: dict[str, Any]) -> list[str]:
    lines = [f"{one_line(name)} is {'ready' if verdict['ok'] else 'not ready'} for the testbed"]
    if verdict["rehearsals"]:
        tick = f"{1000 * verdict['tick_mean_s']:.2f} ms of 33; 99th percentile {1000 * verdict['tick_p99_s']:.2f} ms"
        rows = [
            ("rehearsals", f"{verdict['rehearsals']}, under simulated hardware faults"),
            ("smallest gap", f"{100 * verdict['min_gap_m']:.1f} cm"),
            ("converged", f"{verdict['converged_share']:.0%}"),
            ("time per tick", tick),
        ]
        lines += table(rows)
    return lines + [f"problem: {problem['message']}" for problem in verdict["problems"]]


def check(
    source: Source,
    settings: Settings = None,
    rehearsals: Rehearsals = 100,
    jobs: Jobs = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Check the testbed's rules, and rehearse under faults.

    \b
    Example:
      dlqg check swarm_10 --set seed=4
    """
    from dlqg_lab.scenarios.load import load_scenario

    scenario = load_scenario(source, settings=settings or ())
    folder = claim_folder(out, f"check-{scenario.name}", force)
    verdict = rehearse(scenario, folder, rehearsals, jobs)
    finish(verdict, as_json, verdict_lines(scenario.name, verdict), folder)


def bundle(
    source: Source,
    settings: Settings = None,
    rehearsals: Rehearsals = 100,
    jobs: Jobs = None,
    out: Out = None,
    force: Annotated[
        bool, typer.Option("--force", help="Bundle despite problems, and overwrite earlier results.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check, then write and try out the file to upload.

    \b
    Example:
      dlqg bundle low_noise --out upload
    """
    from dlqg_lab.runs.opening import record_files
    from dlqg_lab.scenarios.load import load_scenario
    from dlqg_lab.simulator import require_rps
    from dlqg_lab.testbed.bundle import write_bundle

    scenario = load_scenario(source, settings=settings or ())
    require_rps()
    folder = claim_folder(out, f"bundle-{scenario.name}", force, ", which also bundles despite problems")
    if record_files(folder):
        warn([f"{folder} holds the record of an earlier run. It is kept, and is not a run of this bundle."])
    result = write_bundle(scenario, rehearse(scenario, folder, rehearsals, jobs), folder, force)
    lines = verdict_lines(scenario.name, result)
    if result["ok"]:
        lines.append(f"main.py ran alone and matched the local run. Upload it as {folder / 'SUBMIT.md'} says.")
    else:
        lines.append(
            "main.py was written anyway." if force else "No main.py was written. --force would write it anyway."
        )
    finish(result, as_json, lines, folder)
