import json
import math
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

from dlqg_lab.cli import main
from dlqg_lab.testbed import check, mishaps, remedies
from helpers import DOUBLES

os.environ["MPLBACKEND"] = "Agg"
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # the tests fill the cores already, so workers start only when asked for
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that run the tests, whose idle threads would spin
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture(autouse=True)
def draft_figures(request, monkeypatch):
    """Figures are drawn once, small and without layout, unless the test is marked `print_quality`.

    Ticks and axis labels take most of the time that is left, so only a test marked `axes_drawn` has them.
    """
    save, labelled = Figure.savefig, request.node.get_closest_marker("axes_drawn")

    def draft(figure, path, **options):
        if str(path).endswith(".pdf"):
            return Path(path).touch()
        figure.set_layout_engine("none")
        for axes in () if labelled else figure.axes:
            axes.xaxis.set_visible(False)
            axes.yaxis.set_visible(False)
        return save(figure, path, **options | {"dpi": 25} if str(path).endswith(".png") else options)

    if not request.node.get_closest_marker("print_quality"):
        monkeypatch.setattr(Figure, "savefig", draft)


@pytest.fixture(autouse=True)
def plain_checks(request, monkeypatch):
    """No search for a remedy runs out of time, however slow the machine.

    Only a test marked `mishaps` rehearses those: most tests' runs are too short to recover from one.
    Only one marked `trial` starts a process in every check of a user's file, which costs over a second.
    """
    monkeypatch.setattr(remedies, "SEARCH_SECONDS", math.inf)
    if not request.node.get_closest_marker("mishaps"):
        monkeypatch.setattr(mishaps, "MISHAP_SHARE", 0)
    if not request.node.get_closest_marker("trial"):
        monkeypatch.setattr(check, "judge_trial", lambda *_: None)


@pytest.fixture
def dlqg(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder. Any exception but a clean exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def seen(monkeypatch):
    """A list that a user's file fills, after `from spy import seen`."""
    monkeypatch.setitem(sys.modules, "spy", SimpleNamespace(seen=[]))
    return sys.modules["spy"].seen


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
