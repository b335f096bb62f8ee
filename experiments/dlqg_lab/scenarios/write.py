"""Writes a scenario as commented YAML that loads back to the very same scenario."""

import re
import textwrap
from collections.abc import Collection, Iterator
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from dlqg_core.own_files import OwnFile, own_files
from dlqg_core.params import Params
from dlqg_core.scenario import Scenario
from dlqg_lab.output.files import write_text
from dlqg_lab.scenarios.keys import choices_of, keys_of, unit_of
from dlqg_lab.scenarios.laws import copy_file
from dlqg_lab.scenarios.scalars import TRUTHS


def flow(value: Any, typed: bool = False) -> str:
    """A value on one line. In a law's parameters, which are `typed` by their looks, 1.0 is not 1."""
    typed = typed or isinstance(value, Params)
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, str):
        if (
            value.isascii()
            and value.isidentifier()
            and value.lower() not in ("null", "nan", "inf", "infinity", *TRUTHS)
        ):
            return value
        escapes = {'"': '\\"', "\\": "\\\\", "\n": "\\n"}
        letters = (escapes.get(each, each if each.isprintable() else f"\\U{ord(each):08x}") for each in value)
        return f'"{"".join(letters)}"'
    if isinstance(value, tuple | list):
        return f"[{', '.join(flow(item, typed) for item in value)}]"
    if is_dataclass(value) or isinstance(value, dict):
        items = value.items() if isinstance(value, dict) else vars(value).items()
        return "{" + ", ".join(f"{flow(key)}: {flow(item, typed)}" for key, item in items) + "}"
    # YAML 1.1 readers such as PyYAML take 1e-06 for text, and 1.0e-06 for a number.
    return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value).removesuffix("" if typed else ".0"))


def description(field: Any) -> str:
    """A key's text, with its choices or unit."""
    choices, unit = choices_of(field), unit_of(field)
    extra = f" One of: {', '.join(choices)}." if choices else f" [{unit}]" if unit else ""
    return field.metadata["doc"] + extra


def group_lines(group: Any, indent: str) -> Iterator[str]:
    for field in keys_of(group):
        value = getattr(group, field.name)
        if not indent:
            yield ""
        yield from textwrap.wrap(description(field), 100, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")
        if is_dataclass(value):
            yield f"{indent}{field.name}:"
            yield from group_lines(value, indent + "  ")
        elif isinstance(value, tuple) and value and not isinstance(value[0], int | float | None):
            yield f"{indent}{field.name}:"
            yield from (f"{indent}  - {flow(row)}" for row in value)
        else:
            yield f"{indent}{field.name}: {flow(value)}"


def scenario_text(scenario: Scenario, heading: str) -> str:
    return "\n".join([*(f"# {line}" for line in heading.splitlines()), *group_lines(scenario, "")]) + "\n"


def with_files_in(scenario: Scenario, folder: Path, but: Collection[OwnFile] = ()) -> Scenario:
    """Copy a user's law and world into `folder`, and return the scenario as a file there has to name them."""
    for own in own_files(scenario):
        if own not in but:
            scenario = own.given(scenario, copy_file(own, scenario, folder)[0], own.source(scenario))
    return scenario


def write_scenario(scenario: Scenario, path: Path, heading: str) -> Path:
    """Write the YAML and, beside it, a copy of any law or world of the user's. Returns where the YAML went."""
    return write_text(path, scenario_text(with_files_in(scenario, path.parent), heading))
