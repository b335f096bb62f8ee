"""Values that are valid, but were probably typed with another meaning. Only the text as typed can show it."""

import math
from collections.abc import Iterator

import numpy as np

from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.scenarios.graphs import matrix_rows
from dlqg_lab.scenarios.keys import PARAMS
from dlqg_lab.scenarios.scalars import split_quantity
from dlqg_lab.scenarios.tree import Node
from robotarium_adapter.testbed import ARENA, COLLISION_GAP

START = "robots.start"


def bare_number(value: object) -> float:
    """NaN for a number with a unit, which leaves no doubt."""
    number, unit = split_quantity(value)
    return math.nan if unit else float(number)


def round_angle(value: float) -> bool:
    """A multiple of 15 degrees, written in radians."""
    return abs(math.remainder(value, math.pi / 12)) < 2e-3 or value in (1.57, -1.57)


def by_column(rows: list[list[float]]) -> bool:
    """Whether these look more like rps's rows of x, y and heading than like a row for each robot."""
    if len(rows) > 3 or len({len(row) for row in rows}) > 1 or np.isnan(rows).any():
        return False
    places = np.array(rows[:2]).T
    gaps = np.linalg.norm(places - np.roll(places, 1, axis=0), axis=1)
    if (np.abs(places) > ARENA).any() or gaps.min() < COLLISION_GAP:
        return False
    if len(rows[0]) == 3:
        return not all(round_angle(row[2]) for row in rows[:2])
    return len(rows) == 3 and all(
        round_angle(each) or abs(each) > edge for each, edge in zip(rows[2], ARENA, strict=True)
    )


def ambiguous_starts(start: Node) -> Iterator[str]:
    rows = [[bare_number(each) for each in row] for row in matrix_rows(start.plain())]
    headings = [row[2] for row in rows if len(row) > 2 and not math.isnan(row[2])]
    if by_column(rows):
        yield (
            f"{START} is read as {len(rows)} robots, one in each row, but looks like {len(rows[0])} robots by column, "
            "as rps lays them out. If so, transpose it. If not, give a heading with its unit, as in 0 deg."
        )
    elif any(each % 1 for each in headings) and abs(largest := max(headings, key=abs)) < 2 * math.pi + 0.02:
        yield (
            f"{START} has headings that look like radians, but {largest:g} is read as {largest:g} degrees. "
            f"Write {largest:g} rad for radians, or {largest:g} deg if you meant degrees."
        )


def ambiguous_heading_error(error: Node) -> Iterator[str]:
    largest = bare_number(error.value[-1].value if isinstance(error.value, list) else error.value)
    if 0 < largest < 1:
        yield (
            f"faults.start_heading_error looks like radians, but {largest:g} is read as {largest:g} degrees. "
            f"Write {largest:g} rad for radians, or {largest:g} deg if you meant degrees."
        )


def ambiguities_of(tree: Node) -> tuple[Notice, ...]:
    """For the tree of a valid scenario. A value that came from a loaded one keeps the warnings that it had."""
    found = list(tree.warnings)
    for key, look in ((START, ambiguous_starts), ("faults.start_heading_error", ambiguous_heading_error)):
        node = tree.at(tuple(key.split(".")))
        if node is None or not node.place.loaded:
            found = [each for each in found if each.kind != key]
            found += of_kind(key, look(node)) if node and node.value is not None else ()
    texts = filter(None, (tree.at(tuple(key.split("."))) for key in ("name", *PARAMS)))
    return (*found, *(warning for node in texts for leaf in node.leaves() for warning in leaf.warnings))
