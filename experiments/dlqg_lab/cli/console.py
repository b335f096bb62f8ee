"""Results go to stdout, and everything else to stderr. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from dlqg_lab.output.files import json_text


def printable(text: str) -> str:
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_error(text: str) -> None:
    typer.echo(typer.style("error: ", fg="red", bold=True) + printable(text), err=True)


def warn(texts: Iterable[str]) -> None:
    for text in dict.fromkeys(texts):
        typer.echo(typer.style("warning: ", fg="yellow", bold=True) + printable(text), err=True)


def note(texts: Iterable[str]) -> None:
    for text in texts:
        say(f"note: {text}")


def shown(value: float | None, unit: str = "", scale: float = 1.0) -> str:
    return "-" if value is None else f"{value * scale:.4g} {unit}".rstrip()


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def finish(result: dict[str, Any], as_json: bool, lines: Iterable[str], written: Path, verb: str = "Wrote") -> None:
    """Print the result as JSON or as `lines`, and exit 1 if its verdict is negative."""
    if as_json:
        print(json_text(result | {"out": str(written.parent if written.is_file() else written)}), end="")
    else:
        print(printable("\n".join([*lines, f"{verb} {written}"])))
    if result.get("ok") is False:
        raise typer.Exit(1)


@contextmanager
def on_interrupt(advice: str) -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into a line on what was kept, and exit 130."""
    import signal

    from robotarium_adapter.record.lifecycle import stop_signals

    try:
        with stop_signals(signal.default_int_handler):
            yield
    except KeyboardInterrupt:
        say(f"Interrupted. {advice}")
        raise typer.Exit(130) from None


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on stderr, and the function that advances it."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (what, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.advance(task, done)
