"""Fits one robot's response by least squares on how far it had travelled and turned.

The tracker's noise is in positions, so the fit is to positions and not to speeds. The ticks are cut into short
stretches, each with an offset of its own, and a stretch that no response explains loses its weight.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from dlqg_core.arrays import Array, Mask
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.response import Commands, FittedResponse

STRETCH_TICKS = 30
LEAST_TRAVEL = 0.02  # metres that a wheel must roll in one stretch or another
LEAST_NOISE = 5e-5  # metres: the tracker's, at rest
LONGEST = 1.0  # seconds, of delay and of lag each
DEAD_BANDS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40]) / 1000
CAPS = np.linspace(0.3, 0.95, 14)  # shares of the fastest command
CAP_EXPLAINS = 0.5  # of what is left unexplained without it, or more. Real wheels are never quite linear
IMBALANCES = np.array([-0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.9])  # where the search for an imbalance may begin
IMBALANCE_EXPLAINS = 0.25  # likewise, for wheels that differ
SIGNIFICANT = 3.0  # standard deviations
GAIN_PRIOR = 0.3  # standard deviation of either gain about 1, for a robot that never turns or never advances


class Fit(NamedTuple):
    response: FittedResponse
    sigma: float  # of delay plus lag, in seconds
    knows_dead_band: bool  # false if too few commands were small
    misfit: float  # metres RMS, over the stretches in which it moved
    unexplained: float  # the share of that motion's variance


class Stretches:
    """One robot's usable ticks."""

    def __init__(self, steps: Array, usable: Mask, commands: Commands) -> None:
        self._commands = commands
        ticks = np.arange(len(usable))
        begun = np.maximum.accumulate(np.where(usable, 0, ticks + 1))
        opens = usable & ((ticks - begun) % STRETCH_TICKS == 0)
        # The poses after each usable tick, and the one before each stretch.
        self._poses = np.concatenate([ticks[opens], ticks[usable] + 1])
        self._stretch = np.concatenate([np.arange(opens.sum()), opens.cumsum()[usable] - 1])
        order = np.lexsort([self._poses, self._stretch])
        self._poses, self._stretch = self._poses[order], self._stretch[order]
        self._sizes = np.bincount(self._stretch)
        so_far = np.concatenate([np.zeros((1, 2)), np.where(usable[:, None], steps, 0).cumsum(axis=0)])
        self.measured = self._centred(so_far)
        self.moved = self._means(self.measured**2).sum(axis=1) ** 0.5  # RMS in each: 0.29 of a steady travel
        self.weights, self.noise = np.ones_like(self.measured), np.full(2, LEAST_NOISE)

    def _means(self, values: Array) -> Array:
        return np.add.reduceat(values, self._sizes.cumsum() - self._sizes) / self._sizes[:, None]

    def _centred(self, motion: Array) -> Array:
        values = motion[self._poses]
        return values - self._means(values)[self._stretch]

    def scaled(self, response: FittedResponse) -> tuple[FittedResponse, Array]:
        """That response with its best gains, which enter linearly, and its errors in metres."""
        model = self._centred(self._commands.motion(response._replace(gain=1, turn_gain=1)))
        weighted, prior = self.weights**2 * model, GAIN_PRIOR**-2
        gains = ((weighted * self.measured).sum(axis=0) + prior) / ((weighted * model).sum(axis=0) + prior)
        return response._replace(gain=gains[0], turn_gain=gains[1]), self.measured - gains * model

    def residuals(self, response: FittedResponse) -> Array:
        return (self.weights * self.scaled(response)[1]).ravel()

    def cost(self, response: FittedResponse) -> float:
        return float(np.square(self.residuals(response)).sum())

    def misfits(self, response: FittedResponse) -> Array:
        """(stretches, 2) mean squares."""
        return self._means(self.scaled(response)[1] ** 2)

    def reweigh(self, response: FittedResponse) -> None:
        """Cauchy's weights, scaled so that `cost` is a χ² although neighbouring errors are alike."""
        errors, misfits = self.scaled(response)[1], self.misfits(response)
        usual = np.maximum(np.median(misfits[self.active], axis=0), LEAST_NOISE**2)
        weights = 1 / (usual + misfits.clip(min=usual) / 4)[self._stretch] ** 0.5
        errors = errors * weights
        alike = (errors[1:] * errors[:-1]).sum() / max((errors**2).sum(), 1e-9)
        self.weights = weights / np.clip((1 + alike) / (1 - alike), 1, STRETCH_TICKS / 2) ** 0.5

    @property
    def active(self) -> Mask:
        return self.moved > min(0.29 * LEAST_TRAVEL, self.moved.max() / 2)


