"""Checks what a user's law gives back. `trials` is the length of a batched law's last axis, or else None."""

import math
from collections.abc import Collection

import numpy as np

from dlqg_core.arrays import Array

MAX_SHARED = 16
MAX_LOGGED = 8
LONGEST_LOGGED_NAME = 60
LARGEST_NUMBER = 1e50  # that is recorded. The statistics of a sweep need its fourth power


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
    numbers = real_numbers(value, "fiu")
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


def plain_velocity(value: object, wanted: str) -> list[float]:
    """`wanted` says what the two numbers are."""
    numbers = real_numbers(value, "fiu")
    if numbers is None or numbers.shape != (2,):
        raise BadAnswer(f"law returned {answer_described(value)}. Return {wanted}, of shape (2,).")
    velocity: list[float] = numbers.tolist()
    if not math.isfinite(velocity[0] + velocity[1]):  # far quicker than numpy, for two numbers
        require_finite(numbers, "law returned")
    return velocity


def batched_velocity(value: object, trials: int, wanted: str) -> Array:
    """A velocity of shape (2,) is taken to be the same in every trial."""
    same_in_all = isinstance(value, np.ndarray) and value.shape == (2,)
    numbers = rows_per_trial(np.asarray(value)[:, None] if same_in_all else value, trials, "fiu")
    if numbers is None or len(numbers) != 2:
        remedy = f"With BATCHED, return {wanted} for each trial, of shape (2, {trials})."
        raise BadAnswer(f"law returned {answer_described(value)}. {remedy}")
    require_finite(numbers, "law returned")
    return numbers


def team_velocities(value: object, robots: int, wanted: str) -> Array:
    numbers = real_numbers(value, "fiu")
    if numbers is None or numbers.shape != (2, robots):
        remedy = f"Return a column of {wanted} for each robot, of shape (2, {robots})."
        turned = numbers is not None and numbers.shape == (robots, 2)
        raise BadAnswer(f"team_law returned {answer_described(value)}. {remedy}{' Transpose it, with .T.' * turned}")
    require_finite(numbers.ravel(), "team_law returned")
    return numbers


def logged_numbers(log: object, what: str, count: int | None, earlier: Collection[str]) -> dict[str, Array]:
    """The contents of `me.log` or `team.log`. Each is one number, or `count` of them: one for each trial or robot.

    `earlier` are the names that any robot has logged. NaN and infinity are kept as NaN, which stands for no value.
    """
    if not isinstance(log, dict):
        raise BadAnswer(f'{what} cannot be {answer_described(log)}. Keep it a dict, as in {what}["gap"] = 0.3.')
    found = {}
    for name, value in log.items():
        if not (isinstance(name, str) and 0 < len(name) <= LONGEST_LOGGED_NAME):
            raise BadAnswer(f"{what} has the name {name!r:.40}. Use text of 1 to {LONGEST_LOGGED_NAME} characters.")
        numbers = real_numbers(value, "fiub")
        if numbers is None or numbers.shape not in ((), (1,), (count,)):
            remedy = "Log one number under each name" + ("." if count is None else f", or an array of {count}.")
            raise BadAnswer(f"{what}[{name!r}] cannot be {answer_described(value)}. {remedy}")
        found[name] = np.where(np.abs(numbers) <= LARGEST_NUMBER, numbers, np.nan).squeeze()
    if (names := len({*earlier, *found})) > MAX_LOGGED:
        raise BadAnswer(f"the team has logged {names} names, and {what} holds {MAX_LOGGED}. Log fewer.")
    return found


def shared_numbers(value: object, trials: int | None) -> Array:
    """What was given to `me.share`, flattened to (count,), or to (count, trials)."""
    if trials is None:
        rows = real_numbers(value, "fiub")
        if rows is None and isinstance(value, list | tuple):  # such as [me.id, me.state]
            parts = [shared_numbers(item, None) for item in value]
            rows = np.concatenate(parts)
        numbers = None if rows is None else rows.ravel()
        remedy = "Give it numbers, or None."
    else:
        numbers = rows_per_trial(value, trials, "fiub")
        remedy = f"With BATCHED, give it a list of numbers and of arrays whose last axis is the {trials} trials."
    if numbers is None:
        raise BadAnswer(f"me.share cannot be {answer_described(value)}. {remedy}")
    if len(numbers) > MAX_SHARED:
        raise BadAnswer(f"me.share has {len(numbers)} numbers, and a message holds {MAX_SHARED}. Share fewer.")
    require_finite(numbers, "me.share holds")
    return numbers
