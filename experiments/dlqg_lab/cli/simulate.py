"""The commands init, run and reproduce."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from dlqg_lab.cli.console import finish, note, on_interrupt, say, table, warn
from dlqg_lab.cli.options import Force, Json, Out, Settings, Source
from dlqg_lab.files import claim_folder, json_text, make_writable, one_line, refuse_existing, write_text

SCHEMA_FILE = "scenario.schema.json"


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write.")] = Path("scenario.yaml"),
    source: Annotated[str, typer.Option("--from", metavar="SCENARIO", help="The scenario to copy.")] = "low_noise",
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented scenario to edit.

    Beside it goes the JSON Schema with which editors complete and check keys.

    \b
    Example:
      dlqg init my.yaml --from swarm_10
    """
    from dlqg_lab.scenarios.load import load_scenario
    from dlqg_lab.scenarios.model import json_schema
    from dlqg_lab.scenarios.write import flow, scenario_text

    refuse_existing(file, force)
    scenario = load_scenario(source, settings=[f"name={flow(file.stem)}", *(settings or ())])
    heading = (
        f"yaml-language-server: $schema={SCHEMA_FILE}\n"
        "A dlqg scenario. Try it with dlqg run, and make the upload with dlqg bundle.\n"
        "Numbers take units, as in 15.4 cm/s or 100 ms. A key that you delete gets its default."
    )
    make_writable(file.parent, "FILE")
    write_text(file, scenario_text(scenario, heading))
    if force or not file.with_name(SCHEMA_FILE).exists():
        write_text(file.with_name(SCHEMA_FILE), json_text(json_schema()))
    finish({"file": str(file)}, as_json, [], file)


def run(
    source: Source,
    settings: Settings = None,
    backend: Annotated[str, typer.Option(metavar="rps|builtin", help="The plant.")] = "rps",
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces the scenario's seed.")] = None,
    show: Annotated[bool, typer.Option("--show", help="Watch it in a live window.")] = False,
    video: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .gif, or an .mp4 with ffmpeg.")] = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a scenario once, and write its data and figures.

    \b
    Example:
      dlqg run low_noise --set network.graph=ring --seed 3
    """
    from dlqg_lab.figures.motion import LiveWindow, check_video_path, write_video
    from dlqg_lab.runs.folder import write_run
    from dlqg_lab.runs.report import remarks_on
    from dlqg_lab.runs.single import run_scenario, vet
    from dlqg_lab.scenarios.load import load_scenario
    from robotarium_adapter.record.summary import summary_lines

    scenario = load_scenario(source, {} if seed is None else {"seed": seed}, settings or (), "--seed")
    backend = backend.lower()
    warn(vet(scenario, backend))
    if video:
        check_video_path(video, force)
    folder = claim_folder(out, scenario.name, force)
    with on_interrupt(f"What had been recorded is kept; open it with dlqg report {folder}"), ExitStack() as stack:
        window = stack.enter_context(closing(LiveWindow(scenario))) if show else None
        if window and not window.on_screen:
            warn(["There is no display for --show, so the run goes on without a window. Try --video run.gif."])
        result = run_scenario(scenario, backend, folder, window or (lambda _: None))
        stack.close()
        write_run(result, folder)
        if video:
            write_video(result, video)
    warn(remarks_on(result))
    note(result.notes)
    lines = [f"{one_line(scenario.name)} on {backend}", *table(summary_lines(result.summary))]
    finish(result.summary, as_json, lines + [f"Wrote {video}"] * bool(video), folder)


def reproduce(out: Out = None, force: Force = False, as_json: Json = False) -> None:
    """Run the paper's experiments, and test its claims.

    \b
    Example:
      dlqg reproduce --out paper
    """
    from dlqg_lab.paper import reproduce as paper
    from dlqg_lab.simulator import require_rps

    require_rps()
    folder = claim_folder(out, "reproduce", force)
    with on_interrupt(f"The runs that had finished are in {folder}"):
        result = paper.reproduce(folder, force, say)
    rows = [("holds" if claim["holds"] else "FAILS", claim["claim"]) for claim in result["claims"]]
    finish(result, as_json, ["The paper's claims, in simulation", *table(rows)], folder / "report.html")
