"""The `dlqg` command. Each command imports what it needs when it runs, so that --help is quick."""

import sys
from typing import Annotated

import typer

from dlqg_core.errors import DlqgError
from dlqg_lab.cli import analyze, calibrate, init, replay, report, reproduce, run, submit, sweep
from dlqg_lab.cli.console import say_error

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  dlqg init my.yaml && dlqg run my.yaml && dlqg bundle my.yaml",
)


def show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        from dlqg_lab.simulator import describe_rps

        print(f"dlqg {metadata.version('dlqg')}\n{describe_rps()}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=show_version, is_eager=True, help="Name this dlqg and the rps found.")
    ] = False,
) -> None:
    """Distributed LQG rendezvous for the Robotarium: simulate, analyze, rehearse and submit."""


for command in (
    init.init,
    run.run,
    reproduce.reproduce,
    analyze.analyze,
    sweep.sweep,
    submit.check,
    submit.bundle,
    report.report,
    calibrate.calibrate,
    replay.replay,
):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 a negative verdict, 2 bad input or a failed machine, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name must not crash a console that cannot spell it
    try:
        app(arguments, prog_name="dlqg")
    except DlqgError as error:
        say_error(str(error))
        sys.exit(2)
    except MemoryError:
        say_error("the memory ran out. Try fewer --jobs, fewer robots or a shorter run.")
        sys.exit(2)
    except OSError as error:
        say_error(
            f"{error.filename or 'a file'}: {error.strerror or error}. Check the path, its permissions and the disk."
        )
        sys.exit(2)
