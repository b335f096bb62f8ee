import ast
import subprocess
import sys
import zipfile
from importlib.util import resolve_name

import pytest

from helpers import ROOT

TESTBED = {"numpy", "scipy", "matplotlib", "cvxopt", "rps"}
# From the bottom up. What shares a floor may not import each other.
FLOORS = [
    {"notices", "simulator"},
    {"output"},
    {"scenarios"},
    {"records"},
    {"hardware", "analysis"},
    {"diagnosis", "sweeps"},
    {"simulate"},
    {"figures", "testbed"},
    {"reports"},
    {"paper", "stepper"},
    {"api"},
    {"cli", "__init__"},
    {"__main__"},
]
FLOOR_OF = {name: floor for floor, names in enumerate(FLOORS) for name in names}


def imports_of(package):
    paths = [path for path in (ROOT / package).rglob("*.py") if path.name != "moved.py"]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize(
    ("package", "allowed"), [("dlqg_core", {"numpy"}), ("robotarium_adapter", {"dlqg_core", *TESTBED})]
)
def test_imports_go_one_way(package, allowed):
    assert imports_of(package) - sys.stdlib_module_names == allowed | {package}


def lab_imports(lab):
    """Each file, with its own part of the package and a part that it imports, be it lazily or only for a type."""
    for path in lab.rglob("*.py"):
        parts = ["dlqg_lab", *path.relative_to(lab).with_suffix("").parts]
        for node in ast.walk(ast.parse(path.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                names = [f"{module}.{name}" for name in names]
            for package, part, *_ in (f"{name}.__init__".split(".") for name in names):
                if package == "dlqg_lab" and part != parts[1]:
                    yield path.relative_to(lab).as_posix(), parts[1], part


def upward_imports(lab):
    return {(file, other) for file, own, other in lab_imports(lab) if FLOOR_OF.get(other, 99) >= FLOOR_OF.get(own, 0)}


def test_each_part_of_the_lab_imports_only_from_the_floors_below_it():
    assert upward_imports(ROOT / "experiments/dlqg_lab") == set()


@pytest.mark.parametrize(
    "line",
    [
        "if TYPE_CHECKING:\n    from dlqg_lab.figures.run import run_figures",
        "def late():\n    import dlqg_lab.figures.run",
        "from dlqg_lab import figures",
        "from ..figures import run",
    ],
)
def test_an_upward_import_is_seen_in_any_form(line, tmp_path):
    (tmp_path / "records").mkdir()
    (tmp_path / "records/run.py").write_text(f"from dlqg_lab.output import files\n{line}")
    assert upward_imports(tmp_path) == {("records/run.py", "figures")}


def test_the_core_does_no_input_or_output():
    assert not imports_of("dlqg_core") & {"io", "os", "pathlib", "sys", "time", "random"}


def test_the_wheel_holds_three_packages_and_works_away_from_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    packages = {path.name for path in (tmp_path / "site").iterdir() if path.suffix != ".dist-info"}
    assert packages == {"dlqg_core", "robotarium_adapter", "dlqg_lab"}
    assert (
        len(list(tmp_path.glob("site/*/py.typed"))) == 3 and (tmp_path / "site/dlqg_lab/templates/page.html").exists()
    )
    code = "from dlqg_lab.scenarios.layers import shipped; print(shipped()['low_noise'])"
    found = subprocess.run([sys.executable, "-c", code], cwd=tmp_path / "site", capture_output=True, text=True).stdout
    assert found.strip() == str(tmp_path.resolve() / "site/dlqg_lab/configs/low_noise.yaml")
