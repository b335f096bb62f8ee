"""Runs the text of a user's file, a law or a world, in a module of its own. Whatever goes wrong is one message."""

import ast
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from threading import RLock
from types import ModuleType
from typing import Any, ClassVar, Literal, TextIO, cast

import numpy as np

from dlqg_core.errors import LawError
from robotarium_adapter.user_law.answers import BadAnswer
from robotarium_adapter.user_law.libraries import import_remedy
from robotarium_adapter.user_law.views import LawParams, MissingParameter
from robotarium_adapter.user_law.watchdog import USER_MODULE, WATCHDOG, Overdue

ONE_FILE_AT_A_TIME = RLock()  # stdout and sys.modules belong to the process, and a dask worker has threads

PrintsGo = Literal["aside", "to the log", "nowhere"]
USER_PRINTS: ContextVar[PrintsGo] = ContextVar("user_prints", default="aside")


@contextmanager
def prints_going(where: PrintsGo) -> Iterator[None]:
    """Aside is to stderr, away from results. The testbed's log is stdout."""
    token = USER_PRINTS.set(where)
    try:
        yield
    finally:
        USER_PRINTS.reset(token)


class LenientStream:
    """A print never stops a run: not for a letter that the stream cannot hold, nor because the stream is gone."""

    def __init__(self, stream: TextIO, silent: bool) -> None:
        self._stream, self._silent = stream, silent

    def write(self, text: str) -> int:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        if not self._silent:
            with suppress(OSError, ValueError):
                self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def running_user_code(seconds: float | None = None) -> Iterator[None]:
    """Each call inside may take so many `seconds`. numpy is silent, because a NaN that matters is reported."""
    with ONE_FILE_AT_A_TIME:
        where = USER_PRINTS.get()
        stream = LenientStream(sys.stdout if where == "to the log" else sys.stderr, where == "nowhere")
        with redirect_stdout(cast(TextIO, stream)), np.errstate(all="ignore"), WATCHDOG.watching(seconds):
            yield


def unheard_print(*values: object, file: Any = None, **options: Any) -> None:
    """`print` in every trial of a batch but the first."""
    if file not in (None, sys.stdout, sys.stderr):
        print(*values, file=file, **options)


