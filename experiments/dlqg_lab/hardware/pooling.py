"""One calibration from several. Each run is fitted alone, and medians keep one bad fit from spoiling the rest."""

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from dlqg_lab.hardware.summary import FAULT_KEYS

Summary = dict[str, Any]  # as `summary_of` gives it, or one of its `robots`
MEDIAN_INEFFICIENCY = math.sqrt(math.pi / 2)  # a median's standard error over a mean's, for Gaussian errors


def median_of(values: Iterable[float | None], digits: int = 4) -> float | None:
    known = [value for value in values if value is not None]
    return round(statistics.median(known), digits) if known else None


def median_of_most(values: Sequence[float | None]) -> float | None:
    """For a figure that is None when it is absent: it counts only if at least half of the runs show it."""
    return median_of(values) if 2 * sum(value is not None for value in values) >= len(values) else None


def pooled_robot(runs: Sequence[Summary]) -> Summary:
    """One robot, from what each episode of a slot showed of it."""
    spells = {"dead_spells_s": [spell for run in runs for spell in run["dead_spells_s"]]}
    fitted = [run for run in runs if run["command_delay_s"] is not None]
    if len(fitted) < 2:
        return (fitted or runs)[0] | spells
    robot: Summary = {name: median_of(run[name] for run in fitted) for name in fitted[0] if name not in spells}
    # A fit trades a whole tick of delay against lag, so their sum is surer than either. The lag takes up the rest.
    totals = [run["command_delay_s"] + run["motor_lag_s"] for run in fitted]
    robot["command_delay_s"] = statistics.median_low(run["command_delay_s"] for run in fitted)
    robot["motor_lag_s"] = round(statistics.median(totals) - robot["command_delay_s"], 4)
    scatter = max(statistics.stdev(totals), robot["delay_plus_lag_sigma_s"])
    robot["delay_plus_lag_sigma_s"] = round(MEDIAN_INEFFICIENCY * scatter / math.sqrt(len(totals)), 4)
    robot["top_speed_mps"] = median_of_most([run["top_speed_mps"] for run in fitted])
    return robot | spells


def team_summary(robots: list[Summary], runs: Sequence[Summary]) -> Summary:
    """With the keys of one run's summary, and no notes."""
    team: Summary = {name: median_of(robot[name] for robot in robots) for name in FAULT_KEYS}
    if all(run["dead_band_mps"] is None for run in runs):  # no run saw enough of the team's
        team["dead_band_mps"] = None
    kinds = [run["robot_kind"] for run in runs if run["robot_kind"]]
    errors = [run["prediction_error_m"] for run in runs]
    return (
        runs[0]
        | team
        | {
            "robot_kind": statistics.mode(kinds) if kinds else None,
            "robots": robots,
            "prediction_error_m": {name: median_of((each[name] for each in errors), digits=7) for name in errors[0]},
            "dead_robots": [number for number, robot in enumerate(robots) if robot["dead_spells_s"]],
            "stalls": sum(run["stalls"] for run in runs),
            "tick_stretch": median_of_most([run["tick_stretch"] for run in runs]),
            "pace": median_of(run.get("pace") for run in runs),
            "notes": [],
        }
    )


def pooled_summary(slots: Sequence[Sequence[Summary]]) -> Summary:
    """The runs of one slot met the same robots. Another slot met others, so its robots are listed after them."""
    robots = [pooled_robot(own) for runs in slots for own in zip(*(run["robots"] for run in runs), strict=True)]
    return team_summary(robots, [run for runs in slots for run in runs])
