"""Which of the testbed's robots plays which of the scenario's.

The drive to the start sends robots round a deadlock, except for its robots 0 and 1. Side by side, those two can block
each other for good, so they get the two starts that are furthest apart.
"""

from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Ints, length

CASTINGS = 4  # ways to do that: with the two in either order, and the rest in either order


def roles_of(positions: Array, casting: int = 0) -> Ints:
    """For each of the testbed's robots, its number among the `positions` (2, robots)."""
    apart = length(positions[:, :, None] - positions[:, None]).round(6)
    pair = list(dict.fromkeys(divmod(int(apart.argmax()), len(apart))))
    rest = [robot for robot in range(len(apart)) if robot not in pair]
    return np.array(pair[:: -1 if casting % 2 else 1] + rest[:: -1 if casting // 2 else 1])


class Renumbered:
    """A Robotarium whose robots go by their `roles`, in every getter and in the commands for the whole team."""

    def __init__(self, robotarium: Any, roles: Ints) -> None:
        self._robotarium, self._roles, self._players = robotarium, roles, np.argsort(roles)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._robotarium, name)
        return (lambda: self._by_role(found())) if name.startswith("get_") else found

    def _by_role(self, values: Any) -> Any:
        return None if values is None else np.reshape(values, (-1, len(self._roles)))[:, self._players]

    def set_velocities(self, ids: Ints, velocities: Array) -> None:
        self._robotarium.set_velocities(ids, velocities[:, self._roles])
