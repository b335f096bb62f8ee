"""The pipeline's dealings with slow robots: what they have done, what they will still do, and how to creep."""

import numpy as np

from dlqg_core.arrays import Arc, Array, Mask, Pose
from dlqg_core.estimation.response import CatchUp, Response
from dlqg_core.scenario import TICK
from robotarium_adapter.unicycle import twist

LEAST_PULSE = 0.02  # m/s. Real wheels give 87% of a command from here up, and 13% of one under 5 mm/s.


class Instant:
    """Takes robots to do as they are told, at once."""

    ahead: Arc | None = None  # from where a robot is to where its commands so far will leave it
    unresponsive: Mask | None = None
    response: Response | None = None  # made from the first tracked poses

    def observe(self, tracked: Pose) -> list[CatchUp]:
        return []

    def send(self, wheels: Array) -> tuple[Array, Array]:
        """The wheel speeds to send for these, and the travel (forward, turn) that this tick should bring."""
        return wheels, np.array(twist(wheels, TICK))


class Lagging(Instant):
    """Learns how late the robots are. For instant ones it gives exactly what `Instant` does."""

    def __init__(self, wheel_limit: float, retention: float) -> None:
        self._retention = retention
        self._least_pulse = min(LEAST_PULSE, 0.49 * wheel_limit)
        self._saved: Array = np.zeros((2, 1, 1))  # wheel speed × ticks, held back for the next pulse

    def observe(self, tracked: Pose) -> list[CatchUp]:
        if self.response is None:
            self.response = Response(tracked, self._retention)
            return []
        found = self.response.observe(tracked)
        forward, turn = self.response.pending + twist(self._saved, TICK)
        self.ahead = Arc.of(forward, turn)
        self.unresponsive = self.response.spells.dead if self.response.spells.dead.any() else None
        return found

    def send(self, wheels: Array) -> tuple[Array, Array]:
        """Real wheels ignore a creeping command, so it is saved up and sent as a short pulse."""
        assert self.response is not None
        if self.response.slow_team.any():
            least = self._least_pulse * self.response.slow_team
            creeping = np.abs(wheels) < least
            due = self._saved + wheels * creeping
            pulse = due * (np.abs(due) >= least)
            self._saved, wheels = due - pulse, np.where(creeping, pulse, wheels)
        return wheels, self.response.send(np.array(twist(wheels, TICK)))
