"""A calibration in JSON and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dlqg_core.estimation.pace import NOTABLE_PACE
from dlqg_core.estimation.tracker_watch import mistaken_identity_notes
from dlqg_core.scenario import TICK
from dlqg_lab.hardware.calibration import Calibration, median_prediction_errors
from dlqg_lab.hardware.fit import Fit
from dlqg_lab.hardware.mishaps import Mishaps, frozen_notes
from dlqg_lab.hardware.response import FittedResponse
from dlqg_lab.notices import by_robot, robots_named
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by

INSTANT = 0.05  # seconds of delay and lag, under which no real robot has been seen to respond
QUICK = 0.21  # likewise: between the 0.18 s of the quick robots and the 0.22 s of the quickest slow one rehearsed
WIDE_BAND = 0.03  # m/s: twice the widest that rehearsals draw
UNEVEN_WHEELS = 0.05  # of the gain, between left and right. Real wheels have differed by 0.003
FAULT_KEYS = {  # each fitted figure, and its key under `faults`
    "command_delay_s": "command_delay",
    "motor_lag_s": "motor_lag",
    "wheel_gain": "wheel_gain",
    "dead_band_mps": "dead_band",
    "top_speed_mps": "top_speed",
}
KINDS = {
    "instant": "The robots respond at once, as only a simulator's do.",
    "quick": "These are quick robots, like those of October 2026, which were 0.14 to 0.18 s late in all.",
    "slow": "These are slow robots, like those of 2020 and July 2026, which were 0.32 to 0.41 s late in all.",
}


def tick_stretch(calibration: Calibration) -> float | None:
    """The usual tick over 0.033 s, if a clock showed them to differ."""
    stretch = float(np.median(calibration.mishaps.seconds)) / TICK
    return round(stretch, 3) if abs(stretch - 1) > 0.05 else None


def pace(calibration: Calibration) -> float | None:
    """How far the team's median robot went in a tick, over what it was told. Ticks and wheels both play a part."""
    gains = [fit.response.gain for fit in calibration.fits if fit]
    if not gains:
        return None
    return round(float(np.median(gains) * np.median(calibration.mishaps.seconds)) / TICK, 3)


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


def top_speed(fit: Fit | None) -> float | None:
    return fit.response.cap * fit.response.gain if fit and np.isfinite(fit.response.cap) else None


def robot_kind(calibration: Calibration) -> str | None:
    """One of `KINDS`, by the team's median of delay plus lag."""
    if not any(calibration.fits):
        return None
    late = np.median([fit.response.delay + fit.response.lag for fit in calibration.fits if fit])
    return "instant" if late < INSTANT else "quick" if late < QUICK else "slow"


def fit_warnings(errors: dict[str, float | None]) -> list[str]:
    """`errors` are those of prediction. A fit to instant robots ties with them, give or take the tracker's noise."""
    fitted, instant = errors["fitted"], errors["instant"]
    if fitted is None or instant is None or fitted <= 1.05 * instant + 1e-4:
        return []
    return [
        f"The fit predicts these robots worse than instant robots do: it is {1000 * fitted:.1f} mm off, against "
        f"{1000 * instant:.1f} mm. Do not rely on it. Check that each row's command was sent after its pose was read."
    ]


def tracker_notes(mishaps: Mishaps) -> Iterator[str]:
    yield from frozen_notes(mishaps.frozen)
    yield from mistaken_identity_notes(mishaps.mistaken)
    for robot in np.flatnonzero(mishaps.leaps.any(axis=0)):
        first = TICK * (1 + mishaps.leaps[:, robot].argmax())
        yield f"The tracker's pose of robot {robot} jumped further than a robot can drive, first at {first:.1f} s."


def are_uneven(left: float, right: float, gain: float) -> bool:
    return abs(left - right) > UNEVEN_WHEELS * gain


def wheel_clauses(fit: Fit | None) -> Iterator[str]:
    if fit is None:
        return
    if top := top_speed(fit):
        yield f"a wheel went no faster than {top:.2f} m/s, whatever it was told. The gain is for slower commands"
    left, right = fit.response.wheel_gains
    if are_uneven(left, right, fit.response.gain):
        yield (
            f"the {'left' if left < right else 'right'} wheel is weak. The gain is {left:.2f} on the left and "
            f"{right:.2f} on the right, and hardware.yaml gives both wheels their mean"
        )


