"""A calibration in JSON and in words."""

from typing import Any

import numpy as np

from dlqg_core.scenario import TICK
from dlqg_lab.hardware.calibration import Calibration, median_prediction_errors
from dlqg_lab.hardware.fit import Fit
from dlqg_lab.notices import robots_named
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by

INSTANT = 0.05  # seconds of delay and lag, under which no real robot has been seen to respond
WIDE_BAND = 0.03  # m/s: twice the widest that rehearsals draw
FAULT_KEYS = {  # each fitted figure, and its key under `faults`
    "command_delay_s": "command_delay",
    "motor_lag_s": "motor_lag",
    "wheel_gain": "wheel_gain",
    "dead_band_mps": "dead_band",
}


def tick_stretch(calibration: Calibration) -> float | None:
    """The usual tick over 0.033 s, if a clock showed them to differ."""
    stretch = float(np.median(calibration.mishaps.seconds)) / TICK
    return round(stretch, 3) if abs(stretch - 1) > 0.05 else None


def oddly_deaf(calibration: Calibration) -> dict[int, float]:
    """Wide dead bands that most of the team lacks. A robot that dies under gentle commands looks the same."""
    fits = {robot: fit for robot, fit in enumerate(calibration.fits) if fit}
    wide = {robot: fit.response.dead_band for robot, fit in fits.items() if fit.response.dead_band >= WIDE_BAND}
    return wide if 2 * len(wide) <= len(fits) else {}


def dead_bands(calibration: Calibration) -> list[float | None]:
    deaf = oddly_deaf(calibration)
    return [
        fit.response.dead_band if fit and fit.knows_dead_band and robot not in deaf else None
        for robot, fit in enumerate(calibration.fits)
    ]


def knows_dead_band(calibration: Calibration) -> bool:
    """It is the roughest figure, so a minority of the robots does not speak for the team."""
    known = sum(band is not None for band in dead_bands(calibration))
    return known > 0 and 2 * known >= sum(fit is not None for fit in calibration.fits)


def notes_on(calibration: Calibration) -> list[str]:
    mishaps, fits, strays = calibration.mishaps, calibration.fits, calibration.strays
    notes = []
    for robot, spells in enumerate(mishaps.dead):
        if spells:
            times = ", ".join(f"{first * TICK:.1f} to {last * TICK:.1f} s" for first, last in spells[:5])
            more = f" and {len(spells) - 5} more times" * (len(spells) > 5)
            notes.append(f"Robot {robot} stopped responding, at {times}{more}. The fit passes over that.")
    if stalls := int(mishaps.stalls.sum()):
        times = "once" if stalls == 1 else f"{stalls} times"
        notes.append(f"The loop stalled {times}. The fit passes over those ticks.")
    if stretch := tick_stretch(calibration):
        notes.append(f"A tick usually lasted {1000 * stretch * TICK:.0f} ms instead of 33. The fit allows for that.")
    if strays:
        notes.append(
            f"{robots_named(strays)} did not move as commanded. "
            "Check that poses and commands are in the same order, in metres, radians and seconds, and counterclockwise."
        )
    if idle := [robot for robot, fit in enumerate(fits) if fit is None and robot not in strays]:
        notes.append(f"{robots_named(idle)} had too little motion to tell.")
    gains = [fit.response.gain for fit in fits if fit]
    if gains and calibration.drive.seconds is None and np.median(gains) > 1.1:
        notes.append("The gain is well above 1. With no clock to tell, ticks longer than 0.033 s look the same.")
    for robot, band in oddly_deaf(calibration).items():
        notes.append(f"Robot {robot} ignored commands under {1000 * band:g} mm/s. It may have stopped responding.")
    if gains and not knows_dead_band(calibration):
        notes.append("Too few commands were slow to tell the team's dead band.")
    if gains and np.median([fit.response.delay + fit.response.lag for fit in fits if fit]) < INSTANT:
        notes.append("These robots respond at once, as only a simulator's do. Do not rehearse for the testbed on them.")
    return notes


def robot_summary(fit: Fit | None, band: float | None, spells: list[tuple[int, int]]) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys([*FAULT_KEYS, "turn_gain", "delay_plus_lag_sigma_s"])
    if fit:
        response = fit.response
        values = (response.delay, response.lag, response.gain, band, response.turn_gain, fit.sigma)
        found = {name: value and round(value, 4) for name, value in zip(found, values, strict=True)}
    return found | {"dead_spells_s": np.round(TICK * np.array(spells), 2)}


def summary_of(calibration: Calibration) -> dict[str, Any]:
    """What `dlqg calibrate --json` prints."""
    robots = list(map(robot_summary, calibration.fits, dead_bands(calibration), calibration.mishaps.dead))
    known = {name: [robot[name] for robot in robots if robot[name] is not None] for name in FAULT_KEYS}
    known["dead_band_mps"] *= knows_dead_band(calibration)
    summary = {name: round(float(np.median(values)), 4) if values else None for name, values in known.items()}
    return strict(
        summary
        | {
            "robots": robots,
            "prediction_error_m": median_prediction_errors(calibration),
            "dead_robots": [robot for robot, spells in enumerate(calibration.mishaps.dead) if spells],
            "stalls": calibration.mishaps.stalls.sum(),
            "tick_stretch": tick_stretch(calibration),
            "notes": notes_on(calibration),
            "made_by": made_by(),
        }
    )
