"""Checks the velocities that a user's law gives back."""

import math

import numpy as np

from dlqg_core.arrays import Array
from robotarium_adapter.user_code.answers import (
    NUMBERS,
    BadAnswer,
    answer_described,
    real_numbers,
    require_finite,
    rows_per_trial,
)


def plain_velocity(value: object, wanted: str) -> list[float]:
    """`wanted` says what the two numbers are."""
    numbers = real_numbers(value, NUMBERS)
    if numbers is None or numbers.shape != (2,):
        raise BadAnswer(f"law returned {answer_described(value)}. Return {wanted}, of shape (2,).")
    velocity: list[float] = numbers.tolist()
    if not math.isfinite(velocity[0] + velocity[1]):  # far quicker than numpy, for two numbers
        require_finite(numbers, "law returned")
    return velocity


def batched_velocity(value: object, trials: int, wanted: str) -> Array:
    """A velocity of shape (2,) is taken to be the same in every trial."""
    same_in_all = isinstance(value, np.ndarray) and value.shape == (2,)
    numbers = rows_per_trial(np.asarray(value)[:, None] if same_in_all else value, trials, NUMBERS)
    if numbers is None or len(numbers) != 2:
        remedy = f"With BATCHED, return {wanted} for each trial, of shape (2, {trials})."
        raise BadAnswer(f"law returned {answer_described(value)}. {remedy}")
    require_finite(numbers, "law returned")
    return numbers


def team_velocities(value: object, robots: int, wanted: str) -> Array:
    numbers = real_numbers(value, NUMBERS)
    if numbers is None or numbers.shape != (2, robots):
        remedy = f"Return a column of {wanted} for each robot, of shape (2, {robots})."
        if numbers is not None and numbers.shape == (robots, 2):
            remedy += " Transpose it, with .T."
        raise BadAnswer(f"team_law returned {answer_described(value)}. {remedy}")
    require_finite(numbers.ravel(), "team_law returned")
    return numbers
