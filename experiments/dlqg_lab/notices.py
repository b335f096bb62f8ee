"""The one type of every warning and note."""

import re
import shlex
import sys
from collections.abc import Iterable

Remedy = tuple[str, ...]  # settings as --set takes them, each KEY=VALUE


class Notice(str):
    """A warning or a note. It is its own text, and code tells one from another by `kind`, never by its words.

    The text is the `cause` and then the `advice`, in which {} stands for the `remedy` as it is typed in a shell.
    """

    kind: str  # what it is about: a scenario key, or a noun such as "timing"
    cause: str
    remedy: Remedy

    def __new__(cls, kind: str, cause: str, advice: str = "", *remedy: str) -> "Notice":
        notice = super().__new__(cls, f"{cause} {advice.replace('{}', options(remedy))}" if advice else cause)
        notice.kind, notice.cause, notice.remedy = kind, cause, remedy
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)


def of_kind(kind: str, texts: Iterable[str]) -> list[Notice]:
    """A text that is a notice already keeps its own kind."""
    return [text if isinstance(text, Notice) else Notice(kind, text) for text in texts]


def for_shell(word: str) -> str:
    """Quoted so that it can be pasted. On Windows only double quotes work in both cmd.exe and PowerShell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    inside = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + '\\"' * len(found[2]), word)
    return word if re.fullmatch(r"[\w=+.:/\\-]+", word) else f'"{inside}"'


def options(remedy: Remedy) -> str:
    return " ".join(f"--set {for_shell(each)}" for each in remedy)


def listed(items: Iterable[str]) -> str:
    """As in a sentence: a, b and c."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def robots_named(robots: Iterable[int]) -> str:
    numbers = [str(robot) for robot in robots]
    return f"{'Robots' if len(numbers) > 1 else 'Robot'} {listed(numbers)}"


def by_robot(findings: Iterable[Iterable[str]]) -> list[str]:
    """A note for each clause that was found of any robot, naming all of which it was."""
    robots: dict[str, list[int]] = {}
    for robot, clauses in enumerate(findings):
        for clause in clauses:
            robots.setdefault(clause, []).append(robot)
    return [f"{robots_named(numbers)}: {clause}." for clause, numbers in robots.items()]
