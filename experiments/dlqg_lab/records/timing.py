"""How long a run's ticks took, and whether that bends its time axis, which is always ticks × 0.033 s."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Pose, length
from dlqg_core.scenario import TICK
from dlqg_lab.records.run import Run

STALL = 3 * TICK  # real ticks jitter up to 49 ms, and the shortest stalls measured last about 0.3 s
STRETCH = 0.05  # share by which the other ticks' mean may be off before that is said
EXACT = 1e-5  # metres: far above the log's rounding, and far below a tracker's noise


def clock_ticks(run: Run) -> Array | None:
    """(ticks - 1,) seconds by the record's clock, whosever it is, and NaN where the log lost a tick."""
    if "wall_time" not in (run.rows.dtype.names or ()):
        return None
    seconds = np.diff(run.rows["wall_time"])
    return seconds if np.isfinite(seconds).any() else None


def clock_moved_robots(run: Run) -> bool:
    """A simulator's robots wait for each tick, and then go exactly one tick's command. Its wall time is idle."""
    if run.tick_seconds is None or run.clock == "plant":
        return run.clock == "plant"
    axles = Pose.of(run.rows["pose"].swapaxes(0, 1)).ahead(-run.scenario.robots.lookahead).position
    commanded = TICK * np.abs(run.wheels[:-1].mean(axis=1))
    return bool((np.abs(length(np.diff(axles, axis=1)) - commanded) > EXACT).any())


def timing_of(run: Run) -> dict[str, Any] | None:
    """None for a record without a clock."""
    seconds = clock_ticks(run)
    if seconds is None:
        return None
    seconds = seconds[np.isfinite(seconds)]
    stalled = seconds > max(STALL, 2 * float(np.median(seconds)))
    usual, clock = float(seconds[~stalled].mean()), run.rows["wall_time"]
    last = np.flatnonzero(np.isfinite(clock))[-1]
    return {
        "median_s": float(np.median(seconds)),
        "usual_s": usual,
        "longest_s": float(seconds.max()),
        "stalls": int(stalled.sum()),
        "clock_ahead_s": float(clock[last] - run.time[last]),
        "time_axis_affected": (bool(stalled.any()) or abs(usual / TICK - 1) > STRETCH) and clock_moved_robots(run),
    }


def timing_lines(run: Run) -> list[tuple[str, str]]:
    """Label and value for each row of a table."""
    timing = timing_of(run)
    if timing is None:
        return []
    aside = "" if clock_moved_robots(run) else " (a simulator's)"
    return [
        ("median tick", f"{1000 * timing['median_s']:.1f} ms{aside}"),
        ("longest tick", f"{1000 * timing['longest_s']:.1f} ms{aside}"),
    ]


def timing_warnings(run: Run) -> Iterator[str]:
    timing = timing_of(run)
    if timing is None or not timing["time_axis_affected"]:
        return
    causes = []
    if stalls := timing["stalls"]:
        times = "once, for" if stalls == 1 else f"{stalls} times, for up to"
        causes.append(f"the loop stalled {times} {timing['longest_s']:.2f} s")
    if abs(timing["usual_s"] / TICK - 1) > STRETCH:
        causes.append(f"ticks took {1000 * timing['usual_s']:.0f} ms instead of {1000 * TICK:.0f}")
    yield (
        f"The time axis is affected: {', and '.join(causes)}. Times here count {TICK} s a tick, "
        f"so this run of {run.seconds:.1f} s took {run.seconds + timing['clock_ahead_s']:.1f} s by the clock."
    )
