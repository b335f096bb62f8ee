"""A file of the user's, of any kind: finding it, reading its text, and keeping a copy. Nothing here runs it."""

import io
import re
import sys
import tokenize
from collections.abc import Collection
from contextlib import suppress
from importlib.util import decode_source
from itertools import count
from os.path import lexists
from pathlib import Path, PurePosixPath

from dlqg_core.own_files import OwnFile, names_a_file
from dlqg_core.scenario import Scenario
from dlqg_lab.output.files import destination, write_file
from dlqg_lab.output.folders import reading
from dlqg_lab.output.ledger import as_written
from dlqg_lab.scenarios.problems import Place, Problem, ScenarioError, did_you_mean, quoted
from dlqg_lab.scenarios.scalars import read_choice, read_words
from dlqg_lab.scenarios.shipped import examples_of
from dlqg_lab.scenarios.text import read_bytes, read_text
from robotarium_adapter.user_code.libraries import TESTBED_LIBRARIES

# What may be imported as main.py runs, besides the standard library and the testbed's libraries.
PACKAGES = ("main", "rps", "sitecustomize", "usercustomize", "dlqg_core", "dlqg_lab", "robotarium_adapter")


class SourceOfFile(str):
    """A text that knows its file, so that a scenario kept in a notebook follows later edits."""

    typed: str
    path: Path


def hides_a_module(stem: str) -> bool:
    """Whether a file of this name beside a bundle's main.py would replace it, or be imported in a module's place."""
    return stem.lower() in map(str.lower, (*PACKAGES, *TESTBED_LIBRARIES, *sys.stdlib_module_names))


def read_file_name(own: OwnFile, built_in: Collection[str], value: object) -> str:
    """A path as it was typed, or one of the `built_in` names in lower case."""
    if isinstance(value, str) and names_a_file(value.strip()):
        return read_words(value).strip()
    if not built_in:
        remedy = f"Give a file that ends in .py, or null. dlqg init --{own.kind} FILE.py writes one to edit."
        raise ValueError(f"{quoted(value)} is no name for {own.with_article}'s file. {remedy}")
    try:
        return read_choice(value, tuple(built_in))
    except ValueError as error:
        remedy = f"For {own.with_article} of your own, give its file, ending in .py."
        if f"{value}.py" in examples_of(own.kind):
            remedy = f"For a copy of the example of that name, use dlqg init mine.yaml --from {value}."
        raise ValueError(f"{error} {remedy}") from None


def source_text(path: Path) -> str:
    """Decoded as Python would, or failing that as a scenario is."""
    with suppress(SyntaxError, UnicodeDecodeError, LookupError):
        if "\0" not in (text := decode_source(read_bytes(path))):
            return text
    return read_text(path)


def found_file(own: OwnFile, name: str, place: Place) -> Path:
    """Relative to the scenario file that names it, or else to the shell."""
    folder = Path(place.source).parent if place.line else Path()
    nearby = []
    with suppress(OSError, ValueError, RuntimeError):
        path = folder / Path(name.replace("\\", "/")).expanduser()
        if path.is_file():
            return path
        nearby = [str(Path(name).with_name(each.name)) for each in path.parent.glob("*.py")]
    base = f"the folder of {Path(place.source).name}" if place.line else "the current folder"
    remedy = f"dlqg init --{own.kind} FILE.py writes {own.with_article} to edit."
    if (example := examples_of(own.kind).get(PurePosixPath(name).name)) is not None:
        remedy = f"For a copy of the example of that name, use dlqg init mine.yaml --from {example.stem}."
    message = (
        f"there is no file {quoted(name)}. A path here is relative to {base}. {did_you_mean(name, nearby)}{remedy}"
    )
    raise ScenarioError(Problem(place, own.key, message))


def current_source(own: OwnFile, name: str, place: Place, held: str | None) -> str:
    """The file's text now. `held` is what the scenario came with: all there is for one from a record."""
    if not isinstance(held, SourceOfFile) or held.typed != name:
        if held is not None and not isinstance(held, SourceOfFile):
            return held
        path = found_file(own, name, place)
    elif not (path := held.path).is_file():
        return held
    source = SourceOfFile(source_text(reading(path)))
    source.typed, source.path = name, path.absolute()
    return source


def holds(path: Path, source: str) -> bool:
    with suppress(ScenarioError):
        return path.is_file() and source_text(path) == source
    return False


def may_hold(path: Path, source: str) -> bool:
    """A file in a result's draft must also be able to keep its name in the result's folder."""
    final = destination(path)
    in_the_way = [path] if final == path or as_written(final) else [path, final]
    return all(not lexists(each) or holds(each, source) for each in in_the_way)


def copy_file(own: OwnFile, scenario: Scenario, folder: Path) -> tuple[str, bool]:
    """Make sure that `folder` holds the user's file. Returns its name, and whether it had to be written.

    Another file of that name is never replaced: the copy then gets a number.
    """
    source = own.source(scenario) or ""
    stem = re.sub(r"[^\w. -]", "_", PurePosixPath(own.name(scenario).replace("\\", "/")).stem)[:60].lstrip(". ")
    stem = f"{stem}_{own.kind}" if hides_a_module(stem) else stem or own.kind
    paths = (folder / (f"{stem}.py" if number == 1 else f"{stem}_{number}.py") for number in count(1))
    path = next(each for each in paths if may_hold(each, source))
    if path.exists():
        return path.name, False
    data = source.encode(errors="replace")
    with suppress(SyntaxError, UnicodeError, LookupError):
        data = source.encode(tokenize.detect_encoding(io.BytesIO(data).readline)[0])  # as its first lines declare
    return write_file(path, lambda draft: draft.write_bytes(data)).name, True
