"""The one reader of tables of numbers, as scripts, editors and spreadsheets save them.

Columns come in a known order, unless a header names them. That header may follow a #, and may give units.
"""

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.errors import DlqgError
from dlqg_lab.hardware.arrays import MAX_BYTES
from dlqg_lab.scenarios.scalars import split_quantity
from dlqg_lab.scenarios.text import decode

DEGREE = math.pi / 180
# For each unit that a column is kept in, the units that a file may give it in.
UNITS: dict[str, dict[str, float]] = {
    "m": {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 0.001},
    "s": {"s": 1, "sec": 1, "seconds": 1, "ms": 0.001},
    "rad": {"rad": 1, "radians": 1, "deg": DEGREE, "degrees": DEGREE, "°": DEGREE},
    "m/s": {"m/s": 1, "cm/s": 0.01, "mm/s": 0.001},
    "rad/s": {"rad/s": 1, "deg/s": DEGREE, "°/s": DEGREE},
    "": {},
}
SPREADSHEET_ERROR = r"#(?:N/A|[A-Z]+(?:/0)?[!?])"  # such as #N/A and #DIV/0!, which begin no comment
MISSING = re.compile(rf"|-+|–|—|\?|n/?a|<na>|nan|[-+]?inf|null|none|{SPREADSHEET_ERROR}", re.IGNORECASE)
COMMENT = re.compile(rf'\s*"?(?!{SPREADSHEET_ERROR})(?:#+|%+|//)(.*)')
TRAILING_COMMENT = re.compile(rf"\s(?!{SPREADSHEET_ERROR})#.*")
# An empty row, a fence or a rule of Markdown, or Excel's line about the separator.
NO_DATA = re.compile(r'[\s,;|"]*|```.*|sep=.|[\s|:]*---[-\s|:]*')
NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]|(.*)(?:_|/| in | )([cm]?m|m?s|rad|deg)")
SPACES = " "  # as a separator: any run of spaces and tabs
MOST_TITLE_LINES = 20
LONGEST_LINE = 1000  # characters of a line that are looked at


class FileColumn(NamedTuple):
    name: str
    unit: str = ""  # a key of UNITS
    other_names: str = ""  # a regular expression
    optional: bool = False

    def is_called(self, name: str) -> bool:
        return name == self.name or bool(name and re.fullmatch(self.other_names, name))


class Line(NamedTuple):
    number: int
    text: str


class Table(NamedTuple):
    values: Array  # (rows, columns) in the columns' own units. NaN stands for a missing cell
    lines: list[Line]  # of each row


class Header(NamedTuple):
    """Where each column is among the cells of a row, and what turns its numbers into the column's unit."""

    places: dict[FileColumn, int]
    scales: dict[FileColumn, float]
    width: int  # the most cells that a row may have


class LineError(DlqgError):
    """A line that cannot be used. `problem` completes the sentence that quotes it."""

    def __init__(self, path: Path, line: Line, problem: str) -> None:
        super().__init__(f"line {line.number} of {path} is {line.text.strip()[:60]!r}, {problem}")


def separator_of(text: str) -> str:
    for separator in ";\t|":
        if separator in text:
            return separator
    if "," in text and not re.search(r"\d,\d+ +[-−]?\d", text):  # as in 1,25 0,5, where they are decimal commas
        return ","
    return SPACES


def cells_of(text: str, separator: str) -> list[str]:
    """Empty cells at the end are left out."""
    text = text[:LONGEST_LINE]
    if separator == SPACES:
        cells = re.findall(r'"[^"]*"|\S+(?:\s*[(\[].*?[)\]])?', text)  # a unit in brackets stays with its name
    elif separator == "|":
        cells = text.strip().strip("|").split("|")
    else:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number_in(cell: str, column: FileColumn, scale: float = 1.0) -> float:
    """NaN for a missing cell. A comma in a cell is a decimal one, and a unit in it overrides the header's `scale`."""
    with suppress(ValueError):
        return float(cell) * scale
    if MISSING.fullmatch(cell):
        return math.nan
    number, unit = split_quantity(cell.replace(",", "."))
    if unit and unit not in UNITS[column.unit]:
        raise ValueError(f"{unit} is no unit of {column.name}")
    return float(number) * (UNITS[column.unit][unit] if unit else scale)


def holds_only_numbers(text: str) -> bool:
    return bool(re.fullmatch(r"[-−+\d.,;eE\s|\"]+", text))


def name_and_unit(cell: str) -> tuple[str, str]:
    """From a header's x, x (m), x [m], x_m or x/m."""
    cell = cell.lower()
    if found := NAME_AND_UNIT.fullmatch(cell):
        return (found[1] or found[3] or "").strip(), (found[2] or found[4] or "").strip()
    return cell, ""


def header_in(path: Path, line: Line, cells: list[str], columns: Sequence[FileColumn]) -> Header | None:
    """None unless these cells name every column that is needed."""
    named = [name_and_unit(cell) for cell in cells]
    matches = {column: [at for at, (name, _) in enumerate(named) if column.is_called(name)] for column in columns}
    if not all(found or column.optional for column, found in matches.items()):
        return None
    places, scales = {}, {}
    for column, found in matches.items():
        if len(found) > 1:
            raise LineError(path, line, f"which names {column.name} {len(found)} times. Keep one of those columns.")
        for place in found:
            unit, units = named[place][1], UNITS[column.unit]
            if unit and units and unit not in units:
                raise LineError(path, line, f"which gives {column.name} in {unit}. Give it in {column.unit}.")
            places[column], scales[column] = place, units.get(unit, 1.0)
    return Header(places, scales, len(cells))