def refined(stretches: Stretches, response: FittedResponse, names: tuple[str, ...]) -> tuple[FittedResponse, Array]:
    """The best response that differs from this one only in `names`, and the residuals' slopes by those."""

    def changed(values: Array) -> FittedResponse:
        return response._replace(**dict(zip(names, values.tolist(), strict=True)))

    first = np.clip([getattr(response, name) for name in names], 1e-3, LONGEST - 1e-3)
    found = least_squares(lambda x: stretches.residuals(changed(x)), first, bounds=(0, LONGEST), xtol=1e-3, ftol=1e-4)
    return changed(found.x), found.jac


def with_dead_band(stretches: Stretches, response: FittedResponse) -> tuple[FittedResponse, bool]:
    """It has none unless one fits significantly better."""
    costs = np.array([stretches.cost(response._replace(dead_band=band)) for band in DEAD_BANDS])
    plausible = DEAD_BANDS[costs <= costs.min() + SIGNIFICANT**2]
    best = 0.0 if plausible[0] == 0 else float(DEAD_BANDS[costs.argmin()])
    return response._replace(dead_band=best), bool(np.ptp(plausible) <= 0.012)


def with_imbalance(stretches: Stretches, response: FittedResponse) -> FittedResponse:
    """The wheels are alike unless a difference fits far better. On one steady curve, it could not be told."""

    def cost(imbalance: float) -> float:
        return stretches.cost(response._replace(imbalance=imbalance))

    guess, spacing = min(IMBALANCES, key=cost), IMBALANCES[1] - IMBALANCES[0]
    bounds = (max(-1.0, guess - spacing), min(1.0, guess + spacing))  # at either end, one wheel stands still
    best, alike = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-3}), cost(0.0)
    better = alike - best.fun > max(SIGNIFICANT**2, IMBALANCE_EXPLAINS * alike)
    return response._replace(imbalance=float(best.x) if better else 0.0)


def with_cap(stretches: Stretches, response: FittedResponse, fastest: float) -> FittedResponse:
    """It has none unless one fits far better. Unlike a low gain, it shows only in the fastest commands."""
    caps, free = (
        np.maximum(CAPS * fastest, 2 * DEAD_BANDS[-1]).tolist(),
        response._replace(cap=math.inf, winds_up=False),
    )
    guess = min((free._replace(cap=cap) for cap in caps), key=stretches.cost)
    if response.cap < math.inf:
        free = refined(stretches, free, ("delay", "trail"))[0]
    capped, without = refined(stretches, guess, ("delay", "trail", "cap"))[0], stretches.cost(free)
    better = without - stretches.cost(capped) > max(SIGNIFICANT**2, CAP_EXPLAINS * without)
    if not better or not caps[0] < capped.cap < 0.97 * fastest:
        return free
    wound_up = refined(stretches, capped._replace(winds_up=True), ("delay", "trail", "cap"))[0]
    return min(capped, wound_up, key=stretches.cost)


def fit_response(steps: Array, usable: Mask, commands: Commands) -> Fit | None:
    """`steps` (ticks, 2) are one robot's travel and swing. None if it hardly moved."""
    if not usable.any():
        return None
    stretches = Stretches(steps, usable, commands)
    if stretches.moved.max() < 0.29 * LEAST_TRAVEL / 2:
        return None
    stretches.weights /= 0.001
    guesses = [FittedResponse(total / 2, total / 2) for total in (0, 0.1, 0.2, 0.3, 0.4, 0.55, 0.7, 0.9, 1.2)]
    response = min(guesses, key=lambda guess: np.sqrt(stretches.misfits(guess).sum(axis=1)).sum())
    stretches.reweigh(response)
    response = with_imbalance(stretches, response)
    for _ in range(2):
        stretches.reweigh(response)
        response, slopes = refined(stretches, response, ("delay", "trail"))
        response = with_cap(stretches, response, commands.fastest)
        response = with_imbalance(stretches, response)
        response, knows_dead_band = with_dead_band(stretches, response)
    stretches.reweigh(response)
    response, slopes = refined(stretches, response, ("delay", "trail"))
    sigma = float(np.linalg.inv(slopes.T @ slopes + np.eye(2) / LONGEST**2).sum()) ** 0.5

    # The plant's delay is whole ticks, and the lag takes up what rounding it leaves.
    ticks, total = min(int(response.delay / TICK), int(LONGEST / TICK) - 1), response.delay + response.trail
    wholes = [response._replace(delay=delay, trail=total - delay) for delay in (ticks * TICK, (ticks + 1) * TICK)]
    response = min((refined(stretches, each, ("trail",))[0] for each in wholes), key=stretches.cost)
    if (
        stretches.cost(response._replace(trail=0.0)) <= stretches.cost(response) + SIGNIFICANT**2
        and response.trail < TICK / 3
    ):
        response = response._replace(trail=0.0)
    misfit = float(np.median(stretches.misfits(response)[stretches.active].sum(axis=1)))
    unexplained = misfit / float(np.median(stretches.moved[stretches.active] ** 2))
    return Fit(stretches.scaled(response)[0], sigma, knows_dead_band, misfit**0.5, unexplained)
