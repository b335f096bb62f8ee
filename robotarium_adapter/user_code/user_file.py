"""Runs the text of a user's file in a module of its own, and guards each call. Whatever goes wrong is one message.

A host makes one `UserFile`, loads it, and then at each sample calls its functions like this:

    with file.running():
        for own in robots:
            with Call(file, "law", seconds, own, who=f"robot {own.robot}"):
                velocity = checked(function(me, neighbours, file.params()))
"""

import ast
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Ints
from dlqg_core.errors import LawError
from dlqg_core.inspection import BYTE_ORDER_MARK
from dlqg_core.own_files import OwnFile, functions_written
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.answers import BadAnswer
from robotarium_adapter.user_code.global_chance import GlobalGenerators
from robotarium_adapter.user_code.guard import running_user_code, unheard_print
from robotarium_adapter.user_code.libraries import helper_remedy, import_remedy, missing_name
from robotarium_adapter.user_code.params import MissingParameter, UserParams, params_copier
from robotarium_adapter.user_code.persistent import Persistent, View
from robotarium_adapter.user_code.watchdog import USER_MODULE, WATCHDOG, Overdue

LONGEST_QUOTED_ERROR = 300  # characters
COUNT_IN_WORDS = {2: "two", 3: "three", 4: "four"}


class NoteReturns(ast.NodeTransformer):
    """Rewrites `return x` as `return __returning__(x, line)`: no traceback tells where a wrong value came from."""

    def visit_Return(self, node: ast.Return) -> ast.Return:
        arguments = [node.value or ast.Constant(None), ast.Constant(node.lineno)]
        node.value = ast.Call(ast.Name("__returning__", ast.Load()), arguments, [])
        return ast.fix_missing_locations(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        return node  # the returns of an inner function are not answers


class LoadedFile(NamedTuple):
    """One load of a file, which shares nothing with another."""

    names: dict[str, Any]  # all that its top level defines
    functions: dict[str, Callable[..., Any]]  # those of its kind's `functions` that it has


class UserFile:
    """Making one checks the syntax, and runs nothing."""

    def __init__(self, own: OwnFile, scenario: Scenario, seeds: Ints | None = None) -> None:
        """`seeds` are those of the trials that it will run in. By default there is one, with the scenario's seed."""
        self.own, self.name = own, own.name(scenario)
        self._generators = GlobalGenerators(self.name, own.kind, scenario.seed if seeds is None else int(seeds[0]))
        self.source = (own.source(scenario) or "").removeprefix(BYTE_ORDER_MARK)
        self._given_params: dict[str, Any] = {}
        for section in own.params_sections:
            self._given_params |= getattr(scenario, section).params
        self.params = params_copier(self._given_params)  # call it for the argument `params`
        self.first_lines: dict[str, int] = {}  # of each function
        self.answer_line: int | None = None  # where the latest call returned
        self._module = USER_MODULE + own.kind
        self._loaded_before = False
        not_meant = set(own.later_functions).difference(functions_written(own, scenario))
        self._functions = [name for name in own.functions if name not in not_meant]
        try:
            tree = ast.parse(self.source, self.name)
            for node in tree.body:
                if isinstance(node, ast.FunctionDef) and node.name in self._functions:
                    self.first_lines[node.name] = node.lineno
                    NoteReturns().generic_visit(node)
            self._code = compile(tree, self.name, "exec", dont_inherit=True)
        except SyntaxError as error:
            raise self.error(error.lineno, f"{type(error).__name__}: {error.msg}. Correct the {own.kind}.") from None
        except (ValueError, RecursionError, MemoryError) as error:
            raise self.error(None, f"it is not Python source ({error}). Save it as plain text.") from None

    @contextmanager
    def running(self, seconds: float | None = None) -> Iterator[None]:
        """Surrounds calls of this file's functions, each of which may take so many `seconds`."""
        with running_user_code(seconds), self._generators.in_use():
            yield

    def load(self, prints: bool = True) -> LoadedFile:
        """Run the file afresh. `prints` is whether its functions are heard; its top level is heard only once."""
        module = sys.modules[self._module] = ModuleType(self._module)  # dataclasses look their module up by name
        names = vars(module)
        names.update(__file__=self.name, __returning__=self._returning)
        if self._loaded_before:
            names["print"] = unheard_print
        try:
            with self.running():
                exec(self._code, names)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise self.fault(error, "on loading") from error
        if prints and names.get("print") is unheard_print:
            del names["print"]
        functions = {name: names[name] for name in self._functions if callable(names.get(name))}
        if not self._loaded_before:
            for name, function in functions.items():
                self._check_arguments(name, function)
        self._loaded_before = True
        return LoadedFile(names, functions)

    def load_per_trial(self, trials: int, first: LoadedFile | None = None) -> list[LoadedFile]:
        """So that even a file with global variables does in a sweep what it does alone. Only the first prints."""
        with self._generators.in_use():  # once for all, because changing them over is slower than most loads
            return [first or self.load(), *(self.load(prints=False) for _ in range(trials - 1))]

    def function(self, loaded: LoadedFile, *names: str) -> str:
        """The first of these functions that the file has. It must have one."""
        for name in names:
            if name in loaded.functions:
                return name
        remedy = f"Write {' or '.join(map(self._signature, names))} at its top level."
        raise self.error(None, f"it has no function named {names[0]}. {remedy}")

    def switch(self, loaded: LoadedFile, name: str) -> bool:
        """A top-level name such as BATCHED, which is false unless the file sets it."""
        value = loaded.names.get(name, False)
        if not isinstance(value, int | np.bool_) or value not in (0, 1):
            raise self.badly_set(name, f"{value!r:.40}. Set it to True or False.")
        return bool(value)

    def badly_set(self, name: str, value_and_remedy: str) -> LawError:
        """The error for a top-level name, at the line that sets it."""
        lines = (number for number, text in enumerate(self.source.split("\n"), 1) if text.startswith(name))
        return self.error(next(lines, None), f"{name} is {value_and_remedy}")

    def fault(self, error: BaseException, when: str, function: str = "", batched: bool = False) -> LawError:
        """It names the last of the user's lines on the way to `error`, or else the one where `function` answered."""
        lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == self._module and frame.f_code.co_filename == self.name
        ]
        line = lines[-1] if lines else self.answer_line
        return self.error(line or self.first_lines.get(function), self._cause(error, batched), when)

    def error(self, line: int | None, cause: str, when: str = "") -> LawError:
        place = [self.name, f"line {line}" if line else "", when]
        return LawError(f"{', '.join(filter(None, place))}: {cause}")

    def _signature(self, name: str) -> str:
        return f"def {name}({', '.join(self.own.functions[name])}):"

    def _check_arguments(self, name: str, function: Callable[..., Any]) -> None:
        code = getattr(function, "__code__", None)
        if code and code.co_filename == self.name:  # a lambda, or another's name
            self.first_lines.setdefault(name, code.co_firstlineno)
        arguments = self.own.functions[name]
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            cause = f"{name} must take {COUNT_IN_WORDS[len(arguments)]} arguments. Write {self._signature(name)}"
            raise self.error(self.first_lines.get(name), cause) from None
        except ValueError:
            pass  # compiled code may have no signature to check

    def _returning(self, value: object, line: int) -> object:
        self.answer_line = line
        return value

    def _cause(self, error: BaseException, batched: bool) -> str:
        kind = self.own.kind
        if isinstance(error, BadAnswer):
            return str(error.args[0])
        if isinstance(error, MissingParameter):
            return self._missing_parameter(error.args[0])
        if isinstance(error, SystemExit):
            return f"the {kind} called exit. {self.own.instead_of_exit}"
        if isinstance(error, Overdue):
            limit = f"the {kind} had not returned after {WATCHDOG.allowed:g} s, which is the limit"
            return f"{limit}. Look for a loop that never ends: dlqg runs the loop over time for you."
        named = traceback.format_exception_only(type(error), error)[-1]
        named = " ".join(named.removeprefix(f"{self._module}.").split())[:LONGEST_QUOTED_ERROR].rstrip(".")
        if remedy := helper_remedy(missing_name(error)):
            return f"{named}. {remedy}"
        if isinstance(error, ImportError):
            return f"{named}. {import_remedy(error, self.own)}"
        owner = getattr(error, "obj", None) if isinstance(error, AttributeError) else None
        if isinstance(owner, UserParams):
            return f'{named}. params is a dict: write params["{getattr(error, "name", "")}"].'
        if isinstance(owner, View):
            return f"{named}. It has {', '.join(name for name in dir(owner) if not name.startswith('_'))}."
        if batched and isinstance(error, ValueError | TypeError | IndexError):
            return f"{named}. With BATCHED, arrays have a last axis of trials: allow for it, or remove BATCHED."
        return f"{named}. Correct the {kind}."

    def _missing_parameter(self, name: object) -> str:
        key = f"{self.own.section}.params"
        giver = "the scenario" if self.own.inherits_params else key
        given = f"only {', '.join(map(repr, self._given_params))}" if self._given_params else "nothing"
        return (
            f"params has no {name!r}: {giver} gives {given}. Add it to the scenario, or use --set {key}.{name}=VALUE."
        )


@dataclass(slots=True)
class Call:
    """Surrounds one call of a user's function and the checks of its answer. Any error leaves it as a `LawError`.

    The message reads: FILE, line N, WHO at SECONDS s with seed S, REMARK: the cause and the remedy.
    """

    file: UserFile
    function: str
    seconds: float
    own: Persistent  # of the trial, or of the batch, that the call is for
    who: str = ""
    remark: str = ""

    def __enter__(self) -> None:
        self.file.answer_line = None

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is not None and not isinstance(error, KeyboardInterrupt):
            raise self.fault(error) from error

    def fault(self, error: BaseException) -> LawError:
        when = f"{self.who} at {self.seconds:g} s".lstrip()
        if len(self.own.seeds) == 1:
            when += f" with seed {self.own.seeds[0]}"
        elif isinstance(error, BadAnswer) and error.trial is not None:
            when += f" with seed {self.own.seeds[error.trial]}"
        if self.remark:
            when += f", {self.remark}"
        return self.file.fault(error, when, self.function, self.own.batched)
