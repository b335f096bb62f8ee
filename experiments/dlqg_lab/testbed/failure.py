"""What stands between a scenario and the testbed."""

from typing import NamedTuple

Remedy = tuple[str, ...]  # settings as --set takes them, each KEY=VALUE


class Failure(NamedTuple):
    """`message` gives the cause and never a --set. Those are in `remedies`, best first, until one has been tried."""

    rule: str
    message: str
    remedies: tuple[Remedy, ...] = ()
