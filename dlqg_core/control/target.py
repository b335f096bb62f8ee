"""A meeting point that only some robots know, and that the others learn of from their messages."""

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.network.graphs import LinkSum
from dlqg_core.scenario import Target


def target_at(target: Target, seconds: Array | float) -> Array:
    """Where the target is: (2, ...) for times (...)."""
    return np.array([start + speed * seconds for start, speed in zip(target.position, target.velocity, strict=True)])


class TargetKnowledge:
    """What each robot knows: whether it has heard, the position at time 0, and the velocity."""

    WIDTH = 5

    def __init__(self, target: Target, robots: int, trials: int, everyone: bool) -> None:
        self.facts = np.zeros((self.WIDTH, robots, trials))
        informed = list(range(robots) if everyone else target.known_to)
        self.facts[:, informed] = np.array([1, *target.position, *target.velocity])[:, None, None]

    @property
    def velocity(self) -> Array:
        return self.facts[3:]

    def learn(self, heard: Array, live: Mask | None, link_sum: LinkSum) -> None:
        """Adopt what neighbours have told: `heard` is their `facts`, per link."""
        told = link_sum(heard if live is None else heard * live)
        news = (told[0] > 0) & (self.facts[0] == 0)
        np.copyto(self.facts, told / np.maximum(told[0], 1), where=news)

    def steer(self, consensus: Array, state: Array, seconds: float, pull: Array, h: float) -> Array:
        """Blend the consensus velocity with pursuit, for the robots that know.

        Seen from the target, the closed loop is (1 - pull) times the loop without one, so a target
        never unsettles a stable team.
        """
        share = pull[:, None, None] * self.facts[0]
        error = self.facts[1:3] + seconds * self.velocity - state
        return (1 - share) * consensus + share / h * error + self.velocity
