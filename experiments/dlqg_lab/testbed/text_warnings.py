"""Warnings from the text of a user's file, for what running it cannot tell.

One trial leaves some lines unreached, cannot see what compiled code opens, and may be under a newer Python than the
testbed's. A text can mislead, so nothing here refuses a scenario.
"""

import ast
from collections.abc import Iterator
from pathlib import Path

from dlqg_core.own_files import own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.notices import Notice
from dlqg_lab.output.files import one_line
from dlqg_lab.scenarios.file_text import FileText
from dlqg_lab.testbed.fresh_process import TESTBED_MODULES, Use
from dlqg_lab.testbed.python_3_10 import NEWER_NAMES, newer_syntax
from dlqg_lab.testbed.trial_findings import LONGEST_NAME, ONLY_MAIN, lacking_import
from robotarium_adapter.user_code.libraries import OLD_HELPERS, helper_remedy

UNREACHED = "The trial of main.py did not reach this line, but"


def lacking_names(text: FileText, imported_at: set[int]) -> Iterator[tuple[int, str]]:
    """Those in a `try` are left out, since the file may well do without them."""
    from_rps = any(name.startswith("rps") for _, name in text.imports)
    first_lines: dict[str, int] = {}
    for line, name in text.imports:
        package = name.partition(".")[0] or name
        if package not in TESTBED_MODULES | NEWER_NAMES and line not in imported_at | text.guarded_lines:
            first_lines.setdefault(f"{UNREACHED} {lacking_import(package)}", line)
    for line, name in sorted([*text.imports, *text.names()]):
        if line in imported_at | text.guarded_lines:
            continue
        for newer in (each for each in NEWER_NAMES if f"{name}.".startswith(f"{each}.")):
            first_lines.setdefault(lacking_import(newer), line)
        helper = name.rpartition(".")[2]
        if from_rps and helper in OLD_HELPERS and name.startswith(("rps.", "builtins.")):  # the second after import *
            first_lines.setdefault(f"it uses {helper}. {helper_remedy(helper)}", line)
    return ((line, cause) for cause, line in first_lines.items())


def is_local_file(value: object) -> bool:
    try:
        return isinstance(value, str) and bool(Path(value).suffix) and Path(value).expanduser().is_file()
    except (OSError, ValueError, RuntimeError):  # it is no path at all
        return False


def named_files(text: FileText, opened_paths: set[str]) -> Iterator[tuple[int, str]]:
    """Texts that are the name of a file on this machine."""
    opened = {Path(name).name for name in opened_paths}
    for node in text.nodes:
        if isinstance(node, ast.Constant) and is_local_file(node.value) and Path(str(node.value)).name not in opened:
            name = one_line(str(node.value), LONGEST_NAME)
            yield node.lineno, f"it names the file {name}, which it was not seen to open. {ONLY_MAIN}"


def text_warnings(scenario: Scenario, uses: tuple[Use, ...] = ()) -> Iterator[Notice]:
    """`uses` are those that the trial saw, and has judged already."""
    for own in own_files(scenario):
        text = FileText(scenario, own)
        imported_at = {use.line for use in uses if use.kind == own.kind and use.action == "import"}
        opened = {use.name for use in uses if use.action != "import"}
        found = [*lacking_names(text, imported_at), *named_files(text, opened)]
        for line, what in newer_syntax(text.source):
            found.append(
                (line, f"its syntax is newer than the testbed's Python 3.10 ({what}). Write it as 3.10 would.")
            )
        for line, cause in sorted(set(found)):
            yield Notice(own.kind, f"{text.at(line)}: {cause}")
