"""A few ticks of a record as few bytes: whole numbers, their changes from tick to tick, then zlib."""

import math
import zlib

import numpy as np

from dlqg_core.arrays import Array, Ints

# These fields count steps of 2**-n in their own unit: 0.12 µm, µrad or µm/s for a pose or a wheel.
FRACTION_BITS = {"pose": 23, "estimate": 23, "wheels": 23, "counts": 8, "yaw": 23, "gyro": 23, "wall_time": 20}
FRACTION_BITS |= {"distances": 10, "parked": 14, "tally": 0, "echo_sources": 0, "interference": 0, "overruled": 0}
# The others span many orders of magnitude, so they stay floating-point numbers, less this many last bits.
DROPPED_BITS = {"covariance": 36, "relative": 36}
NOT_A_NUMBER = 2**60  # steps


def to_steps(name: str, values: Array) -> Ints:
    if name not in FRACTION_BITS:
        return np.ascontiguousarray(values).view("<i8") >> DROPPED_BITS.get(name, 0)
    scale = 2.0 ** FRACTION_BITS[name]
    known = np.abs(values) < NOT_A_NUMBER / scale
    # Wheels round towards zero, so that none lands above its limit.
    steps = (np.trunc if name == "wheels" else np.rint)(np.where(known, values, 0) * scale)
    return np.where(known, steps.astype(np.int64), NOT_A_NUMBER)


def from_steps(name: str, steps: Ints) -> Array:
    if name not in FRACTION_BITS:
        return (steps << DROPPED_BITS.get(name, 0)).view("<f8")
    return np.where(steps == NOT_A_NUMBER, np.nan, steps / 2.0 ** FRACTION_BITS[name])


def pack_rows(rows: np.ndarray) -> bytes:
    """Rounding errors do not add up, because the changes are taken between whole numbers."""
    steps = np.hstack([to_steps(name, rows[name].reshape(len(rows), -1)) for name in rows.dtype.names or ()])
    changes = np.diff(steps, axis=0, prepend=0)
    unsigned = (changes << 1) ^ (changes >> 63)  # 0, -1, 1, -2 become 0, 1, 2, 3
    # Every number's first byte, then every number's second: the high ones make long runs of zeros.
    return zlib.compress(unsigned.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes())


def unpack_rows(planes: bytes, row: np.dtype) -> np.ndarray:
    """The inverse of `pack_rows`, from its bytes once they are decompressed."""
    unsigned = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<u8").reshape(-1, row.itemsize // 8)
    changes = (unsigned >> np.uint64(1)).view("<i8") ^ -(unsigned & np.uint64(1)).view("<i8")
    steps, rows, first = changes.cumsum(axis=0), np.empty(len(changes), row), 0
    for name in row.names or ():
        last = first + math.prod(row[name].shape)
        rows[name] = from_steps(name, steps[:, first:last]).reshape(rows[name].shape)
        first = last
    return rows
