"""Writes a scenario as commented YAML that loads back to the very same scenario."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from dlqg_core.scenario import Scenario
from dlqg_lab.scenarios.keys import choices_of, unit_of
from dlqg_lab.scenarios.scalars import TRUTHS


def flow(value: Any) -> str:
    """A value on one line."""
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, str):
        if value.isascii() and value.isidentifier() and value.lower() not in ("null", *TRUTHS):
            return value
        escapes = {'"': '\\"', "\\": "\\\\", "\n": "\\n"}
        letters = (escapes.get(each, each if each.isprintable() else f"\\U{ord(each):08x}") for each in value)
        return f'"{"".join(letters)}"'
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(flow, value))}]"
    if is_dataclass(value) or isinstance(value, dict):
        items = value.items() if isinstance(value, dict) else vars(value).items()
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in items) + "}"
    # YAML 1.1 readers such as PyYAML take 1e-06 for text, and 1.0e-06 for a number.
    return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value).removesuffix(".0"))


def description(field: Any) -> str:
    """A key's text, with its choices or unit."""
    choices, unit = choices_of(field), unit_of(field)
    extra = f" One of: {', '.join(choices)}." if choices else f" [{unit}]" if unit else ""
    return field.metadata["doc"] + extra


def group_lines(group: Any, indent: str) -> Iterator[str]:
    for field in fields(group):
        value = getattr(group, field.name)
        if not indent:
            yield ""
        yield from textwrap.wrap(description(field), 100, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")
        if is_dataclass(value):
            yield f"{indent}{field.name}:"
            yield from group_lines(value, indent + "  ")
        elif isinstance(value, tuple) and value and not isinstance(value[0], int | float):
            yield f"{indent}{field.name}:"
            yield from (f"{indent}  - {flow(row)}" for row in value)
        else:
            yield f"{indent}{field.name}: {flow(value)}"


def scenario_text(scenario: Scenario, heading: str) -> str:
    return "\n".join([*(f"# {line}" for line in heading.splitlines()), *group_lines(scenario, "")]) + "\n"
