"""What stands between a scenario and the testbed."""

from typing import Any, NamedTuple

from dlqg_lab.notices import Remedy
from dlqg_lab.scenarios.write import flow


class Failure(NamedTuple):
    """`message` gives the cause and never a --set. Those are in `remedies`, best first, until one has been tried."""

    rule: str
    message: str
    remedies: tuple[Remedy, ...] = ()
    cause: str | None = None  # the kind of `Cause`, for a team that does not settle

    def under(self, condition: str) -> "Failure":
        """The same failure, with the `condition` in which it came put before its message."""
        return self._replace(message=f"{condition}: {self.message[0].lower()}{self.message[1:]}")

    def as_problem(self, advice: str = "") -> dict[str, Any]:
        return {"rule": self.rule, "message": f"{self.message} {advice}".rstrip(), "cause": self.cause}


def setting(key: str, value: Any) -> str:
    return f"{key}={flow(value)}"
