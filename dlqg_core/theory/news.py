"""What a target adds to the linear loop: news that takes time to spread, while the target moves on."""

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.control.target import target_at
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


class SeenFromGoal:
    """The loop as s⁺ = transition · s + push and u = inputs · s + bias, with s measured from the goal.

    The goal is the target, or without one the average of the first `states` (2, robots). A robot that knows
    the target moves with it, round any corner, so only those that have not heard of it are pushed.
    """

    def __init__(self, loop: LinearLoop, states: Array) -> None:
        self._loop, self._informed = loop, who_knows(loop)
        target, times = loop.scenario.target, np.arange(loop.scenario.samples + 1) * loop.scenario.period
        self.goal = target_at(target, times) if target else np.outer(states.mean(axis=1), np.ones_like(times))

    def step(self, axis: int, sample: int) -> tuple[Step, Array | float, Array | float]:
        """The step at `sample`, with its push and bias."""
        loop, n, informed, goal = self._loop, self._loop.robots, self._informed[sample], self.goal[axis]
        if informed.all():
            return loop.step(axis, sample), 0.0, 0.0
        step = loop.step(axis, sample, informed)
        # The goal has moved since an old message was sent. That enters every gap of a robot that does not
        # know it, just as an error in the robot's own state would.
        misjudged = ~informed * (goal[max(sample - loop.delay, 0)] - goal[sample])
        push = -step.transition[:, :n] @ misjudged
        push[n : loop.history] = 0
        push[:n] += misjudged - ~informed * (goal[sample + 1] - goal[sample])
        return step, push, -step.inputs[:, :n] @ misjudged
