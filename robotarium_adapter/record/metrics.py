"""A run's figures of merit, accumulated tick by tick so that memory does not grow with its length."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, Pose, length
from dlqg_core.control.agreement import have_met, scatter
from dlqg_core.control.design import axis_weights
from dlqg_core.control.target import target_at
from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.estimation.relative_error import relative_squares
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.loop import may_stop
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.placement import meeting_point
from robotarium_adapter.record.ending import Ending
from robotarium_adapter.safety.neighbours import Encounters, obstacle_clearance
from robotarium_adapter.testbed import COLLISION_OFFSET
from robotarium_adapter.unicycle import twist

SHARES = ("converged", "settled", "succeeded")  # the metrics that are true or false
COUNTS = ("collisions", "ticks_outside_arena", "messages", "estimator_messages")
RELATIVE_SAMPLES = 5  # between two looks at the relative error, unless the team filter hands it over
LEAST_DETERMINANT = 1e-28  # m⁴. A filter that is surer than 0.1 µm takes its sensors to be exact


def surprises(error: Array, covariance: Array) -> tuple[Array, Mask]:
    """eᵀP⁻¹e for errors (2, ...), and where it counts. It is 0 where the filter admits to no doubt."""
    (x, y), (xx, xy, yy) = error, covariance
    determinant = xx * yy - xy * xy
    surprise = (yy * x - 2 * xy * y) * x + xx * y * y
    counted = determinant > LEAST_DETERMINANT
    return np.divide(surprise, determinant, out=np.zeros_like(x), where=counted), counted


def used_share(tally: Array | None, trials: int) -> Array:
    """Of the team's echoes and sightings, the share that its filters used. It is 0 if there were none."""
    if tally is None:
        return np.full(trials, np.nan)
    used, dropped, _ = tally.sum(axis=1)
    return used / np.maximum(used + dropped, 1)


