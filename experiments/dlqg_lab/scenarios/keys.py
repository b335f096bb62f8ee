"""The list of scenario keys, read off the core's dataclasses."""

from collections.abc import Iterable, Iterator
from dataclasses import MISSING, Field, fields, is_dataclass
from typing import Any, get_args

from dlqg_core.control.laws.catalogue import BUILT_IN
from dlqg_core.estimation.estimators.catalogue import filter_names
from dlqg_core.scenario import Bounds, FilterName, LawName, Scenario

PARAMS = ("controller.params", "world.params")


class Keys(dict[str, Field[Any]]):
    """Also answers for the keys under a `params`, which only the user's law or world knows."""

    def __missing__(self, key: str) -> Field[Any]:
        for params in PARAMS:
            if key.startswith(f"{params}."):
                return self[params]
        raise KeyError(key)


def keys_of(group: Any) -> list[Field[Any]]:
    """The fields that can be typed. The others are filled in on loading."""
    return [field for field in fields(group) if "doc" in field.metadata]


def default_of(field: Field[Any]) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()


def parts_of(annotation: Any) -> Iterator[Any]:
    """A type, and everything that it is built from, short of entering a dataclass."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


def all_keys(group: Any = Scenario, prefix: str = "") -> dict[str, Field[Any]]:
    """Every dotted key, in the order of declaration."""
    keys = Keys()
    for field in keys_of(group):
        keys[prefix + field.name] = field
        if field.name != "schedule":  # its entries are graphs again
            for part in parts_of(field.type):
                if isinstance(part, type) and is_dataclass(part):
                    keys.update(all_keys(part, f"{prefix}{field.name}."))
    return keys


def unit_of(field: Field[Any]) -> str:
    """The unit that a key's numbers are in, or nothing."""
    units = (part.unit for part in parts_of(field.type) if isinstance(part, Bounds))
    return next(units, "").replace("fraction", "")


def choices_of(field: Field[Any]) -> list[str]:
    if field.type == LawName:
        return [*BUILT_IN, "FILE.py"]
    if field.type == FilterName:
        return [*filter_names(), "FILE.py"]
    return list(dict.fromkeys(part for part in parts_of(field.type) if isinstance(part, str) and part.isidentifier()))


def is_under(key: str, sections: Iterable[str]) -> bool:
    """Whether a dotted key is one of the `sections`, or lies inside one."""
    return any(key == section or key.startswith(f"{section}.") for section in sections)
