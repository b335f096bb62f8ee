"""Checks the numbers that a user's code gives back. `trials` is the length of a batch's last axis, or else None."""

import numpy as np

from dlqg_core.arrays import Array

LARGEST_NUMBER = 1e50  # that is recorded. The statistics of a sweep need its fourth power
NUMBERS, NUMBERS_OR_SWITCHES = "fiu", "fiub"  # numpy's kinds of array
ROUNDING = 1e-7  # relative. A sum over a batch may add in another order than one over a single trial


class BadAnswer(ValueError):
    """`trial` is the place in the batch of the first trial at fault, where that is known."""

    def __init__(self, message: str, trial: int | None = None) -> None:
        super().__init__(message)
        self.trial = trial


def real_numbers(value: object, kinds: str) -> Array | None:
    """A copy as floats, or None if `value` is ragged or not of one of these numpy kinds."""
    try:
        numbers = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return numbers.astype(np.float64) if numbers.dtype.kind in kinds else None


def rows_per_trial(value: object, trials: int, kinds: str) -> Array | None:
    """(rows, trials) from numbers, arrays that end in the trial axis, or a list of both. None from anything else."""
    if isinstance(value, list | tuple):
        parts = [rows_per_trial(item, trials, kinds) for item in value]
        found = [part for part in parts if part is not None]
        return np.concatenate([np.empty((0, trials)), *found]) if len(found) == len(parts) else None
    numbers = real_numbers(value, kinds)
    if numbers is None or numbers.shape[-1:] not in ((), (1,), (trials,)):
        return None
    return np.array(np.broadcast_to(numbers, (*numbers.shape[:-1], trials))).reshape(-1, trials)


def answer_described(value: object) -> str:
    numbers = real_numbers(value, NUMBERS)
    if numbers is not None:
        return f"shape {numbers.shape}" if numbers.ndim else "a single number"
    return " ".join(repr(value).split())[:60]


def require_finite(numbers: Array, what: str) -> None:
    """For (rows,), or (rows, trials)."""
    bad = ~np.isfinite(numbers)
    if bad.any():
        trial = int(bad.any(axis=0).argmax()) if numbers.ndim > 1 else None
        kind = "NaN" if np.isnan(numbers).any() else "infinity"
        raise BadAnswer(f"{what} {kind}. Look for a division by zero, or a value that grows without end.", trial)


def shared_numbers(value: object, trials: int | None, most: int) -> Array:
    """What was given to `me.share`, flattened to (count,), or to (count, trials)."""
    if trials is None:
        rows = real_numbers(value, NUMBERS_OR_SWITCHES)
        if rows is None and isinstance(value, list | tuple):  # such as [me.id, me.state]
            parts = [shared_numbers(item, None, most) for item in value]
            rows = np.concatenate(parts)
        numbers = None if rows is None else rows.ravel()
        remedy = "Give it numbers, or None."
    else:
        numbers = rows_per_trial(value, trials, NUMBERS_OR_SWITCHES)
        remedy = f"With BATCHED, give it a list of numbers and of arrays whose last axis is the {trials} trials."
    if numbers is None:
        raise BadAnswer(f"me.share cannot be {answer_described(value)}. {remedy}")
    if len(numbers) > most:
        raise BadAnswer(f"me.share has {len(numbers)} numbers, and a message holds {most}. Share fewer.")
    require_finite(numbers, "me.share holds")
    return numbers


def same_to_rounding(in_batch: Array, alone: Array) -> bool:
    """Whether what a trial gave in a batch is what it gave alone."""
    return bool(np.abs(in_batch - alone).max(initial=0) <= ROUNDING * (1 + np.abs(alone).max(initial=0)))
