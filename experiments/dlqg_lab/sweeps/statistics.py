"""Means and confidence intervals, gathered chunk by chunk."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from dlqg_core.arrays import Array
from dlqg_core.scenario import TICK
from robotarium_adapter.record.metrics import SHARES

# The least by which two values of a metric can differ, where that is not far less than their spread.
STEPS = {"time_to_meet_s": TICK, "time_to_settle_s": TICK, "time_to_succeed_s": TICK}


@dataclass
class RunningMoments:
    """A running mean and sum of squared deviations, merged by Chan's formula so that nothing cancels."""

    count: int = 0
    mean: float = 0.0
    deviations: float = 0.0

    def add(self, values: Array) -> None:
        if len(values):
            total, mean = self.count + len(values), float(values.mean())
            shift = mean - self.mean
            self.deviations += float(((values - mean) ** 2).sum()) + shift**2 * self.count * len(values) / total
            self.mean, self.count = self.mean + shift * (len(values) / total), total

    @property
    def std(self) -> float | None:
        """The sample's standard deviation, with Bessel's correction."""
        return math.sqrt(self.deviations / (self.count - 1)) if self.count > 1 else None

    def interval(self, step: float = 0.0) -> list[float] | None:
        """Student's 95% interval of the mean.

        A few values that come in whole `step`s are often all alike, which would give no width at all. That happens one
        time in twenty if a share 1 − 0.05^(1/n) of all values are a step away, so the interval allows for that share.
        """
        if self.std is None:
            return None
        if self.std < 1e-9 * step:
            half = step * (1 - 0.05 ** (1 / self.count))
            return [self.mean - half, self.mean + half]
        half = float(stdtrit(self.count - 1, 0.975)) * self.std / math.sqrt(self.count)
        return [self.mean - half, self.mean + half]


def share_interval(share: float, count: int) -> list[float]:
    """Wilson's 95% interval, which stays honest when every trial succeeds."""
    spread = float(ndtri(0.975)) ** 2 / count
    half = math.sqrt(spread * (share * (1 - share) + spread / 4))
    return [min(1.0, max(0.0, (share + spread / 2 + sign * half) / (1 + spread))) for sign in (-1, 1)]


def paired_share_interval(difference: float, discordant: float, count: int) -> list[float]:
    """A 95% interval for a difference of shares, of whose `count` pairs the share `discordant` differ.

    It adds one pair that differs each way (Bonett and Price), and so stays honest when none does.
    """
    centre, differing = difference * count / (count + 2), (discordant * count + 2) / (count + 2)
    half = float(ndtri(0.975)) * math.sqrt((differing - centre**2) / (count + 2))
    return [max(-1.0, centre - half), min(1.0, centre + half)]


class Tally:
    """One metric over the trials that have it: a team that never met has no time to meet."""

    def __init__(self, is_share: bool, step: float = 0.0) -> None:
        self._step = step
        self._is_share, self._values, self._squares = is_share, RunningMoments(), RunningMoments()

    def add(self, values: Array) -> None:
        values = values[np.isfinite(values)]
        self._values.add(values)
        self._squares.add(values**2)

    def result(self) -> dict[str, Any]:
        values, of_squares = self._values, self._squares.interval()
        if not values.count:
            return {"mean": None, "std": None, "rms": None, "ci95": None, "rms_ci95": None, "count": 0}
        return {
            "mean": values.mean,
            "std": values.std,
            "rms": math.sqrt(self._squares.mean),
            "ci95": share_interval(values.mean, values.count) if self._is_share else values.interval(self._step),
            "rms_ci95": of_squares and [math.sqrt(max(0.0, end)) for end in of_squares],
            "count": values.count,
        }

    def difference(self) -> dict[str, Any]:
        """The result, when the values added were differences between paired trials."""
        values = self._values
        interval = values.interval()
        if self._is_share and values.count:
            interval = paired_share_interval(values.mean, self._squares.mean, values.count)
        return {
            "mean": values.mean if values.count else None,
            "std": values.std,
            "ci95": interval,
            "count": values.count,
        }


Lot = dict[str, Array]  # each metric of some consecutive trials


def tally(tallies: dict[str, Tally], lot: Lot) -> None:
    for name, values in lot.items():
        tallies.setdefault(name, Tally(is_share=name in SHARES, step=STEPS.get(name, 0.0))).add(values)


def paired_differences(lots: Iterable[Lot], baseline: Iterator[Lot]) -> dict[str, Any]:
    """Of each trial from the baseline's trial of the same number. The two may be cut into lots of any sizes."""
    tallies: dict[str, Tally] = {}
    ahead = next(baseline)
    for lot in lots:
        size = len(next(iter(lot.values())))
        while len(next(iter(ahead.values()))) < size:
            ahead = {name: np.concatenate([ahead[name], more]) for name, more in next(baseline).items()}
        with np.errstate(invalid="ignore"):  # infinity less infinity, which a tally passes over
            tally(tallies, {name: values - ahead[name][:size] for name, values in lot.items()})
        ahead = {name: values[size:] for name, values in ahead.items()}
    return {name: each.difference() for name, each in tallies.items()}
