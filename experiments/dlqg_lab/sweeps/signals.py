"""The user's numbers as metrics of a batch: whether each trial succeeded, and each signal's final value."""

from collections.abc import Iterable, Mapping

import numpy as np

from dlqg_core.aim import VERDICTS
from dlqg_core.arrays import Array, Ints
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.records.signal_names import FOLLOWED_ROBOTS, SIGNAL, TEAM_MEAN
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.record.signals import by_robot


class SignalMetrics:
    """Feed it every frame of a batch in order. A final value is the last that was given before a trial `ends`."""

    def __init__(self, scenario: Scenario, ends: Ints) -> None:
        self._ends, self._period, self._ticks_per_sample = ends, scenario.period, scenario.ticks_per_sample
        self._since = np.zeros(len(ends))  # the time of the sample after the last without success
        self._signals: dict[str, Array] = {}
        self._logs: dict[str, Array] = {}

    def add(self, frame: Frame) -> None:
        if frame.tick % self._ticks_per_sample or not (frame.signals or frame.logs):
            return
        running = frame.tick < self._ends
        for finals, given in ((self._signals, frame.signals), (self._logs, frame.logs)):
            for name, values in given.items():
                finals[name] = np.where(running & ~np.isnan(values), values, finals.get(name, np.nan))
        if "success" in frame.signals:
            self._since[running & (frame.signals["success"] != 1)] = frame.tick * TICK + self._period

    def values(self) -> dict[str, Array]:
        succeeded = self._signals.get("success", np.full(len(self._ends), np.nan))
        found = {"succeeded": succeeded, "time_to_succeed_s": np.where(succeeded == 1, self._since.round(3), np.nan)}
        with np.errstate(invalid="ignore"):
            means = {
                name + TEAM_MEAN: np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)
                for name, values in self._logs.items()
            }
        return found | as_metrics({**self._signals, **means}, self._logs)


def as_metrics(signals: Mapping[str, Array], logs: Mapping[str, Array]) -> dict[str, Array]:
    """Under their names as metrics, from `signals` (trials,) and `logs` (robots, trials)."""
    own = {name: values for name, values in signals.items() if name not in VERDICTS}
    return {SIGNAL + name: each for name, each in (own | by_robot({key: logs[key].T for key in logs})).items()}


def followed(frame: Frame) -> dict[str, Array]:
    """What a forecast follows over time, at this frame."""
    return as_metrics(frame.signals, {name: values[:FOLLOWED_ROBOTS] for name, values in frame.logs.items()})


def padded(found: Mapping[str, Array], names: Iterable[str], shape: tuple[int, ...]) -> dict[str, Array]:
    """With NaN for the `names` that it lacks: a signal that no trial of one batch gave may be there in another."""
    return {name: found[name] if name in found else np.full(shape, np.nan) for name in names}
