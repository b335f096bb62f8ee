"""What stands between a scenario and the testbed."""

import re
import shlex
from typing import Any, NamedTuple

from dlqg_lab.scenarios.write import flow

Remedy = tuple[str, ...]  # settings as --set takes them, each KEY=VALUE

OPTION = re.compile(r"--set ('[^']*'|[^\s']*[^\s'.,;])")
SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


class Failure(NamedTuple):
    """`message` gives the cause and never a --set. Those are in `remedies`, best first, until one has been tried."""

    rule: str
    message: str
    remedies: tuple[Remedy, ...] = ()
    cause: str | None = None  # the kind of `Cause`, for a team that does not settle

    def as_problem(self, advice: str = "") -> dict[str, Any]:
        return {"rule": self.rule, "message": f"{self.message} {advice}".rstrip(), "cause": self.cause}


def setting(key: str, value: Any) -> str:
    return f"{key}={flow(value)}"


def options(remedy: Remedy) -> str:
    """As typed in a shell."""
    return " ".join(f"--set {shlex.quote(each)}" for each in remedy)


def without_options(text: str) -> tuple[str, tuple[Remedy, ...]]:
    """A text less its sentences that hold a --set, and the remedy in each of those."""
    sentences = SENTENCE_END.split(text)
    remedies = (tuple(each.strip("'") for each in OPTION.findall(sentence)) for sentence in sentences)
    return " ".join(each for each in sentences if not OPTION.search(each)), tuple(filter(None, remedies))
