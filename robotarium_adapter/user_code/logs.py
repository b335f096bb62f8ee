"""Gathers what the robots put into `me.log`."""

from collections.abc import Collection

import numpy as np

from dlqg_core.arrays import Array
from robotarium_adapter.user_code.answers import (
    LARGEST_NUMBER,
    NUMBERS_OR_SWITCHES,
    BadAnswer,
    answer_described,
    real_numbers,
)
from robotarium_adapter.user_code.persistent import Persistent

MAX_LOGGED = 8
LONGEST_LOGGED_NAME = 60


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
        numbers = real_numbers(value, NUMBERS_OR_SWITCHES)
        if numbers is None or numbers.shape not in ((), (1,), (count,)):
            remedy = "Log one number under each name" + ("." if count is None else f", or an array of {count}.")
            raise BadAnswer(f"{what}[{name!r}] cannot be {answer_described(value)}. {remedy}")
        found[name] = np.where(np.abs(numbers) <= LARGEST_NUMBER, numbers, np.nan).squeeze()
    if (names := len({*earlier, *found})) > MAX_LOGGED:
        raise BadAnswer(f"the team has logged {names} names, and {what} holds {MAX_LOGGED}. Log fewer.")
    return found


class TeamLog:
    """The latest logs of every robot in every trial. The hosts of several files may write to the same one."""

    def __init__(self, robots: int, trials: int) -> None:
        self._shape = (robots, trials)
        self.values: dict[str, Array] = {}  # (robots, trials) for each name, and NaN where a robot has none
        self._dicts: dict[tuple[int, int], dict[str, object]] = {}

    def of_robot(self, robot: int, trial: int) -> dict[str, object]:
        """The `me.log` that this robot's law and its estimator both start with."""
        return self._dicts.setdefault((robot, trial), {})

    def note(self, own: Persistent, trials: int | slice) -> None:
        """Take `own.log` as a call has left it. A log that cannot be recorded raises `BadAnswer`."""
        if isinstance(own.log, dict) and not own.log and not own.logged_names:
            return
        robots: int | slice
        if own.robot is None:
            robots, logged = slice(None), logged_numbers(own.log, "team.log", self._shape[0], self.values)
        else:
            robots, logged = own.robot, logged_numbers(own.log, "me.log", own.trials, self.values)
        for name in own.logged_names:
            if name not in logged:
                self.values[name][robots, trials] = np.nan
        for name, numbers in logged.items():
            if name not in self.values:
                self.values[name] = np.full(self._shape, np.nan)
            self.values[name][robots, trials] = numbers
        own.logged_names = tuple(logged)
