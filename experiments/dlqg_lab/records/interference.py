"""When a run's world jammed the radio or spoofed the sensors. It is read from the record, and no code is run."""

from typing import Any

import numpy as np

from dlqg_core.arrays import Mask
from dlqg_core.interference import INTERFERENCE, interference_of
from dlqg_lab.notices import Notice, robots_named
from dlqg_lab.records.gaps import spans_of
from dlqg_lab.records.run import Run

DEEDS = {"hears": "cut links", "tamper": "changed readings"}
MOST_LISTED_SPANS = 3


def robots_reached(run: Run) -> dict[str, Mask]:
    """For each of `hears` and `tamper` that was in use, whom it reached at each sample: (samples, robots)."""
    if "interference" not in (run.rows.dtype.names or ()) or not len(run.rows):
        return {}
    first_ticks = np.arange(0, len(run.rows), run.scenario.ticks_per_sample)
    reached = np.logical_or.reduceat(run.rows["interference"] == 1, first_ticks)
    in_use = interference_of(run.scenario)
    return {name: reached[:, row] for row, name in enumerate(INTERFERENCE) if name in in_use or reached[:, row].any()}


def spans_in_seconds(run: Run, reached: Mask) -> list[tuple[float, float]]:
    """When each stretch of samples in which any robot was reached begins and ends."""
    period, spans = run.scenario.period, spans_of(np.logical_or.reduce(reached, axis=1))
    return [(first * period, min((last + 1) * period, run.seconds)) for first, last in spans]


def interference_summary(run: Run) -> dict[str, Any] | None:
    summary = {}
    for name, reached in robots_reached(run).items():
        spans = spans_in_seconds(run, reached)
        summary[name] = {
            "share": float(reached.any(axis=1).mean()),
            "robots": np.flatnonzero(reached.any(axis=0)).tolist(),
            "first_s": round(spans[0][0], 3) if spans else None,
            "last_s": round(spans[-1][1], 3) if spans else None,
        }
    return summary or None


def interference_notes(run: Run) -> list[Notice]:
    notes = []
    for name, reached in robots_reached(run).items():
        spans = spans_in_seconds(run, reached)
        if not spans:
            notes.append(Notice(name, f"The world's {name} was in use, but never {DEEDS[name]}."))
            continue
        robots = np.flatnonzero(reached.any(axis=0)).tolist()
        whom = "every robot" if len(robots) == run.scenario.team_size > 1 else robots_named(robots).lower()
        if len(spans) <= MOST_LISTED_SPANS:
            when = " and ".join(f"from {start:.1f} to {end:.1f} s" for start, end in spans)
        else:
            when = f"in {len(spans)} spells between {spans[0][0]:.1f} and {spans[-1][1]:.1f} s"
        notes.append(Notice(name, f"The world's {name} was in use: it {DEEDS[name]} of {whom} {when}."))
    return notes
