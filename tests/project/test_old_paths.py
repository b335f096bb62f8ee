"""The dotted names that the released manuals print still import."""

import inspect
import json
import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest

from dlqg_core.moved import MOVED
from helpers import ROOT

# With the arguments of each function.
RELEASED = [
    each for file in sorted(ROOT.glob("tests/data/names_*.json")) for each in json.loads(file.read_text()).items()
]


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_very_same_objects(old, new):
    public = {name: value for name, value in vars(import_module(new)).items() if not name.startswith("_")}
    found = {name: getattr(import_module(old), name) for name in public}
    assert all(found[name] is value or inspect.ismodule(found[name]) for name, value in public.items())


@pytest.mark.parametrize(("name", "arguments"), RELEASED, ids=[name for name, _ in RELEASED])
def test_a_released_name_resolves_and_takes_the_same_arguments(name, arguments):
    found = pkgutil.resolve_name(name)
    assert found is not None
    if arguments:
        inspect.signature(found).bind(**dict.fromkeys(arguments))
        assert list(inspect.signature(found).parameters)[: len(arguments)] == arguments


@pytest.mark.parametrize("old", ["dlqg_core.riccati", "robotarium_adapter.plant", "dlqg_lab.runs.opening"])
def test_an_old_path_works_as_the_first_import(old):
    code = f"import {old}; print({old}.__name__)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == MOVED[old]


def test_a_path_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("dlqg_core.ricatti")
