"""What a user's file needs that the testbed lacks. It is read, and never run."""

import ast
import sys
from collections.abc import Iterator

from dlqg_core.own_files import OwnFile, own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.testbed.python_3_10 import NEWER_NAMES, newer_syntax
from robotarium_adapter.user_code.libraries import TESTBED_LIBRARIES
from robotarium_adapter.user_code.user_file import UserFile

NOT_ON_LINUX = {"msilib", "msvcrt", "nt", "winreg", "winsound"}
AVAILABLE = {*TESTBED_LIBRARIES, "rps", *sys.stdlib_module_names} - NOT_ON_LINUX
NEVER_TRUE = ("__name__ == '__main__'", "'__main__' == __name__", "TYPE_CHECKING", "typing.TYPE_CHECKING")

IMPORTERS = ("builtins.__import__", "importlib.import_module")
OPENERS = ("builtins.open", "io.open", "codecs.open", "gzip.open", "bz2.open", "lzma.open")
READERS = (
    *(f"numpy.{name}" for name in ("load", "loadtxt", "genfromtxt", "fromfile", "memmap")),
    *("scipy.io.loadmat", "scipy.sparse.load_npz", "matplotlib.pyplot.imread", "matplotlib.image.imread"),
    *("PIL.Image.open", "cv2.imread", "torch.load", "joblib.load"),
    *("runpy.run_path", "importlib.util.spec_from_file_location", "ctypes.CDLL"),
)
WRITERS = ("numpy.save", "numpy.savez", "numpy.savez_compressed", "numpy.savetxt", "scipy.io.savemat")


def reachable(node: ast.AST) -> Iterator[ast.AST]:
    """Every node, inside functions too, but for the blocks that run only as a script or in a type checker."""
    yield node
    skipped = isinstance(node, ast.If) and ast.unparse(node.test) in NEVER_TRUE
    for child in node.orelse if isinstance(node, ast.If) and skipped else ast.iter_child_nodes(node):
        yield from reachable(child)


class InspectedFile:
    """The file's nodes, and what the names in them stand for."""

    def __init__(self, scenario: Scenario, own: OwnFile) -> None:
        self.own = own
        self.file = UserFile(own, scenario)
        self.nodes = list(reachable(ast.parse(self.file.source)))
        self.imports: list[tuple[int, str]] = []  # lines and dotted names
        self._meanings: dict[str, str] = {}
        for node in self.nodes:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                self._meanings.setdefault(node.name, "")
            elif isinstance(node, ast.Import | ast.ImportFrom):
                self._note(node)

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

    def calls(self) -> Iterator[tuple[ast.Call, str]]:
        return ((node, self.dotted(node.func)) for node in self.nodes if isinstance(node, ast.Call))

    def at(self, line: int) -> str:
        return f"{self.file.name}, line {line}"


def constant_argument(call: ast.Call, place: int, keyword: str) -> str | None:
    given = [*call.args[place : place + 1], *(each.value for each in call.keywords if each.arg == keyword)]
    return str(given[0].value) if given and isinstance(given[0], ast.Constant) else None


def import_faults(text: InspectedFile) -> Iterator[tuple[int, str]]:
    imports = list(text.imports)
    for call, name in text.calls():
        if name in IMPORTERS and (module := constant_argument(call, 0, "name")):
            imports.append((call.lineno, module))
        elif name in IMPORTERS:
            yield call.lineno, "it imports a module whose name is known only as it runs. Use an import statement."
    for line, name in imports:
        module = name.partition(".")[0] or name
        if module not in AVAILABLE and module not in NEWER_NAMES:
            has = "It has the standard library and those in the simulator's libraries.txt, and no other file of yours"
            yield line, f"it imports {module}, which the testbed lacks. {has}. Put what you need into this file."
    used = [(node.lineno, text.dotted(node)) for node in text.nodes if isinstance(node, ast.Attribute | ast.Name)]
    found: dict[str, int] = {}
    for line, name in sorted([*imports, *used]):
        for newer in (each for each in NEWER_NAMES if f"{name}.".startswith(f"{each}.")):
            found.setdefault(newer.removeprefix("builtins."), line)
    for newer, line in found.items():
        yield line, f"it uses {newer}, which is newer than the testbed's Python 3.10. Do without it."


def file_uses(text: InspectedFile) -> Iterator[tuple[int, bool]]:
    """Each line that uses a file, and whether it only writes."""
    for call, name in text.calls():
        method = name.rpartition(".")[2] if isinstance(call.func, ast.Attribute) else ""
        if name in OPENERS or method == "open":
            mode = constant_argument(call, int(name in OPENERS), "mode") or "r"
            yield call.lineno, mode.strip("bt+") in ("w", "a", "x")
        elif name in READERS or method in ("read_text", "read_bytes"):
            yield call.lineno, False
        elif name in WRITERS or method in ("write_text", "write_bytes", "tofile", "savefig"):
            yield call.lineno, True


def file_failures(text: InspectedFile) -> list[Failure]:
    faults = list(import_faults(text))
    for line, what in newer_syntax(text.file.source):
        faults.append((line, f"its syntax is newer than the testbed's Python 3.10 ({what}). Write it as 3.10 would."))
    where = f"in the {text.own.kind}, or in {text.own.section}.params"
    reads = f"it reads a file, and the testbed gets only main.py. Put the data {where}."
    faults += [(line, reads) for line, writes in file_uses(text) if not writes]
    return [Failure(text.own.kind, f"{text.at(line)}: {cause}") for line, cause in sorted(set(faults))]


def file_warnings(text: InspectedFile) -> list[str]:
    view = "me" if text.own.on_robot else "world"
    writes = "it writes a file. The testbed may lack its folder, and may not return it. What it prints is in the log."
    found = [f"{text.at(line)}: {writes}" for line, only_writes in file_uses(text) if only_writes]
    seeded = ("default_rng", "Generator", "RandomState", "SeedSequence", "PCG64", "Random")
    for call, name in text.calls():
        module, _, function = name.rpartition(".")
        if module in ("numpy.random", "random") and not (function in seeded and (call.args or call.keywords)):
            found.append(f"{text.at(call.lineno)}: {name} does not follow the scenario's seed. Use {view}.random.")
        elif module == "time" and function in ("time", "monotonic", "perf_counter", "sleep"):
            found.append(f"{text.at(call.lineno)}: {name} is not the robots' time in a rehearsal. Use {view}.time.")
    return list(dict.fromkeys(found))


def law_failures(scenario: Scenario) -> list[Failure]:
    """Of all the user's files. A file that is not Python at all raises `LawError`."""
    return [each for own in own_files(scenario) for each in file_failures(InspectedFile(scenario, own))]


def law_warnings(scenario: Scenario) -> list[str]:
    return [each for own in own_files(scenario) for each in file_warnings(InspectedFile(scenario, own))]
