"""Runs the text of a user's law in a module of its own, and turns whatever goes wrong into one message."""

import ast
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from threading import RLock
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.errors import LawError
from robotarium_adapter.user_law.answers import BadAnswer
from robotarium_adapter.user_law.views import LawParams, Me, MissingParameter, Neighbour

LAW_MODULE = "dlqg_user_law"
LAW_SIGNATURE = "def law(me, neighbours, params)"
ONE_LAW_AT_A_TIME = RLock()  # stdout and sys.modules belong to the process, and a dask worker has threads


class LoadedLaw(NamedTuple):
    function: Callable[..., object]
    batched: bool
    keeps_average: bool


@contextmanager
def running_user_code() -> Iterator[None]:
    """Its prints go to stderr, away from results. numpy is silent, because a NaN that matters is reported."""
    with ONE_LAW_AT_A_TIME, redirect_stdout(sys.stderr), np.errstate(all="ignore"):
        yield


class NoteReturns(ast.NodeTransformer):
    """Rewrites `return x` as `return __returning__(x, line)`: no traceback tells where a wrong value came from."""

    def visit_Return(self, node: ast.Return) -> ast.Return:
        arguments = [node.value or ast.Constant(None), ast.Constant(node.lineno)]
        node.value = ast.Call(ast.Name("__returning__", ast.Load()), arguments, [])
        return ast.fix_missing_locations(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        return node  # the returns of an inner function are not the law's


def law_fault_cause(error: BaseException, batched: bool) -> str:
    if isinstance(error, BadAnswer | MissingParameter):
        return str(error.args[0])
    if isinstance(error, SystemExit):
        return "the law called exit. To stop a robot, return [0, 0]."
    named = traceback.format_exception_only(type(error), error)[-1]
    named = " ".join(named.removeprefix(f"{LAW_MODULE}.").split())[:300].rstrip(".")
    if isinstance(error, ImportError):
        return f"{named}. A law is one file, which imports only libraries that are installed."
    owner = getattr(error, "obj", None) if isinstance(error, AttributeError) else None
    if isinstance(owner, LawParams):
        return f'{named}. params is a dict: write params["{getattr(error, "name", "")}"].'
    if isinstance(owner, Me | Neighbour):
        return f"{named}. It has {', '.join(name for name in dir(owner) if not name.startswith('_'))}."
    if batched and isinstance(error, ValueError | TypeError | IndexError):
        return f"{named}. With BATCHED, arrays have a last axis of trials: allow for it, or remove BATCHED."
    return f"{named}. Correct the law."


class LawFile:
    """Making one checks the syntax, and runs nothing."""

    def __init__(self, name: str, source: str) -> None:
        self.name, self.source = name, source.removeprefix("\ufeff")
        self.first_line: int | None = None  # of the function `law`
        self.answer_line: int | None = None  # where its latest call returned
        try:
            tree = ast.parse(self.source, name)
            for node in tree.body:
                if isinstance(node, ast.FunctionDef) and node.name == "law":
                    self.first_line = node.lineno
                    NoteReturns().generic_visit(node)
            self._code = compile(tree, name, "exec", dont_inherit=True)
        except SyntaxError as error:
            raise self._error(error.lineno, f"{type(error).__name__}: {error.msg}. Correct the law.") from None
        except (ValueError, RecursionError, MemoryError) as error:
            raise self._error(None, f"it is not Python source ({error}). Save it as plain text.") from None

    def load(self) -> LoadedLaw:
        """Run the file afresh, so that nothing at its top level is shared with an earlier load."""
        module = sys.modules[LAW_MODULE] = ModuleType(LAW_MODULE)  # dataclasses look their module up by name
        names = vars(module)
        names.update(__file__=self.name, __returning__=self._returning)
        try:
            exec(self._code, names)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise self.fault(error, "on loading") from error
        return LoadedLaw(self._function(names), self._switch(names, "BATCHED"), self._switch(names, "KEEPS_AVERAGE"))

    def fault(self, error: BaseException, when: str, batched: bool = False) -> LawError:
        """It names the last of the user's lines on the way to `error`, or else the one that gave the answer."""
        lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == LAW_MODULE and frame.f_code.co_filename == self.name
        ]
        line = lines[-1] if lines else self.answer_line or self.first_line
        return self._error(line, law_fault_cause(error, batched), when)

    def _returning(self, value: object, line: int) -> object:
        self.answer_line = line
        return value

    def _function(self, names: dict[str, Any]) -> Callable[..., object]:
        function = names.get("law")
        if not callable(function):
            raise self._error(None, f"it has no function named law. Write {LAW_SIGNATURE}: at its top level.")
        code = getattr(function, "__code__", None)
        if self.first_line is None and code and code.co_filename == self.name:  # a lambda, or another's name
            self.first_line = code.co_firstlineno
        try:
            inspect.signature(function).bind("me", "neighbours", "params")
        except TypeError:
            raise self._error(self.first_line, f"law must take three arguments. Write {LAW_SIGNATURE}:") from None
        except ValueError:
            pass  # compiled code may have no signature to check
        return function

    def _switch(self, names: dict[str, Any], name: str) -> bool:
        value = names.get(name, False)
        if not isinstance(value, int | np.bool_) or value not in (0, 1):
            set_at = (number for number, text in enumerate(self.source.split("\n"), 1) if text.startswith(name))
            raise self._error(next(set_at, None), f"{name} is {value!r:.40}. Set it to True or False.")
        return bool(value)

    def _error(self, line: int | None, cause: str, when: str = "") -> LawError:
        place = [self.name, f"line {line}" if line else "", when]
        return LawError(f"{', '.join(filter(None, place))}: {cause}")
