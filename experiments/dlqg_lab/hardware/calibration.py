"""A team's delay, lag, gain, dead band and top speed, from its poses and commands."""

from typing import Any, NamedTuple, get_args

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.scenario import Gain
from dlqg_lab.hardware.fit import Fit, fit_response
from dlqg_lab.hardware.mishaps import Mishaps, find_mishaps
from dlqg_lab.hardware.motion import RecordedDrive
from dlqg_lab.hardware.response import Commands, FittedResponse
from robotarium_adapter.testbed import NOMINAL_WHEELBASE

AHEAD = 30  # ticks over which a prediction is judged
UNSURE = 0.015  # seconds: the largest standard error of delay plus lag that is worth reporting
UNEXPLAINED = 0.25  # of a robot's motion, beyond which it is not following these commands


class Calibration(NamedTuple):
    drive: RecordedDrive
    mishaps: Mishaps
    fits: list[Fit | None]  # None for a robot that tells nothing
    strays: dict[int, Fit]  # robots whose motion no response explains, with the best that was found
    modelled: Array  # (ticks - 1, 2, robots) each tick's travel and swing by its fit, or NaN


def accepts(kind: Any, value: float) -> bool:
    """Whether a scenario's key of this kind may have this value."""
    bounds = get_args(kind)[1]
    return bool(bounds.low <= value <= bounds.high)


def is_stray(fit: Fit) -> bool:
    """An unsure fit is for lack of motion only if it explains what motion there was."""
    gains = (fit.response.gain, fit.response.turn_gain)
    limit = UNEXPLAINED if fit.sigma <= UNSURE else UNEXPLAINED / 3
    return fit.unexplained > limit or not all(accepts(Gain, gain) for gain in gains)


def fit_team(drive: RecordedDrive, by_clock: bool) -> Calibration:
    mishaps, steps = find_mishaps(drive, by_clock), drive.steps()
    modelled = np.full_like(steps, np.nan)
    fits, strays = [], {}
    for robot in range(steps.shape[-1]):
        commands = Commands(drive.wheels[:-1, :, robot], mishaps.seconds)
        fit = fit_response(steps[..., robot], mishaps.usable[:, robot], commands)
        if fit and is_stray(fit):
            strays[robot], fit = fit, None
        fits.append(fit if fit and fit.sigma <= UNSURE else None)
        if fit and fits[-1]:
            modelled[..., robot] = np.diff(commands.motion(fit.response), axis=0)
    return Calibration(drive, mishaps, fits, strays, modelled)


def calibrate_drive(drive: RecordedDrive) -> Calibration:
    """A wall clock is used only if the robots kept its time, which those of a simulator do not."""
    if drive.seconds is None or drive.sure_clock:
        return fit_team(drive, by_clock=True)

    def oddness(calibration: Calibration) -> float:
        """Long ticks that are not taken for such show as a gain, and uneven ones as a misfit."""
        odd = [np.log(fit.misfit + 1e-4) + 5 * abs(np.log(fit.response.gain)) for fit in calibration.fits if fit]
        return float(np.median(odd)) if odd else np.inf

    return min(fit_team(drive, by_clock=True), fit_team(drive, by_clock=False), key=oddness)


def prediction_errors(poses: Array, steps: Array) -> Array:
    """(ticks - AHEAD, robots): how far off the tracked position these `steps` lead, from the pose AHEAD earlier."""

    def so_far(values: Array) -> Array:
        return np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])

    heading = so_far(steps[:, 1] * 2 / NOMINAL_WHEELBASE)
    path = so_far(steps[:, 0] * np.exp(1j * heading[:-1]))
    tracked, turned = poses[:, 0] + 1j * poses[:, 1], np.exp(1j * (poses[:, 2] - heading))
    return np.abs(tracked[:-AHEAD] + turned[:-AHEAD] * (path[AHEAD:] - path[:-AHEAD]) - tracked[AHEAD:])


def median_prediction_errors(calibration: Calibration) -> dict[str, float | None]:
    """From every tick after which a robot was under way and nothing went wrong: at rest, any model is right."""
    drive, mishaps = calibration.drive, calibration.mishaps
    each = [Commands(wheels.T, mishaps.seconds).motion(FittedResponse()) for wheels in drive.wheels[:-1].T]
    instant = np.diff(np.stack(each, axis=-1), axis=0)

    def over_windows(values: Array | Mask) -> Array:
        so_far = np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0)])
        return so_far[AHEAD:] - so_far[:-AHEAD]

    under_way = (
        np.abs(over_windows(instant)).sum(axis=1) + np.abs(over_windows(calibration.modelled)).sum(axis=1) > 0.02
    )
    judged = under_way & (over_windows(~mishaps.usable) == 0)
    errors = {"instant": instant, "fitted": calibration.modelled}
    return {
        name: float(np.median(prediction_errors(drive.poses, steps)[judged])) if judged.any() else None
        for name, steps in errors.items()
    }
