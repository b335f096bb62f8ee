"""Mistakes in a scenario, gathered so that the user sees them all at once."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

from dlqg_core.errors import DlqgError

MOST_SHOWN = 30

KeyPath = tuple[str | int, ...]
Finding = tuple[KeyPath, str]


class Place(NamedTuple):
    """A file and line, or a command-line option with no line."""

    source: str
    line: int = 0
    loaded: bool = False  # the value is from a Scenario, and so has been read once already

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}" if self.line else self.source


class Problem(NamedTuple):
    place: Place
    key: KeyPath
    message: str  # the cause, then the remedy
    kind: str = ""  # for code that treats some apart

    def __str__(self) -> str:
        return ": ".join(part for part in (str(self.place), dotted(self.key), self.message) if part)


class ScenarioError(DlqgError):
    def __init__(self, *problems: Problem) -> None:
        super().__init__(*sorted(dict.fromkeys(problems), key=lambda problem: problem.place))

    def __str__(self) -> str:
        if len(self.args) == 1:
            return str(self.args[0])
        lines = [str(problem) for problem in self.args[:MOST_SHOWN]]
        if len(self.args) > MOST_SHOWN:
            lines.append(f"and {len(self.args) - MOST_SHOWN} more.")
        return "\n  ".join([f"the scenario has {len(self.args)} problems:", *lines])


def dotted(key: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in key).lstrip(".")


def quoted(value: object) -> str:
    """A value as it should appear in a message."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a group of keys"
    text = "an empty value" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def did_you_mean(word: str, options: Iterable[str]) -> str:
    """A question that ends in a space, or nothing when no option is close."""
    close = difflib.get_close_matches(word[:100].lower(), list(options), n=1)
    return f"Did you mean {close[0]}? " if close else ""
