"""What the points of a comparison are called in a table or a figure. However short, unlike points never read alike."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dlqg_core.own_files import names_a_file
from dlqg_lab.output.files import one_line
from dlqg_lab.scenarios.write import flow

LONGEST_VALUE = 40  # letters. Two such values and their keys fill a legend as wide as the page
UNNAMED = ""  # the key of a label that stands for all of a point's values
Values = Mapping[str, Any]  # of the varied keys, at one point
Place = tuple[str | int, ...]  # the keys and indices that lead to a part of a value


class Label(str):
    """A name that stands in place of a value, and is shown as it is."""


def value_label(value: Any) -> str:
    """As it would be typed after --vary, where a file's name needs no quotes."""
    if isinstance(value, Label) or (isinstance(value, str) and re.fullmatch(r"[\w./\\:-]+\.py", value)):
        return str(value)
    return flow(value)


def named(key: str, text: str) -> str:
    return text if key == UNNAMED else f"{key}={text}"


def values_label(values: Values) -> str:
    """In full, however long."""
    return ", ".join(named(key, value_label(value)) for key, value in values.items())


def file_name(level: Any) -> str:
    """A user's file without its folders. Any other level in full."""
    if isinstance(level, str) and names_a_file(level) and not isinstance(level, Label):
        return re.split(r"[/\\]", level)[-1]
    return value_label(level)


def parts_of(value: Any, place: Place = ()) -> Iterator[tuple[Place, str]]:
    """Each number, switch and word inside a value, as text."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from parts_of(item, (*place, key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from parts_of(item, (*place, index))
    else:
        yield place, value_label(value)


def place_label(place: Place) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")


def differing_parts(levels: Sequence[Any], most: int | None = None) -> list[str]:
    """Each level by its `most` outermost parts that not all of them share, as in `{schedule[2]: ring, …}`."""
    parts = [list(parts_of(level)) for level in levels]
    shared = set(parts[0]).intersection(*parts)
    labels = []
    for level, own in zip(levels, parts, strict=True):
        differing = sorted((part for part in own if part not in shared), key=lambda part: len(part[0]))
        texts = [f"{place_label(place)}: {text}" for place, text in differing if place]
        if most is not None and len(texts) > most:
            texts[most:] = ["…"]
        labels.append("{" + ", ".join(texts) + "}" if texts else file_name(level))
    return labels


def short_forms(levels: Sequence[Any]) -> Iterator[list[str]]:
    """Ways to label one key's values, from the best to the worst."""
    yield [file_name(level) for level in levels]
    for most in (None, 2, 1):
        yield differing_parts(levels, most)
    whole = [value_label(level) for level in levels]
    yield [one_line(text, LONGEST_VALUE) for text in whole]
    yield [text if len(text) <= LONGEST_VALUE else "…" + text[1 - LONGEST_VALUE :] for text in whole]


def level_labels(levels: Sequence[Any]) -> list[str]:
    """For each of one key's values, which may repeat. Where no short form tells them apart, they are numbered."""
    whole = [value_label(level) for level in levels]
    if all(isinstance(level, Label) for level in levels):
        return whole
    numbers = {text: number for number, text in enumerate(dict.fromkeys(whole), 1)}
    for labels in short_forms(levels):
        if len(set(labels)) == len(numbers) and max(map(len, labels)) <= LONGEST_VALUE:
            return labels
    return [one_line(f"#{numbers[text]} {text}", LONGEST_VALUE) for text in whole]


def value_cells(grid: Sequence[Values]) -> list[list[str]]:
    """For each point, a label for each of its values."""
    by_key = [level_labels([values[key] for values in grid]) for key in grid[0]]
    return [[labels[point] for labels in by_key] for point in range(len(grid))]


def point_labels(grid: Sequence[Values]) -> list[str]:
    """For each point, all of its keys and values on one line."""
    return [", ".join(map(named, grid[0], cells)) for cells in value_cells(grid)]
