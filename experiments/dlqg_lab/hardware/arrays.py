"""Checks the arrays that other people's scripts saved."""

from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.errors import DlqgError

MAX_BYTES = 200_000_000  # the testbed's longest run of its largest team takes 22 MB
LARGEST = 1e15  # beyond any count or length, and safe to square


def load_array(path: Path) -> Any:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise DlqgError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB. Save a part of the recording.")
        return np.load(path, allow_pickle=False)
    except (OSError, EOFError, ValueError, MemoryError) as error:
        cause = "holds pickled objects or is not .npy; pickle can run code, so it is never loaded"
        cause = cause if "pickle" in str(error) else f"is damaged ({error})"
        raise DlqgError(f"{path} {cause}. Save it again with numpy.save, as a plain array of numbers.") from None


def checked_array(array: Any, name: str, components: tuple[int, ...], rows_last: bool = False) -> Array:
    """Numbers shaped (rows, *components, robots), where one robot's may lack the last axis.

    With `rows_last` they come as (components, robots, rows).
    """
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf":
        raise DlqgError(f"{name} does not hold plain numbers. Save it with numpy.save, as an array of numbers.")
    shape, axes = array.shape, ["rows", *map(str, components), "robots"]
    if rows_last:
        array, axes = np.moveaxis(np.atleast_1d(array), -1, 0), [*axes[1:], "rows"]
        if not components and array.ndim == 3 and array.shape[1] == 1:
            array = array[:, 0]
    if array.ndim and array.shape[1:] == components:
        array = array[..., None]
    if array.ndim != len(components) + 2 or array.shape[1:-1] != components or not array.size:
        raise DlqgError(f"{name} has shape {shape}. Stack its readings into the shape ({', '.join(axes)}).")
    numbers = array.astype(float)
    return np.where(np.abs(numbers) < LARGEST, numbers, np.nan)


def same_sizes(arrays: dict[str, Array], whose: str) -> None:
    for what, axis in (("lengths", 0), ("numbers of robots", -1)):
        if len({array.shape[axis] for array in arrays.values()}) > 1:
            sizes = ", ".join(f"{name} has {array.shape[axis]}" for name, array in arrays.items())
            raise DlqgError(f"{whose} have mismatched {what}: {sizes}. Cut them to the same rows and robots.")