class NoteReturns(ast.NodeTransformer):
    """Rewrites `return x` as `return __returning__(x, line)`: no traceback tells where a wrong value came from."""

    def visit_Return(self, node: ast.Return) -> ast.Return:
        arguments = [node.value or ast.Constant(None), ast.Constant(node.lineno)]
        node.value = ast.Call(ast.Name("__returning__", ast.Load()), arguments, [])
        return ast.fix_missing_locations(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        return node  # the returns of an inner function are not answers


class UserFile:
    """Making one checks the syntax, and runs nothing. A subclass says what kind of file it is."""

    kind: ClassVar[str]  # "law" or "world"
    signatures: ClassVar[dict[str, tuple[str, ...]]]  # the functions that dlqg may call, with their arguments
    views: ClassVar[tuple[type, ...]]  # the types of those arguments, whose attributes are listed after a typo
    to_stop: ClassVar[str]  # what to do in place of exit

    def __init__(self, name: str, source: str) -> None:
        self.name, self.source = name, source.removeprefix("\ufeff")
        self.first_lines: dict[str, int] = {}  # of each function
        self.answer_line: int | None = None  # where the latest call returned
        self._module, self._loads = USER_MODULE + self.kind, 0
        try:
            tree = ast.parse(self.source, name)
            for node in tree.body:
                if isinstance(node, ast.FunctionDef) and node.name in self.signatures:
                    self.first_lines[node.name] = node.lineno
                    NoteReturns().generic_visit(node)
            self._code = compile(tree, name, "exec", dont_inherit=True)
        except SyntaxError as error:
            raise self.error(error.lineno, f"{type(error).__name__}: {error.msg}. Correct the {self.kind}.") from None
        except (ValueError, RecursionError, MemoryError) as error:
            raise self.error(None, f"it is not Python source ({error}). Save it as plain text.") from None

    def run(self) -> dict[str, Any]:
        """Run the file afresh, so that it shares nothing with an earlier load. Returns its top-level names.

        A batch loads it once for each trial, and only the first of them prints.
        """
        module = sys.modules[self._module] = ModuleType(self._module)  # dataclasses look their module up by name
        names = vars(module)
        names.update(__file__=self.name, __returning__=self._returning)
        if self._loads:
            names["print"] = unheard_print
        self._loads += 1
        try:
            exec(self._code, names)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise self.fault(error, "on loading") from error
        return names

    def function(self, names: dict[str, Any], name: str) -> Callable[..., object] | None:
        """One of `signatures` from the top-level `names`, or None if the file has no such function."""
        function = names.get(name)
        if not callable(function):
            return None
        code = getattr(function, "__code__", None)
        if code and code.co_filename == self.name:  # a lambda, or another's name
            self.first_lines.setdefault(name, code.co_firstlineno)
        try:
            if self._loads == 1:
                inspect.signature(function).bind(*self.signatures[name])
        except TypeError:
            cause = f"{name} must take {'two' if len(self.signatures[name]) == 2 else 'three'} arguments"
            raise self.error(self.first_lines.get(name), f"{cause}. Write {self.signature(name)}:") from None
        except ValueError:
            pass  # compiled code may have no signature to check
        return function

    def signature(self, name: str) -> str:
        return f"def {name}({', '.join(self.signatures[name])})"

    def line_setting(self, name: str) -> int | None:
        """The line on which a top-level name, such as BATCHED, is given its value."""
        return next((number for number, text in enumerate(self.source.split("\n"), 1) if text.startswith(name)), None)

    def fault(self, error: BaseException, when: str, batched: bool = False, function: str | None = None) -> LawError:
        """It names the last of the user's lines on the way to `error`, or else the one where `function` answered."""
        lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == self._module and frame.f_code.co_filename == self.name
        ]
        first_line = self.first_lines.get(function or next(iter(self.first_lines), ""))
        line = (lines[-1] if lines else self.answer_line) or first_line
        return self.error(line, self._cause(error, batched), when)

    def error(self, line: int | None, cause: str, when: str = "") -> LawError:
        place = [self.name, f"line {line}" if line else "", when]
        return LawError(f"{', '.join(filter(None, place))}: {cause}")

    def _returning(self, value: object, line: int) -> object:
        self.answer_line = line
        return value

    def _cause(self, error: BaseException, batched: bool) -> str:
        if isinstance(error, BadAnswer | MissingParameter):
            return str(error.args[0])
        if isinstance(error, SystemExit):
            return f"the {self.kind} called exit. {self.to_stop}"
        if isinstance(error, Overdue):
            limit = f"the {self.kind} had not returned after {WATCHDOG.allowed:g} s, which is the limit"
            return f"{limit}. Look for a loop that never ends: dlqg runs the loop over time for you."
        named = traceback.format_exception_only(type(error), error)[-1]
        named = " ".join(named.removeprefix(f"{self._module}.").split())[:300].rstrip(".")
        if isinstance(error, ImportError):
            return f"{named}. {import_remedy(error, self.kind)}"
        owner = getattr(error, "obj", None) if isinstance(error, AttributeError) else None
        if isinstance(owner, LawParams):
            return f'{named}. params is a dict: write params["{getattr(error, "name", "")}"].'
        if isinstance(owner, self.views):
            return f"{named}. It has {', '.join(name for name in dir(owner) if not name.startswith('_'))}."
        if batched and isinstance(error, ValueError | TypeError | IndexError):
            return f"{named}. With BATCHED, arrays have a last axis of trials: allow for it, or remove BATCHED."
        return f"{named}. Correct the {self.kind}."
