"""Graphs as people type and paste them, and what can be wrong with their weights."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dlqg_core.network.graphs import links_of, weight_of
from dlqg_core.scenario import Adjacency, EdgeList, FixedGraph, Laplacian
from dlqg_lab.scenarios.problems import Finding, did_you_mean, quoted
from dlqg_lab.scenarios.scalars import NUMBER, folded, read_choice

# Each name, and what else it is called in papers, in networkx and in rps.
OTHER_NAMES = {
    "complete": r"full.*|all.*|clique|mesh|complete.+",
    "ring": r"cycl.*|circ.*|loop|ring.+",
    "line": r"path.*|chain|string|line.+",
    "star": r"hub.*|star.+",
}
KINDS = ("edges", "adjacency", "laplacian", "radius", "schedule")
EVERY_FORM = (
    f"A graph is one of: {', '.join(OTHER_NAMES)}, {{edges: [[0, 1], [1, 2, 0.5]]}}, {{adjacency: MATRIX}}, "
    "{laplacian: MATRIX}, {radius: 0.8}, or {schedule: [GRAPH, ...]} of those."
)
ENTRY = re.compile(r"[^\s,\[]+(?: +(?:[cm]?m|deg|degrees|rad|°)(?!\w))?")  # of a matrix, with any unit after a space
ROUNDING = 2e-3  # of a Laplacian's row that was printed to three digits, as a share of its diagonal


def known_form(value: Any) -> Any:
    """`value`, if it is some kind of graph. The kind itself then reads it."""
    if isinstance(value, list):
        square = len(value) > 2 and all(isinstance(row, list) and len(row) == len(value) for row in value)
        square |= any(isinstance(each, str) and ";" in each for each in value)  # as MATLAB writes one
        matrix = ", or for a matrix {adjacency: [...]} or {laplacian: [...]}" if square else ""
        raise ValueError(f"a bare list does not say what it holds. Write {{edges: [...]}}{matrix}. {EVERY_FORM}")
    if isinstance(value, dict):
        if not any(did_you_mean(name, [*KINDS, "directed", "dwell"]) for name in value):
            raise ValueError(f"{quoted(next(iter(value), None))} is not a kind of graph. {EVERY_FORM}")
        return value
    try:
        return read_choice(value, tuple(OTHER_NAMES))
    except ValueError:
        word = folded(value)
        meant = next((name for name, others in OTHER_NAMES.items() if re.fullmatch(others, word)), word)
        raise ValueError(
            f"{quoted(value)} is not a known graph. {did_you_mean(meant, OTHER_NAMES)}{EVERY_FORM}"
        ) from None


def matrix_rows(value: Any) -> Any:
    """Rows of entries, also from MATLAB's [0 1; 1 0], numpy's array([[0, 1], [1, 0]]), or a row on each line."""
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        value = (", " if any(";" in each for each in value) else "\n").join(value)
    if isinstance(value, str):
        rows = re.split(r"[;\]\n]", re.sub(r"^\s*(\w+\s*=\s*)?((\w+\.)?(array|matrix)\()?|\)\s*$", "", value))
        value = [entries for row in rows if (entries := ENTRY.findall(row))]
    if not isinstance(value, list) or not all(isinstance(row, list) for row in value):
        raise ValueError("this is not a matrix. Write a list of rows, as in [[0, 1], [1, 0]].")
    return [split_row(row) for row in value]


def split_row(row: list[Any]) -> list[Any]:
    """YAML reads [0.1 0.5], which has no commas, as a list of one text."""
    if len(row) == 1 and isinstance(row[0], str):
        return ENTRY.findall(row[0])
    return row


def is_pasted_matrix(value: Any) -> bool:
    """Whether YAML has left several numbers in one text, as it does with MATLAB's and numpy's ways to write them."""
    texts = value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in texts):
        return False
    return any(len(re.findall(NUMBER, text)) > 1 for text in texts)


def edge_mistakes(graph: EdgeList, size: int) -> Iterator[Finding]:
    weights: dict[tuple[int, ...], float] = {}
    for index, edge in enumerate(graph.edges):
        ends, weight = edge[:2], weight_of(edge)
        earlier = weights.setdefault(ends if graph.directed else tuple(sorted(ends)), weight)
        if max(ends) >= size:
            yield ("edges", index), no_such_robot(max(ends), size)
        elif ends[0] == ends[1]:
            yield ("edges", index), f"the edge joins robot {ends[0]} to itself. Remove it."
        elif weight < 0:
            yield (
                ("edges", index),
                f"the weight {weight:g} is negative, and would push the robots apart. Use 0 or more.",
            )
        elif weight != earlier:
            remedy = "Keep one." if graph.directed else "Keep one, or set directed: true for a weight each way."
            yield ("edges", index), f"this link already has the weight {earlier:g}, and here gets {weight:g}. {remedy}"


def no_such_robot(robot: int, size: int) -> str:
    return f"robot {robot} does not exist. The {size} robots are numbered 0 to {size - 1}; use one of those."


def matrix_mistakes(kind: str, rows: tuple[tuple[float, ...], ...], size: int) -> Iterator[Finding]:
    remedy = "Give it one row and one column for each robot."
    if len({len(row) for row in rows}) > 1:
        odd = next(index for index, row in enumerate(rows) if len(row) != size)
        yield (kind, odd), f"the row has {len(rows[odd])} entries, but there are {size} robots. {remedy}"
        return
    matrix = np.array(rows, ndmin=2)
    if matrix.shape != (size, size):
        found = f"{len(rows)}×{matrix.shape[1]}"
        yield (kind,), f"the matrix has size {found}, but {size} robots need {size}×{size}. {remedy}"
        return
    between = matrix - np.diag(matrix.diagonal())
    slack = ROUNDING * np.abs(matrix.diagonal())
    uneven = np.flatnonzero(np.abs(matrix.sum(axis=1)) > slack)
    hears = between if kind == "adjacency" else -between
    if (hears < 0).any():
        row, column = np.argwhere(hears < 0)[0].tolist()
        if kind == "adjacency":
            remedy = (
                "Use 0 or more." if len(uneven) else "Its rows sum to zero: if it is a Laplacian, call it laplacian."
            )
        elif (matrix >= 0).all():
            remedy = "Its rows do not sum to zero either: if it is an adjacency matrix, call it adjacency."
        else:
            remedy = "A Laplacian is D - A: 0 or more on the diagonal, and 0 or less off it."
        cause = (
            f"{matrix[row, column]:g} in column {column} gives the link a negative weight, which pushes robots apart."
        )
        yield (kind, row), f"{cause} {remedy}"
    elif kind == "laplacian" and len(uneven):
        row = int(uneven[0])
        remedy = f"Make its diagonal entry {hears[row].sum():g}."
        if (np.abs(matrix.sum(axis=0)) <= slack).all():
            remedy = "Its columns do, so transpose it: row i is what robot i hears."
        yield (kind, row), f"the row sums to {matrix[row].sum():g}, but a Laplacian's rows must sum to zero. {remedy}"


def graph_mistakes(graph: FixedGraph, size: int) -> Iterator[Finding]:
    """With keys that start inside the graph."""
    if isinstance(graph, EdgeList):
        yield from edge_mistakes(graph, size)
    elif isinstance(graph, Adjacency):
        yield from matrix_mistakes("adjacency", graph.adjacency, size)
    elif isinstance(graph, Laplacian):
        yield from matrix_mistakes("laplacian", graph.laplacian, size)


def lopsided_link(graph: FixedGraph, size: int) -> str | None:
    """A link that is not the same both ways, in words."""
    if not isinstance(graph, EdgeList | Adjacency | Laplacian):
        return None
    weights = {divmod(code, size): weight for code, weight in zip(*links_of(graph, size), strict=True)}
    for (hearer, heard), weight in weights.items():
        if abs((back := weights.get((heard, hearer), 0)) - weight) > 1e-9 * weight:
            return f"robot {hearer} hears robot {heard} with weight {weight:g}, and is heard with {back:g}"
    return None