class Metrics:
    """Feed it every frame of a batch in order. A trial's values are taken at the tick where it `ends`."""

    def __init__(self, scenario: Scenario, offsets: Array, ends: Ints, diverges: bool, older: bool = False) -> None:
        """Robots under a gain that `diverges` may dart through each other, which is not meeting.

        An `older` record, of dlqg 0.1, keeps the cost that it was saved with, whose last term is at the last tick.
        """
        self._older = older
        self._scenario, self._offsets, self._ends, self._diverges = scenario, offsets, ends, diverges
        self._ticks_per_sample, self._last_ticks = scenario.ticks_per_sample, set((ends - 1).tolist())
        self._q, _, self._q_final = np.array(axis_weights(scenario)).T[..., None]
        trials = len(ends)
        self._ending = Ending(scenario, ends)
        self._encounters = Encounters(trials, scenario.arena, obstacle_clearance(scenario))
        self._met_at = np.full(trials, np.nan)
        self._scatter, self._cost, self._messages, self._surprise, self._surprises = np.zeros((5, trials))
        self._relative, self._relatives = np.zeros((2, trials))
        self._squared_error, self._fastest = np.zeros((2, *offsets.shape))
        self._squared_commands = np.zeros(trials)
        self._estimator_sends = kind_of(scenario).sends
        self._estimator_messages = np.zeros(trials)
        self._overruled = np.zeros(offsets.shape[1:])  # ticks, and NaN for a record that does not tell
        self._meeting: Array = np.zeros((2, trials))
        self.values: dict[str, Array] = {}

    def add(self, frame: Frame) -> None:
        scenario, tick = self._scenario, frame.tick
        states = frame.truth.position - self._offsets
        mean = states.sum(axis=1) * (1 / states.shape[1])
        if tick == 0:
            self._meeting = meeting_point(scenario, states)
        waiting = np.isnan(self._met_at)
        if waiting.any() and not self._diverges:
            alone = states.shape[1] == 1  # then it has only its target to meet
            met = may_stop(scenario, tick, states) if alone else have_met(states, scenario.tolerance)
            self._met_at[waiting & met] = tick * TICK
        apart, speeds = states - mean[:, None], np.abs(frame.wheels)
        errors = states - target_at(scenario.target, tick * TICK)[:, None, None] if scenario.target else apart
        sampled, settling = tick % self._ticks_per_sample == 0, tick >= self._ending.first_tick
        self._ending.add(tick, errors, speeds, sampled)
        spread = np.einsum("art,art->at", apart, apart) if sampled or settling else np.empty(0)
        if settling:
            self._scatter += spread.sum(axis=0) * (tick >= self._ending.begins)

        error = frame.estimate.position - frame.truth.position
        if sampled:
            self._cost += (self._q * spread).sum(axis=0) + frame.effort
            self._messages += frame.messages
            if self._estimator_sends:  # a record of dlqg 0.3 did not count them apart
                self._estimator_messages += np.nan if frame.estimator_messages is None else frame.estimator_messages
            if frame.covariance is not None:
                self._weigh(error, frame.covariance)
            if frame.relative is not None or tick % (RELATIVE_SAMPLES * self._ticks_per_sample) == 0:
                squares = relative_squares(frame.truth, frame.estimate) if frame.relative is None else frame.relative
                self._relative += np.nan_to_num(squares)
                self._relatives += np.isfinite(squares)
        self._squared_error += np.square(error, out=error)
        np.maximum(self._fastest, speeds, out=self._fastest)
        self._squared_commands += np.einsum("wrt,wrt->t", speeds, speeds)
        self._overruled += np.nan if frame.overruled is None else frame.overruled
        parked = None if frame.parked is None else Pose.of(frame.parked)
        self._encounters.add(frame.truth.ahead(COLLISION_OFFSET - scenario.robots.lookahead), frame.unseen, parked)
        if tick in self._last_ticks:
            for name, value in self._so_far(frame, states).items():
                self.values[name] = np.where(self._ends == tick + 1, value, self.values.get(name, np.nan))

    def _weigh(self, error: Array, covariance: Array) -> None:
        surprise, counted = surprises(error, covariance)
        self._surprise += surprise.sum(axis=0)
        self._surprises += counted.sum(axis=0)

    def _final_states(self, frame: Frame) -> Array:
        """The states at sample M, to which the last commands lead. No tick records them."""
        pose, lookahead = frame.truth, self._scenario.robots.lookahead
        for _ in range(0 if self._older else self._ticks_per_sample - frame.tick % self._ticks_per_sample):
            pose = pose.driven(*twist(frame.wheels, TICK), lookahead)
        return pose.position - self._offsets

    def _so_far(self, frame: Frame, states: Array) -> dict[str, Array]:
        scenario, robots, tick = self._scenario, self._offsets.shape[1], frame.tick
        goal = target_at(scenario.target, tick * TICK)[:, None] if scenario.target else self._meeting
        converged = np.isfinite(self._met_at)
        stopped = may_stop(scenario, tick, states) & scenario.stop_when_met
        # The last quarter of a run that stops on meeting is still its approach, so that one is judged as it stops.
        spread = np.where(stopped, scatter(states).sum(axis=0), self._scatter / (self._ends - self._ending.begins))
        return {
            "converged": 1.0 * converged,
            "time_to_meet_s": np.round(self._met_at, 3),
            "disagreement_m": np.sqrt(spread / robots),
            "meeting_error_m": length(states.mean(axis=1) - goal),
            "localization_rmse_m": np.sqrt(self._squared_error.sum(axis=(0, 1)) / (robots * self._ends)),
            "max_wheel_speed_mps": self._fastest.max(axis=(0, 1)),
            "min_gap_m": self._encounters.gap,
            "collisions": self._encounters.collisions,
            "ticks_outside_arena": self._encounters.outside,
            "cost": self._cost + (self._q_final * scatter(self._final_states(frame))).sum(axis=0),
            "messages": self._messages,
            "estimator_messages": self._estimator_messages,
            "duration_s": np.round(self._ends * TICK, 3),
            **self._ending.values(stopped, self._diverges),
            "localization_nees": self._surprise / np.where(self._surprises > 0, 2 * self._surprises, np.nan),
            "relative_error_m": np.sqrt(self._relative / np.where(self._relatives > 0, self._relatives, np.nan)),
            "readings_used_share": used_share(frame.tally, trials=len(self._ends)),
            "min_clearance_m": self._encounters.room,
            "effort_m2_per_s": TICK * self._squared_commands,
            "safety_share": self._overruled.max(axis=0) / self._ends,
        }


def plain_value(name: str, value: float) -> bool | int | float | None:
    """One trial's metric as JSON should hold it."""
    if not np.isfinite(value):
        return None
    if name in SHARES:
        return bool(value)
    return int(value) if name in COUNTS else float(value)
