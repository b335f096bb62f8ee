"""Calls a simple `judge` once for a whole batch, which costs about as much as calling it for one trial.

That is right only for a judge which keeps nothing and touches nothing, so its text has to show that it is such a one.
At every sample one trial is also judged alone. At the first doubt the batch goes on trial by trial, with the same
results, and any fault is then reported as usual.
"""

import ast
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.aim import VERDICTS
from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.scenario import Scenario
from dlqg_lab.sweeps.trial_arrays import REDUCTIONS, TrialArray
from robotarium_adapter.user_law.answers import LARGEST_NUMBER
from robotarium_adapter.user_world.hosted import UserWorld
from robotarium_adapter.user_world.world_file import WorldSample, WorldView

UFUNCS = [name for name, each in vars(np).items() if isinstance(each, np.ufunc)]
PURE_METHODS = ("get", *REDUCTIONS)
PURE_FUNCTIONS = {
    *("abs", "float", "bool", "len", "range", "enumerate", "zip", "dict"),
    *(f"np.{name}" for name in ("array", "asarray", "linalg.norm", "where", "clip", *REDUCTIONS, *UFUNCS)),
}
PURE_STATEMENTS = (ast.FunctionDef, ast.Assign, ast.Return, ast.Expr, ast.If, ast.For)


class EveryTrial(NamedTuple):
    """The argument `world`. It has no memory and no random numbers."""

    time: float
    poses: TrialArray
    estimates: TrialArray
    lookahead: float

    @property
    def axles(self) -> TrialArray:
        return TrialArray(Pose.of(self.poses.values).ahead(-self.lookahead).rows())


def is_pure(node: ast.AST) -> bool:
    """Whether this part of a function's text only computes, as far as itself goes."""
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in PURE_FUNCTIONS or getattr(node.func, "attr", None) in PURE_METHODS
    if isinstance(node, ast.Attribute | ast.Subscript):
        return isinstance(node.ctx, ast.Load)
    return isinstance(node, PURE_STATEMENTS) or not isinstance(node, ast.stmt)


def top_of(scenario: Scenario) -> list[ast.stmt]:
    """The statements of its world's file. Running one that is not Python will say what is wrong."""
    try:
        return ast.parse((scenario.world.source or "").removeprefix("\ufeff")).body
    except (SyntaxError, ValueError, RecursionError):
        return []


def has_pure_judge(scenario: Scenario) -> bool:
    """A `sense` could change what it reads, and a function of the user's could hide under a harmless name."""
    top = top_of(scenario)
    defined = {each.name: each for each in top if isinstance(each, ast.FunctionDef | ast.ClassDef)}
    if "judge" not in defined or defined["judge"].decorator_list or defined.keys() & {"sense", *PURE_FUNCTIONS}:
        return False
    return all(map(is_pure, ast.walk(defined["judge"])))


def may_be_large(scenario: Scenario) -> bool:
    """Whether the top of its world's file computes anything, such as a grid. Each trial has its own copy of that."""
    statements = (each for each in top_of(scenario) if not isinstance(each, ast.FunctionDef))
    return any(isinstance(node, ast.Call) for each in statements for node in ast.walk(each))


def converting(kind: type) -> Callable[[Any], Any]:
    """`float` or `bool`, for one number of each trial."""

    def converted(value: Any) -> Any:
        several = isinstance(value, TrialArray) and not value.ndim
        return TrialArray(value.values.astype(kind)) if several else kind(value)

    return converted


class BatchedWorld(UserWorld):
    """For a scenario that `has_pure_judge`."""

    def __init__(self, scenario: Scenario, seeds: Ints) -> None:
        super().__init__(scenario, seeds)
        judge: Any = self.loaded[-1].judge
        self.judge_of_all: Callable[..., Any] | None = None
        as_written = isinstance(judge, FunctionType) and judge.__code__.co_name == "judge" and not judge.__closure__
        if as_written and not self.loaded[-1].sense:  # either name may have been bound to something else since
            names = {"float": converting(float), "bool": converting(bool)} | judge.__globals__
            self.judge_of_all = FunctionType(judge.__code__, names)

    def _judged(self, moment: WorldSample) -> dict[str, Array]:
        """The first sample goes trial by trial, and so has its names checked."""
        if self.judge_of_all and moment.time:
            try:
                return self._judged_together(self.judge_of_all, moment)
            except Exception:
                self.judge_of_all = None
        return super()._judged(moment)

    def _judged_together(self, judge: Callable[..., Any], moment: WorldSample) -> dict[str, Array]:
        poses, estimates = TrialArray(moment.poses.copy()), TrialArray(moment.estimates.copy())
        answer = judge(EveryTrial(moment.time, poses, estimates, moment.lookahead), self.params())
        witness: Any = self.loaded[0].judge
        alone = witness(WorldView(moment, 0, self.lasting[0]), self.params())
        if not answer.keys() == alone.keys() == self.signals.keys():
            raise ValueError("the names have changed")
        found = {}
        for name in self.signals:
            given = answer[name].values if isinstance(answer[name], TrialArray) else np.array([answer[name]])
            values = np.broadcast_to(given.astype(float, casting="safe"), self.running.shape)
            fit = np.isin(values, (0, 1)) if name in VERDICTS else np.abs(values) <= LARGEST_NUMBER
            if not (fit.all() and abs(values[0] - float(alone[name])) <= 1e-12 + 1e-9 * abs(values[0])):
                raise ValueError("a value is wrong, or not what the trial gives alone")
            found[name] = np.where(self.running, values, np.nan)
        return found
