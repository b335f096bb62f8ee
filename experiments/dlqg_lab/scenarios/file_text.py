"""The names in a user's file, and what they stand for. The file is read, and never run."""

import ast
from collections.abc import Iterator

from dlqg_core.errors import LawError
from dlqg_core.own_files import OwnFile, own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.notices import Notice
from robotarium_adapter.user_code.user_file import UserFile

NEVER_TRUE = ("__name__ == '__main__'", "'__main__' == __name__", "TYPE_CHECKING", "typing.TYPE_CHECKING")
# Without an argument, each of these takes its seed from the operating system.
SEED_TAKERS = (
    *(f"numpy.random.{name}" for name in ("default_rng", "RandomState", "SeedSequence", "PCG64", "MT19937", "seed")),
    *("random.Random", "random.seed", "random.SystemRandom"),
)
CLOCKS = ("time.time", "time.monotonic", "time.perf_counter", "time.sleep")


def reachable(node: ast.AST) -> Iterator[ast.AST]:
    """Every node, inside functions too, but for the blocks that run only as a script or in a type checker."""
    yield node
    skipped = isinstance(node, ast.If) and ast.unparse(node.test) in NEVER_TRUE
    for child in node.orelse if isinstance(node, ast.If) and skipped else ast.iter_child_nodes(node):
        yield from reachable(child)


class FileText:
    """A file that is not Python at all raises `LawError`."""

    def __init__(self, scenario: Scenario, own: OwnFile) -> None:
        file = UserFile(own, scenario)
        self.name, self.source = file.name, file.source
        self.nodes = list(reachable(ast.parse(self.source)))
        self.imports: list[tuple[int, str]] = []  # lines and dotted names
        self.guarded_lines: set[int] = set()  # those of a `try` and its handlers
        self._meanings: dict[str, str] = {}
        for node in self.nodes:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                self._meanings.setdefault(node.name, "")
            elif isinstance(node, ast.Import | ast.ImportFrom):
                self._note(node)
            elif isinstance(node, ast.Try) and node.handlers:
                self.guarded_lines.update(range(node.lineno, (node.handlers[-1].end_lineno or 0) + 1))

    def _note(self, node: ast.Import | ast.ImportFrom) -> None:
        package = ""
        if isinstance(node, ast.ImportFrom):
            package = "." * node.level + (f"{node.module}." if node.module else "")
        for alias in node.names:
            self.imports.append((node.lineno, package + alias.name))
            bound = alias.name if alias.asname else alias.name.partition(".")[0]
            self._meanings[alias.asname or bound] = package + bound

    def dotted(self, node: ast.AST) -> str:
        """Such as numpy.load for np.load, and builtins.open for open."""
        if isinstance(node, ast.Attribute):
            return f"{self.dotted(node.value)}.{node.attr}"
        return self._meanings.get(node.id, f"builtins.{node.id}") if isinstance(node, ast.Name) else ""

    def names(self) -> list[tuple[int, str]]:
        """Each dotted name that it uses, with its line. One that it imported is left to `imports`."""
        used = [node for node in self.nodes if isinstance(node, ast.Attribute | ast.Name)]
        return [(node.lineno, self.dotted(node)) for node in used if getattr(node, "id", "") not in self._meanings]

    def at(self, line: int) -> str:
        return f"{self.name}, line {line}"


def unrepeatable_warnings(scenario: Scenario) -> Iterator[Notice]:
    """Of chance and clocks that no seed governs. Two runs may agree by luck, so only the text can tell of these."""
    for own in own_files(scenario):
        try:
            text = FileText(scenario, own)
        except LawError:  # whatever runs the file will say so
            continue
        view = "me" if own.on_robot else "world"
        for call in (node for node in text.nodes if isinstance(node, ast.Call)):
            name, place = text.dotted(call.func), text.at(call.lineno)
            if name in SEED_TAKERS and not (call.args or call.keywords):
                yield Notice(own.kind, f"{place}: {name}() does not follow the scenario's seed. Use {view}.random.")
            elif name in CLOCKS:
                yield Notice(own.kind, f"{place}: {name} is not the robots' time in a simulation. Use {view}.time.")
