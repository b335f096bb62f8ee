"""The commands for the real testbed: check and bundle before a run, report and replay after it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dlqg_lab.cli.console import finish, note, on_interrupt, progress, table, warn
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


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="Folders that hold a run's .npy files.")],
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make figures and a page from runs, partial ones too.

    \b
    Example:
      dlqg report returned/monday returned/tuesday
    """
    from dlqg_lab.runs.opening import open_run
    from dlqg_lab.runs.report import metrics_table, remarks_on, write_report

    runs = [(folder, open_run(folder)) for folder in folders]
    target = claim_folder(out, f"report-{runs[0][1].scenario.name}", force)
    warn(f"{folder}: {remark}" for folder, run in runs for remark in remarks_on(run))
    note(f"{folder}: {each}" for folder, run in runs for each in run.notes)
    results = write_report(runs, target)
    rows = metrics_table([(one_line(str(folder), 30), run) for folder, run in runs])
    finish(results[0] if len(runs) == 1 else {"runs": results}, as_json, table(rows), target / "report.html")


def replay_row(robot: int, found: dict[str, Any]) -> list[str]:
    offset = found["imu_offset_rad"]
    return [
        str(robot),
        f"{100 * found['position_rmse_m']:.2f} cm",
        f"{found['wheelbase_m']:.4f} ± {found['wheelbase_sigma_m']:.4f} m",
        found["imu"],
        "-" if offset is None else f"{offset:.3f} rad",
        f"{found['lag_rows']:.1f} rows",
        str(found["fixes_rejected"]),
        str(found["rows_skipped"]),
    ]


def replay(
    folder: Annotated[Path, typer.Argument(metavar="RECORDING_DIR", help="A sensor recording, or a run's folder.")],
    fix_every: Annotated[int, typer.Option(metavar="ROWS", min=0, help="Rows between tracked poses; 0 is none.")] = 0,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run the onboard filter over recorded sensors.

    \b
    Example:
      dlqg replay recordings/monday --fix-every 75
    """
    from dlqg_lab.hardware.recordings import open_recording
    from dlqg_lab.hardware.replay import replay_recording, write_replay

    recording, name = open_recording(folder), folder.resolve().name
    target = claim_folder(out, f"replay-{name}", force)
    replayed = replay_recording(recording, fix_every)
    summary = replayed.summary
    warn(summary["notes"])
    if summary["imu"] == "stuck":
        warn(["An IMU was stuck while its robot turned, so the filter stopped using it."])
    if summary["rows_skipped"]:
        warn([f"{summary['rows_skipped']} of {summary['rows']} rows hold NaN, and those readings were skipped."])
    write_replay(name, recording, replayed, target)
    header = [
        "robot",
        "position RMSE",
        "wheelbase",
        "IMU",
        "IMU offset",
        "sensor lag",
        "fixes rejected",
        "rows skipped",
    ]
    finish(summary, as_json, table([header, *(replay_row(*each) for each in enumerate(summary["robots"]))]), target)
