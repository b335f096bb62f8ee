"""Checks what a world's `judge` and `hears` give back."""

import math
from collections.abc import Collection

import numpy as np

from dlqg_core.aim import VERDICTS
from dlqg_core.arrays import Array, Mask
from robotarium_adapter.user_code.answers import (
    LARGEST_NUMBER,
    NUMBERS_OR_SWITCHES,
    BadAnswer,
    answer_described,
    real_numbers,
)

MAX_SIGNALS = 16
LONGEST_SIGNAL_NAME = 80
PLAIN_NUMBERS = frozenset({float, int, bool, np.float64, np.bool_, np.int64})


def signals_in(answer: object) -> dict[str, object]:
    if not isinstance(answer, dict):
        example = '{"gap_m": 0.3, "success": True}'
        raise BadAnswer(f"judge returned {answer_described(answer)}. Return a dict, such as {example}.")
    return answer


def signal_number(name: str, value: object) -> float:
    """One value of `judge`'s answer. True and False are 1 and 0."""
    if value is True or value is np.True_:
        return 1.0
    if value is False or value is np.False_:
        return 0.0
    if type(value) in PLAIN_NUMBERS:
        number = float(value)  # type: ignore[arg-type]
    elif (numbers := real_numbers(value, NUMBERS_OR_SWITCHES)) is not None and numbers.size == 1:
        number = numbers.item()
    else:
        wanted = "one True or False, as from np.all" if name in VERDICTS else "one number for each name"
        raise BadAnswer(f"judge returned {answer_described(value)} for {name!r}. Give {wanted}.")
    if not math.isfinite(number):
        remedy = "Look for a division by zero, or leave the name out while it has no value."
        raise BadAnswer(f"judge returned {'NaN' if math.isnan(number) else 'infinity'} for {name!r}. {remedy}")
    if abs(number) > LARGEST_NUMBER:
        raise BadAnswer(f"judge returned {number:g} for {name!r}. Keep a signal under {LARGEST_NUMBER:g}.")
    if number and number != 1 and name in VERDICTS:
        raise BadAnswer(f"judge returned {number:g} for {name!r}. Give True or False.")
    return number


def signal_numbers(name: str, value: object, running: Mask) -> Array:
    """One value of a batched `judge`'s answer, as (trials,). A trial that is not `running` gets NaN, unchecked."""
    numbers = real_numbers(value, NUMBERS_OR_SWITCHES)
    if numbers is None or numbers.shape not in ((), (1,), running.shape):
        remedy = f"With BATCHED, give one number for each trial, of shape {running.shape}."
        raise BadAnswer(f"judge returned {answer_described(value)} for {name!r}. {remedy}")
    numbers = np.where(running, numbers, np.nan)
    fit = (numbers == 0) | (numbers == 1) if name in VERDICTS else np.abs(numbers) <= LARGEST_NUMBER
    for trial in np.flatnonzero(running & ~fit).tolist():
        try:
            signal_number(name, numbers[trial])  # which says what is wrong with it
        except BadAnswer as error:
            raise BadAnswer(error.args[0], trial) from None
    return numbers


def links_heard(answer: object, robots: int) -> Mask:
    """The answer of `hears`."""
    numbers = real_numbers(answer, NUMBERS_OR_SWITCHES)
    if numbers is None or numbers.shape != (robots, robots):
        remedy = f"Return switches of shape ({robots}, {robots}), where row i, column j is whether robot i hears j."
        raise BadAnswer(f"hears returned {answer_described(answer)}. {remedy}")
    heard: Mask = numbers == 1
    if (wrong := ~heard & (numbers != 0)).any():
        remedy = "Give True or False. For a chance of being heard, compare it with world.random.random()."
        raise BadAnswer(f"hears returned {numbers[wrong][0]:g} for a link. {remedy}")
    return heard


def require_signal_name(name: object, known: Collection[str]) -> None:
    """For a name that is not among those `known` yet."""
    if name in VERDICTS:
        raise BadAnswer(f'judge returned {name}, but its file never writes that key out. Write {{"{name}": ...}}.')
    if not isinstance(name, str) or not 0 < len(name) <= LONGEST_SIGNAL_NAME:
        raise BadAnswer(f"judge returned the name {name!r:.40}. Use text of 1 to {LONGEST_SIGNAL_NAME} letters.")
    if len(set(known).difference(VERDICTS)) >= MAX_SIGNALS:
        cause = f"judge returned more signals than the limit of {MAX_SIGNALS} for a run, with {name!r}"
        raise BadAnswer(f"{cause}. Return fewer, and under the same names at every sample.")
