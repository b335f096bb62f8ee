"""What the user's numbers are called as metrics, in a sweep and in a forecast."""

from collections.abc import Iterable, Mapping
from typing import Any

from robotarium_adapter.record.overlay import ROBOT_COLOURS

SIGNAL = "signals."  # how such a name begins. A robot's log goes on as NAME[robot]
TEAM_MEAN = "[mean]"  # how it ends for a log that is averaged over the robots
FOLLOWED_ROBOTS = len(ROBOT_COLOURS)  # whose logs are forecast over time: as many as a figure tells apart


def shown_signals(names: Iterable[str]) -> list[str]:
    """The metrics among `names` that a table or a figure shows: each signal, and each log's mean over the team."""
    own = [name for name in dict.fromkeys(names) if name.startswith(SIGNAL)]
    logs = {name.removesuffix(TEAM_MEAN) for name in own if name.endswith(TEAM_MEAN)}
    return [name for name in own if name.endswith(TEAM_MEAN) or name.rpartition("[")[0] not in logs]


def final_signals(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """From a run's summary, under those names."""
    finals = {SIGNAL + name: each["final"] for name, each in (summary["signals"] | summary["logs"]).items()}
    teams: dict[str, list[float]] = {}
    for name, each in summary["logs"].items():
        if each["final"] is not None:
            teams.setdefault(SIGNAL + name.rpartition("[")[0] + TEAM_MEAN, []).append(each["final"])
    return finals | {name: sum(values) / len(values) for name, values in teams.items()}
