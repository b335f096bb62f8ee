"""What the control loop needs of robots, real or simulated."""

from typing import NamedTuple, Protocol

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.senses import Onboard as Onboard


class Reading(NamedTuple):
    """Poses are the axles'. Only the built-in plant can tell the truth from what is tracked."""

    truth: Pose
    tracked: Pose
    onboard: Onboard | None
    seconds: Array | None = None  # (trials,) how long the last tick lasted, on a plant with a clock of its own
    unseen: Array | None = None  # (3, trials) inside a stall: the smallest gap, collisions, and steps outside
    distances: Array | None = None  # (7, robots, trials) in metres, and NaN for no echo
    parked: Pose | None = None  # the robots on the landmarks, which are in none of the other fields


class Plant(Protocol):
    def read(self) -> Reading:
        """Call exactly once before each `drive`."""

    def drive(self, wheels: Array) -> None:
        """Run the wheels (2, robots, trials) at these speeds for one tick."""
