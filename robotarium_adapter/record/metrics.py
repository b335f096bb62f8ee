"""A run's figures of merit, accumulated tick by tick so that memory does not grow with its length."""

import numpy as np

from dlqg_core.arrays import Array, Ints, length
from dlqg_core.control.agreement import have_met, scatter
from dlqg_core.control.design import axis_weights
from dlqg_core.control.target import target_at
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.theory.prediction import last_quarter
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.safety.neighbours import closest_and_touching
from robotarium_adapter.testbed import ARENA, COLLISION_GAP, COLLISION_OFFSET

SHARES = ("converged", "settled")  # the metrics that are true or false


class Metrics:
    """Feed it every frame of a batch in order. A trial's values are taken at the tick where it `ends`."""

    def __init__(self, scenario: Scenario, offsets: Array, ends: Ints, diverges: bool) -> None:
        """Robots under a gain that `diverges` may dart through each other, which is not meeting."""
        self._scenario, self._offsets, self._ends, self._diverges = scenario, offsets, ends, diverges
        self._ticks_per_sample, self._last_ticks = scenario.ticks_per_sample, set((ends - 1).tolist())
        self._settling = last_quarter(ends)
        self._first_settling = int(self._settling.min())
        self._q, _, self._q_final = np.array(axis_weights(scenario)).T[..., None]
        trials = len(ends)
        self._met_at, self._gap = np.full(trials, np.nan), np.full(trials, np.inf)
        self._scatter, self._cost, self._messages, self._collisions, self._outside = np.zeros((5, trials))
        self._squared_error, self._fastest = np.zeros((2, *offsets.shape))
        self._first_mean = np.zeros((2, trials))
        self.values: dict[str, Array] = {}

    def add(self, frame: Frame) -> None:
        scenario, tick = self._scenario, frame.tick
        states = frame.truth.position - self._offsets
        if tick == 0:
            self._first_mean = states.mean(axis=1)
        waiting = np.isnan(self._met_at)
        if waiting.any() and not self._diverges:
            self._met_at[waiting & have_met(states, scenario.tolerance)] = tick * TICK
        sampled, settling = tick % self._ticks_per_sample == 0, tick >= self._first_settling
        spread = scatter(states) if sampled or settling else np.empty(0)
        if sampled:
            self._cost += (self._q * spread).sum(axis=0) + frame.effort
            self._messages += frame.messages
        if settling:
            self._scatter += spread.sum(axis=0) * (tick >= self._settling)

        error = frame.estimate.position - frame.truth.position
        self._squared_error += np.square(error, out=error)
        np.maximum(self._fastest, np.abs(frame.wheels), out=self._fastest)
        bodies = frame.truth.ahead(COLLISION_OFFSET - scenario.robots.lookahead).position
        self._gap, touching = closest_and_touching(bodies, self._gap, COLLISION_GAP)
        self._collisions += touching
        if scenario.arena and max(bodies.max(), -bodies.min()) > ARENA.min() - COLLISION_OFFSET:
            axles = frame.truth.ahead(-scenario.robots.lookahead).position
            self._outside += (np.abs(axles) > ARENA[:, None, None]).any(axis=(0, 1))
        if tick in self._last_ticks:
            for name, value in self._so_far(tick, states, spread).items():
                self.values[name] = np.where(self._ends == tick + 1, value, self.values.get(name, np.nan))

    def _so_far(self, tick: int, states: Array, spread: Array) -> dict[str, Array]:
        scenario, robots = self._scenario, self._offsets.shape[1]
        goal = target_at(scenario.target, tick * TICK)[:, None] if scenario.target else self._first_mean
        return {
            "converged": 1.0 * np.isfinite(self._met_at),
            "time_to_meet_s": np.round(self._met_at, 3),
            "disagreement_m": np.sqrt(self._scatter / (robots * (self._ends - self._settling))),
            "meeting_error_m": length(states.mean(axis=1) - goal),
            "localization_rmse_m": np.sqrt(self._squared_error.sum(axis=(0, 1)) / (robots * self._ends)),
            "max_wheel_speed_mps": self._fastest.max(axis=(0, 1)),
            "min_gap_m": self._gap,
            "collisions": self._collisions,
            "ticks_outside_arena": self._outside,
            "cost": self._cost + (self._q_final * spread).sum(axis=0),
            "messages": self._messages,
            "duration_s": np.round(self._ends * TICK, 3),
        }


def plain_value(name: str, value: float) -> bool | int | float | None:
    """One trial's metric as JSON should hold it."""
    if not np.isfinite(value):
        return None
    if name in SHARES:
        return bool(value)
    return int(value) if name in ("collisions", "ticks_outside_arena", "messages") else float(value)
