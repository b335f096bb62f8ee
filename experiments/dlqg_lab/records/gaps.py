"""What a record lacks: where, and how to fill it for the metrics, which need every tick."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import TICK
from robotarium_adapter.record.recorder import tracked_poses


def spans_of(chosen: Mask) -> list[tuple[int, int]]:
    """The first and last tick of each stretch of chosen ones."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return [(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def nearest_known(known: Mask) -> Ints:
    """For each entry, the nearest index along axis 0 at which `known` holds; its own if there is none."""
    ticks = len(known)
    index = np.arange(ticks).reshape(-1, *[1] * (known.ndim - 1))
    before = np.maximum.accumulate(np.where(known, index, -2 * ticks))
    after = np.minimum.accumulate(np.where(known, index, 3 * ticks)[::-1])[::-1]
    return np.where(known.any(axis=0), np.where(index - before <= after - index, before, after), index)


def filled(values: Array) -> Array:
    return np.take_along_axis(values, nearest_known(~np.isnan(values)), axis=0)


def without_infinities(rows: np.ndarray) -> np.ndarray:
    """They become NaN, like every other number that is not known."""
    names = [name for name in ("pose", "estimate", "wheels", "effort", "messages") if np.isinf(rows[name]).any()]
    rows = rows.copy() if names else rows
    for name in names:
        rows[name][np.isinf(rows[name])] = np.nan
    return rows


def has_gaps(rows: np.ndarray) -> bool:
    """A pose that the tracker lost is no gap: the run knew of it, and the metrics count it."""
    return any(np.isnan(rows[name]).any() for name in ("estimate", "wheels", "effort", "messages"))


def mended_rows(rows: np.ndarray, ticks_per_sample: int) -> np.ndarray:
    """A lost tick repeats the nearest that was kept, so that no gap, collision or meeting is made up."""
    lost = np.isnan(rows["messages"])
    mended = rows[nearest_known(~lost)]
    # An estimate that is not a number takes the nearest one's error, since the robot itself has moved on.
    poses = filled(tracked_poses(mended))
    unknown = np.isnan(mended["estimate"])
    mended["estimate"][unknown] = (poses + filled(mended["estimate"] - poses))[unknown]
    mended["wheels"] = np.nan_to_num(filled(mended["wheels"]))
    for name in {"effort", "messages", "estimator_messages"} & set(rows.dtype.names or ()):  # only at a sample
        for phase in range(min(ticks_per_sample, len(rows))):
            mended[name][phase::ticks_per_sample] = np.nan_to_num(filled(rows[name][phase::ticks_per_sample]))
    if "wall_time" in (rows.dtype.names or ()) and not lost.all():
        kept = np.flatnonzero(~lost)
        mended["wall_time"] += (np.arange(len(rows)) - nearest_known(~lost)) * TICK
        inside = np.arange(kept[0], kept[-1] + 1)
        mended["wall_time"][inside] = np.interp(inside, kept, rows["wall_time"][kept])
    return mended
