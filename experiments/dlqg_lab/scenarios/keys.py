"""The list of scenario keys, read off the core's dataclasses."""

from collections.abc import Iterator
from dataclasses import Field, fields, is_dataclass
from typing import Any, get_args

from dlqg_core.scenario import Bounds, Scenario


def parts_of(annotation: Any) -> Iterator[Any]:
    """A type, and everything that it is built from, short of entering a dataclass."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


def all_keys(group: Any = Scenario, prefix: str = "") -> dict[str, Field[Any]]:
    """Every dotted key, in the order of declaration."""
    keys = {}
    for field in fields(group):
        keys[prefix + field.name] = field
        if field.name != "schedule":  # its entries are graphs again
            for part in parts_of(field.type):
                if isinstance(part, type) and is_dataclass(part):
                    keys |= all_keys(part, f"{prefix}{field.name}.")
    return keys


def unit_of(field: Field[Any]) -> str:
    """The unit that a key's numbers are in, or nothing."""
    units = (part.unit for part in parts_of(field.type) if isinstance(part, Bounds))
    return next(units, "").replace("fraction", "")


def choices_of(field: Field[Any]) -> list[str]:
    return list(dict.fromkeys(part for part in parts_of(field.type) if isinstance(part, str) and part.isidentifier()))
