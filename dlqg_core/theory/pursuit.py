"""What a target adds to the linear loop: news that takes time to spread, and motion that is not foreseen."""

from functools import cached_property

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.control.target import target_at, target_velocity_at
from dlqg_core.theory.linear_loop import LinearLoop, Step


def who_knows(loop: LinearLoop) -> Mask:
    """The robots (samples, robots) that know the target when they decide, if no message is lost."""
    scenario, delay = loop.scenario, loop.delay
    known = np.ones((scenario.samples + 1, loop.robots), dtype=bool)  # row 0 is before the first sample
    if scenario.target is None or loop.central:
        return known[1:]
    known[: delay + 1] = np.isin(np.arange(loop.robots), scenario.target.known_to)
    for sample in range(delay, scenario.samples):
        if known[sample].all():
            break
        # A robot speaks before it listens, so it passes on what it knew a sample earlier.
        hears = loop.laplacians[loop.design.topology.phase(sample - delay)] < 0
        known[sample + 1] = known[sample] | hears[:, known[sample - delay]].any(axis=1)
    return known[1:]


class Pursuit:
    """The loop as seen from the goal: s⁺ = transition · s + push, and u = inputs · s + bias.

    The goal is the target, or without one the average of the first `states` (2, robots).
    """

    def __init__(self, loop: LinearLoop, states: Array) -> None:
        self._loop, self.informed = loop, who_knows(loop)
        target, times = loop.scenario.target, np.arange(loop.scenario.samples + 1) * loop.scenario.period
        self.goal = target_at(target, times) if target else np.outer(states.mean(axis=1), np.ones_like(times))
        self._foreseen = target_velocity_at(target, times) * loop.scenario.period if target else 0 * self.goal

    @cached_property
    def foreseen(self) -> bool:
        """Whether everyone knows of the goal, and it holds its course. The loop is then the plain linear one."""
        return bool(self.informed.all() and np.allclose(np.diff(self.goal), self._foreseen[:, :1], 0, 1e-12))

    def step(self, axis: int, sample: int) -> tuple[Step, Array | float, Array | float]:
        """The step at `sample`, with its push and bias."""
        loop, n, informed, goal = self._loop, self._loop.robots, self.informed[sample], self.goal[axis]
        if self.foreseen:
            return loop.step(axis, sample), 0.0, 0.0
        step, ahead = loop.step(axis, sample, informed), informed * self._foreseen[axis, sample]
        # A robot takes an old message's sender to have followed the target at its present velocity. The
        # error in that enters every gap, just as an error in the robot's own state would.
        misjudged = goal[max(sample - loop.delay, 0)] - goal[sample] + loop.delay * ahead
        push = -step.transition[:, :n] @ misjudged
        push[n : loop.history] = 0
        push[:n] += (1 - loop.design.pull[sample, axis] * informed) * misjudged
        push[:n] += ahead - (goal[sample + 1] - goal[sample])
        return step, push, -step.inputs[:, :n] @ misjudged
