"""The command run."""

from contextlib import ExitStack, closing
from typing import Annotated

import typer

from dlqg_lab.cli.console import finish, note, on_interrupt, table, warn
from dlqg_lab.cli.options import Force, Json, Out, Settings, Snapshots, Source, Tum, Video
from dlqg_lab.notices import for_shell
from dlqg_lab.output.files import one_line
from dlqg_lab.output.folders import result_folder


def run(
    source: Source,
    settings: Settings = None,
    backend: Annotated[str, typer.Option(metavar="rps|builtin", help="The plant.")] = "rps",
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces the scenario's seed.")] = None,
    show: Annotated[bool, typer.Option("--show", help="Watch it in a live window.")] = False,
    video: Video = None,
    snapshots: Snapshots = None,
    tum: Tum = False,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a scenario once, and write its data and figures.

    \b
    Example:
      dlqg run low_noise --set network.graph=ring --seed 3
    """
    from dlqg_lab.diagnosis.warnings import cause_warnings, run_warnings
    from dlqg_lab.figures.motion import LiveWindow, check_video_path
    from dlqg_lab.figures.snapshots import snapshot_times, snapshot_warnings
    from dlqg_lab.reports.run_files import save_video, write_run
    from dlqg_lab.reports.tum import write_run_tum
    from dlqg_lab.scenarios.load import load_scenario
    from dlqg_lab.simulate import run_scenario, vet
    from robotarium_adapter.record.summary import summary_lines

    scenario = load_scenario(source, {} if seed is None else {"seed": seed}, settings or (), "--seed")
    backend = backend.lower()
    times = snapshot_times(snapshots)
    warn(vet(scenario, backend))
    if video:
        check_video_path(video, force)
    with result_folder(out, scenario.name, force) as written, ExitStack() as stack:
        folder = written.folder
        kept = f"What had been recorded is kept; open it with dlqg report {for_shell(str(folder))}"
        stack.enter_context(on_interrupt(f"The earlier result in {folder} is unchanged." if written.earlier else kept))
        window = stack.enter_context(closing(LiveWindow(scenario))) if show else None
        if window and not window.on_screen:
            warn(["There is no display for --show, so the run goes on without a window. Try --video run.gif."])
        result = run_scenario(scenario, backend, written.live, window or (lambda _: None))
        if window:
            window.close()
        write_run(result, written.draft, snapshots=times)
        if tum:
            write_run_tum(result, written.draft)
        if video:
            save_video(result, scenario.name, video, written)
    warn([*cause_warnings(result) * as_json, *run_warnings(result), *snapshot_warnings(result, times)])
    note(result.notes)
    lines = [
        f"{one_line(scenario.name)} on {backend}: {scenario.team_size} robot{'s' * (scenario.team_size > 1)}",
        *table(summary_lines(result.summary)),
        *cause_warnings(result),
    ]
    finish(result.summary, as_json, lines + [f"Wrote {video}"] * bool(video), folder)
