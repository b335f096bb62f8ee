"""Reads the `params` of a user's file, whose keys have no declared types: each value is what it looks like."""

import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

from dlqg_core.params import Params
from dlqg_lab.scenarios.graphs import matrix_rows
from dlqg_lab.scenarios.problems import quoted
from dlqg_lab.scenarios.scalars import DASHES, NUMBER, TRUTHS, UNITS, read_words, split_quantity
from dlqg_lab.scenarios.tree import Bare

TO_SI = {"": "1"} | UNITS["m"] | UNITS["s"] | UNITS["m/s"] | UNITS["m^2"] | UNITS["fraction"]
MUST_BE_A_NUMBER = r"[-+−]?(\d*,\d+(e[-+]?\d+)?|\.?(nan|inf|infinity)|[.\d]+(:[.\d]+){2})"  # though not a good one


def read_bare(text: str) -> Any:
    """What was typed without quotes: true or false, a number in SI units, or else text."""
    if text.lower() in TRUTHS:
        return TRUTHS[text.lower()]
    if re.fullmatch(MUST_BE_A_NUMBER, text, re.IGNORECASE):
        split_quantity(text)  # which explains it
    with suppress(ValueError, KeyError):
        number, unit = split_quantity(text)
        if re.fullmatch(r"\W?[\d_]+", text) and "." not in text:
            return int(number)
        return float(number * Decimal(TO_SI[unit]))
    return read_words(text)


def pasted_array(value: Any) -> tuple[Any, ...] | None:
    """Numbers that were typed without quotes as MATLAB or numpy writes them, such as [0 1; 1 0] or [1 2 3]."""
    parts = value if isinstance(value, list) else [value]
    if not all(isinstance(part, Bare) for part in parts):
        return None
    text = ", ".join(parts).translate(DASHES)
    if not re.search(r";|[\d.] +[-+.\d]" if isinstance(value, list) else r"(array|matrix)\(", text):
        return None
    rows = matrix_rows(text)
    if not rows or not all(re.fullmatch(NUMBER, entry) for row in rows for entry in row):
        return None
    if len(lengths := {len(row) for row in rows}) > 1:
        raise ValueError(f"the matrix has rows of {min(lengths)} and of {max(lengths)} entries. Make them all as long.")
    matrix = tuple(tuple(map(read_bare, row)) for row in rows)
    return matrix[0] if len(matrix) == 1 and "[[" not in text else matrix


def read_param(value: Any) -> Any:
    if (array := pasted_array(value)) is not None:
        value = list(array)
    if isinstance(value, dict):
        return read_params(value)
    if isinstance(value, list | tuple):
        return tuple(map(read_param, value))
    if isinstance(value, str):
        value = read_bare(value) if isinstance(value, Bare) else read_words(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number: NaN and infinity are not allowed. Give a number.")
    if not isinstance(value, str | int | float | None):
        raise ValueError(f"a {type(value).__name__} cannot be stored. Give numbers, text, true, false or lists.")
    return value


def read_params(value: Any) -> Params:
    if value is not None and not isinstance(value, dict):
        raise ValueError(f"{quoted(value)} is not a group of keys. Name each value, as in {{gain: 0.8}}.")
    read = {}
    for name, item in (value or {}).items():
        if item is None and re.search(r"[:=]|^\d+$", name):  # what YAML makes of {gain:0.8} and {gain: 0,8}
            raise ValueError(f"{quoted(name)} has no value. Write gain: 0.8, with a space and a decimal point.")
        try:
            read[read_words(name)] = read_param(item)
        except ValueError as error:
            raise ValueError(f"{name[:60]}: {error}") from None
    return Params(read)