def notes_on(calibration: Calibration) -> list[str]:
    mishaps, fits, strays = calibration.mishaps, calibration.fits, calibration.strays
    notes = [f"{each} The fit passes over that." for each in tracker_notes(mishaps)]
    for robot, spells in enumerate(mishaps.dead):
        if spells:
            times = ", ".join(f"{first * TICK:.1f} to {last * TICK:.1f} s" for first, last in spells[:5])
            more = f" and {len(spells) - 5} more times" if len(spells) > 5 else ""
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
    notes += by_robot(map(wheel_clauses, fits))
    for robot, band in oddly_deaf(calibration).items():
        notes.append(f"Robot {robot} ignored commands under {1000 * band:g} mm/s. It may have stopped responding.")
    if any(fits) and not knows_dead_band(calibration):
        notes.append("Too few commands were slow to tell the team's dead band.")
    if robot_kind(calibration) == "instant":
        notes.append("These robots respond at once, as only a simulator's do. Do not rehearse for the testbed on them.")
    return notes


def robot_summary(fit: Fit | None, band: float | None, spells: list[tuple[int, int]]) -> dict[str, Any]:
    """Every figure is None for a robot that could not be fitted."""
    response = fit.response if fit else FittedResponse()
    figures = {
        "command_delay_s": response.delay,
        "motor_lag_s": response.lag,
        "wheel_gain": response.gain,
        "dead_band_mps": band,
        "top_speed_mps": top_speed(fit),
        "left_gain": response.wheel_gains[0],
        "right_gain": response.wheel_gains[1],
        "turn_gain": response.turn_gain,
        "delay_plus_lag_sigma_s": fit.sigma if fit else None,
    }
    found = {name: round(value, 4) if fit and value is not None else None for name, value in figures.items()}
    return found | {"dead_spells_s": np.round(TICK * np.array(spells), 2)}


def summary_of(calibration: Calibration) -> dict[str, Any]:
    """What `dlqg calibrate --json` prints."""
    robots = list(map(robot_summary, calibration.fits, dead_bands(calibration), calibration.mishaps.dead))
    known = {name: [robot[name] for robot in robots if robot[name] is not None] for name in FAULT_KEYS}
    if not knows_dead_band(calibration):
        known["dead_band_mps"] = []
    summary = {name: round(float(np.median(values)), 4) if values else None for name, values in known.items()}
    errors = median_prediction_errors(calibration)
    return strict(
        summary
        | {
            "robot_kind": robot_kind(calibration),
            "robots": robots,
            "prediction_error_m": errors,
            "dead_robots": [robot for robot, spells in enumerate(calibration.mishaps.dead) if spells],
            "stalls": calibration.mishaps.stalls.sum(),
            "tick_stretch": tick_stretch(calibration),
            "pace": pace(calibration),
            "notes": fit_warnings(errors) + notes_on(calibration),
            "made_by": made_by(),
        }
    )


def pace_sentence(summary: dict[str, Any]) -> str:
    found = summary["pace"]
    went = f"robots went {found:.2f} times as far each tick as they were told"
    if abs(found - 1) <= NOTABLE_PACE:
        return f"The run had the usual pace: {went}."
    said = f"The run had a {'short' if found < 1 else 'long'} pace: {went}"
    if stretch := summary["tick_stretch"]:
        said += f", in ticks of {1000 * stretch * TICK:.0f} ms instead of {1000 * TICK:.0f}"
    return f"{said}. A forecast is for the usual pace, unless the scenario sets another."


def hardware_sentences(summary: dict[str, Any] | None) -> Iterator[str]:
    """Which kind of robot a run met. `summary` is None if no robot could be fitted."""
    if summary is None:
        yield "The robots moved too little to tell which kind they were."
        return
    delay, lag, gain = (summary[key] for key in ("command_delay_s", "motor_lag_s", "wheel_gain"))
    yield f"The robots show {delay:.2f} s of delay, {lag:.2f} s of lag and a wheel gain of {gain:.2f}."
    yield from fit_warnings(summary["prediction_error_m"])
    for robot, found in enumerate(summary["robots"]):
        if found["top_speed_mps"]:
            yield f"Robot {robot} has a top speed of {found['top_speed_mps']:.2f} m/s."
        if found["wheel_gain"] and are_uneven(found["left_gain"], found["right_gain"], found["wheel_gain"]):
            left, right = found["left_gain"], found["right_gain"]
            yield f"Robot {robot} has a gain of {left:.2f} on the left and {right:.2f} on the right."
    yield KINDS[summary["robot_kind"]]
    yield pace_sentence(summary)
