"""The linear loop on robots that answer late, under a filter and a law that take them to be instant."""

import math

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.estimation.pose_filter import LEAST_PROCESS_VARIANCE
from dlqg_core.per_robot import alike_robots
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.theory.filter_theory import emulated_sensors, fused, one_variance
from dlqg_core.theory.linear_loop import LinearLoop


def steady_shares(scenario: Scenario) -> list[float]:
    """The share of its error that the settled filter keeps at each past sample, from now back to the oldest."""
    if scenario.estimator.filter in ("raw", "none"):  # any other is taken to weigh its sensors as the paper's does
        return [float(scenario.estimator.filter == "none")]
    sensors, process = emulated_sensors(scenario), max(one_variance(scenario.noise.process), LEAST_PROCESS_VARIANCE)
    together = 1 / sum(1 / (variance + 1e-30) for _, variance in sensors)
    variance = (math.sqrt(process * (process + 4 * together)) - process) / 2
    shares: list[float] = []
    for age in range(max(latency for latency, _ in sensors), -1, -1):
        variance, kept = fused((variance + process, 1.0), sensors, age)
        shares.insert(0, kept)
    return shares


def late_robot(scenario: Scenario, delay_ticks: int, motor_lag: float) -> Array:
    """One robot and axis: the matrix from (states, commanded move) to (next states, jump in the estimate).

    The states are the wheel speed, the commands on their way, the filter's errors now and at its oldest
    sample, and the moves since then that it did not expect. All are in metres per sample.
    """
    ticks, shares = scenario.ticks_per_sample, steady_shares(scenario)
    waiting, depth = -(-delay_ticks // ticks), len(shares) - 1
    *states, command = np.eye(1 + waiting + 2 + depth + 1)
    speed, commands = states[0], [command, *states[1 : 1 + waiting]]
    error, oldest, *surprises = states[1 + waiting :]

    surprise = -command
    for tick in range(ticks):
        acting = commands[-((tick - delay_ticks) // ticks)]
        speed = acting + (speed - acting) * math.exp(-TICK / max(motor_lag, 1e-9))
        surprise = surprise + speed / ticks
    surprises.insert(0, surprise)
    new_error = oldest = shares[-1] * (oldest + surprises.pop())
    for kept, unexpected in zip(shares[-2::-1], reversed(surprises), strict=True):
        new_error = kept * (new_error + unexpected)
    return np.array([speed, *commands[:-1], new_error, oldest, *surprises, surprise + error - new_error])


class LaggedLoop(LinearLoop):
    """For stability alone. Every robot has the same dead time and first-order lag, appended to the state."""

    def __init__(self, scenario: Scenario, positions: Array, delay_ticks: int, motor_lag: float) -> None:
        super().__init__(scenario, positions)
        self._instant = LinearLoop(scenario, positions)
        self._kinds = [(late_robot(alike, delay_ticks, motor_lag), robots) for alike, robots in alike_robots(scenario)]
        self.size += self.robots * (len(self._kinds[0][0]) - 1)

    def transition(self, phase: int, gain: Array, pull: Array | float, hearing: bool = True) -> tuple[Array, Array]:
        instant, moves = self._instant.transition(phase, gain, pull, hearing)
        n, size = self.robots, len(instant)
        team = np.sum([np.kron(matrix, np.diag(robots)) for matrix, robots in self._kinds], axis=0)
        commanded = team[:, -n:] @ (instant[:n] - np.eye(n, size))
        response = np.concatenate([commanded, team[:, :-n]], axis=1)
        transition = np.concatenate([np.pad(instant, ((0, 0), (0, self.size - size))), response[:-n]])
        transition[:n] += response[-n:]
        return transition, np.pad(moves, ((0, 0), (0, self.size - size)))