def header_in_comments(path: Path, comments: list[Line], columns: Sequence[FileColumn], width: int) -> Header | None:
    """A comment may be prose that mentions the columns. It is a header if it has a name for each of `width` cells."""
    for line in reversed(comments):
        text = line.text.strip()
        for cells in (cells_of(text, separator_of(text)), re.split(r"\s{2,}", text), cells_of(text, SPACES)):
            try:
                header = header_in(path, line, cells, columns)
            except LineError:
                if len(cells) == width:
                    raise
                continue
            if header and (header.width == width or set(range(width)) <= set(header.places.values())):
                return header
    return None


def in_usual_order(columns: Sequence[FileColumn]) -> Header:
    places = {column: place for place, column in enumerate(columns)}
    return Header(places, dict.fromkeys(columns, 1.0), len(columns))


def lines_of(path: Path) -> tuple[list[Line], list[Line]]:
    """The comments that open the file, without their marks, and all the lines that hold something else."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise DlqgError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB. Keep only a part of it.")
        text, _ = decode(path.read_bytes(), path)
    except OSError as error:
        raise DlqgError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None
    comments: list[Line] = []
    lines: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        if comment := COMMENT.match(line):
            if not lines:
                comments.append(Line(number, comment[1]))
        elif not NO_DATA.fullmatch(line):
            lines.append(Line(number, line))
    return comments, lines


def refuse_column_numbers(path: Path, lines: list[Line], separator: str, columns: Sequence[FileColumn]) -> None:
    """pandas heads columns that have no names with 0, 1 and so on. Above rows with decimals, that is hardly a row."""
    first = [cell for cell in cells_of(lines[0].text, separator) if cell]
    if first == [str(place) for place in range(len(first))] and any("." in line.text for line in lines[1:]):
        names = ",".join(column.name for column in columns[: len(first)])
        remedy = f"If they are, write {names} in their place. If they are a row, write 0.0 for the 0."
        raise LineError(path, lines[0], f"which may be the numbers that pandas gives to columns. {remedy}")


def cells_with_units(names: Line, below: Line, separator: str) -> list[str] | None:
    """The cells of a header whose units have a row of their own. None if the row below it is anything else."""
    units = [cell.lower().strip("()[]") for cell in cells_of(below.text, separator)]
    known = [any(unit in each for each in UNITS.values()) for unit in units]
    if not any(known) or any(re.search(r"\d", unit) for unit in units):
        return None
    pairs = zip_longest(cells_of(names.text, separator), units, fillvalue="")
    return [f"{name} ({unit})" if unit.strip("-") else name for name, unit in pairs]


def find_rows(path: Path, columns: Sequence[FileColumn]) -> tuple[list[Line], str, Header]:
    """The lines that are rows, what separates their cells, and which cell is which column."""
    comments, lines = lines_of(path)
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        if holds_only_numbers(line.text):
            break
        separator = separator_of(line.text)
        if header := header_in(path, line, cells_of(line.text, separator), columns):
            rows = [each for each in lines[index + 1 :] if each.text != line.text]  # joined files repeat their header
            if rows and (with_units := cells_with_units(line, rows[0], separator)):
                return rows[1:], separator, header_in(path, rows[0], with_units, columns) or header
            return rows, separator, header
    if not lines:
        return [], SPACES, in_usual_order(columns)
    first = TRAILING_COMMENT.sub("", lines[0].text)
    separator = separator_of(first).replace("\t", SPACES)  # without a header, tabs may only be lining numbers up
    header = header_in_comments(path, comments, columns, width=len(cells_of(first, separator)))
    if header is None:
        refuse_column_numbers(path, lines, separator, columns)
    return lines, separator, header or in_usual_order(columns)


def row_in(text: str, separator: str, header: Header, columns: Sequence[FileColumn]) -> list[float]:
    """A ValueError says what is wrong with the row."""
    text = TRAILING_COMMENT.sub("", text)
    cells = cells_of(text, separator)
    needed = 1 + max(place for column, place in header.places.items() if not column.optional)
    if separator == SPACES and len(cells) < header.width and re.search(r"\t *\t", text):
        cells = cells_of(text, "\t")  # only the tabs show which cell is empty
    if len(cells) > header.width or (len(cells) < needed and separator == SPACES):
        raise ValueError(f"it has {len(cells)} column{'' if len(cells) == 1 else 's'}")
    row = []
    for column in columns:
        place = header.places.get(column, len(cells))
        try:
            row.append(number_in(cells[place], column, header.scales[column]) if place < len(cells) else math.nan)
        except ValueError:
            raise ValueError(f"its {column.name} is not a number") from None
    return row


def plain_rows(lines: list[Line], separator: str, header: Header, columns: Sequence[FileColumn]) -> Array | None:
    """Most files hold only plain numbers, and numpy reads those many times faster. None for any other."""
    try:
        delimiter = None if separator == SPACES else separator
        cells = np.loadtxt([line.text for line in lines], delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if cells.shape[1] != header.width:
        return None
    values = np.full((len(lines), len(columns)), np.nan)
    for column, place in header.places.items():
        values[:, columns.index(column)] = cells[:, place] * header.scales[column]
    return values


def read_table(path: Path, columns: Sequence[FileColumn], advice: str) -> Table:
    """`advice` says what a row should hold. It ends the message about a line that cannot be read."""
    lines, separator, header = find_rows(path, columns)
    values = plain_rows(lines, separator, header, columns) if lines else None
    if values is None:
        values = np.empty((len(lines), len(columns)))
        for row, line in enumerate(lines):
            try:
                values[row] = row_in(line.text, separator, header, columns)
            except ValueError as error:
                raise LineError(path, line, f"which cannot be read: {error}. {advice}") from None
    return Table(np.where(np.isfinite(values), values, np.nan), lines)
