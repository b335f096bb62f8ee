import json
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

from dlqg_lab.cli import main
from helpers import DOUBLES

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def dlqg(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder. Any exception but a clean exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(params=["pypi", "2.1"])
def rps(request, monkeypatch):
    """Each simulator in turn: the real one from PyPI, then the stand-in for 2.1."""

    def unload():
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "rps"}

    real = unload()
    if request.param == "2.1":
        monkeypatch.syspath_prepend(DOUBLES)
    yield request.param
    unload()
    sys.modules.update(real)
