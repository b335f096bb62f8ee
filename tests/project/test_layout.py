import ast
import subprocess
import sys
import zipfile

import pytest

from helpers import ROOT

TESTBED = {"numpy", "scipy", "matplotlib", "cvxopt", "rps"}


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
