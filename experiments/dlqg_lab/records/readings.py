"""What became of the robots' echoes and sightings, and how much they sent."""

from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.scenario import TICK
from dlqg_lab.records.run import Run

HEADINGS = ("readings used", "readings dropped", "bytes a second sent")


def tally_by_robot(tally: Array, seconds: float) -> list[dict[str, Any]]:
    """From the filter's totals (3, robots) after so many `seconds`."""
    return [
        {"readings_used": round(used), "readings_dropped": round(dropped), "bytes_per_second": float(sent / seconds)}
        for used, dropped, sent in tally.T.tolist()
    ]


def readings_of(run: Run) -> list[dict[str, Any]] | None:
    """For each robot, up to the last tick that was kept. None if the run's filter takes no such readings."""
    if "tally" not in (run.rows.dtype.names or ()):
        return None
    kept = np.flatnonzero(np.isfinite(run.rows["tally"]).all(axis=(1, 2)))
    return tally_by_robot(run.rows["tally"][kept[-1]], (kept[-1] + 1) * TICK) if len(kept) else None


def readings_table(robots: list[dict[str, Any]]) -> list[list[str]]:
    rows = ([f"robot {number}", *(f"{count:,.0f}" for count in each.values())] for number, each in enumerate(robots))
    return [["", *HEADINGS], *rows]


def readings_sentence(robots: list[dict[str, Any]]) -> str:
    used, dropped, sent = np.array([list(each.values()) for each in robots]).T
    counts = f"The filters used {used.sum():,.0f} echoes and sightings, and dropped {dropped.sum():,.0f}."
    if not sent.any():
        return f"{counts} The robots sent each other none."
    rates = " to ".join(dict.fromkeys(f"{each:,.0f}" for each in (sent.min(), sent.max())))
    return f"{counts} To share its readings, each robot sent {rates} bytes a second."
