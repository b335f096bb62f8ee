"""What is said of a user's code where a trial cannot tell, and how a trial's findings are put into words."""

import ast
import sys
import time

import numpy as np
import pytest

from dlqg_core.errors import LawError
from dlqg_core.scenario import TICK
from dlqg_lab.scenarios.file_text import unrepeatable_warnings
from dlqg_lab.simulate import run_scenario
from dlqg_lab.testbed import tick_clock
from dlqg_lab.testbed.rehearsal_rules import TICK_BUDGET
from dlqg_lab.testbed.rehearsals import tick_times
from dlqg_lab.testbed.text_warnings import text_warnings
from dlqg_lab.testbed.trial_findings import unlike_testbed
from helpers import team
from robotarium_adapter.submission import command_line, run_submission


def warnings_of(law_file, body):
    scenario = team(4, controller__law=law_file(body, "raise SystemError('it was run'); import numpy as np"))
    return [*text_warnings(scenario), *unrepeatable_warnings(scenario)]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("from control.matlab import lqr", "imports control"),
        ("from . import helper", "imports .helper"),
        ("import msvcrt", "imports msvcrt"),
        ("import tomllib; tomllib.loads('')", "uses tomllib"),
        ("from typing import Self", "uses typing.Self"),
        ("import math as m; m.cbrt(8)", "uses math.cbrt"),
        ("raise ExceptionGroup('', [])", "uses ExceptionGroup"),
        ("from rps.utilities import graph; graph.cycle_GL(3)", "use cycleGL"),
        ("np.random.default_rng()", "Use me.random"),
        ("from time import time; time()", "Use me.time"),
    ],
)
def test_a_line_that_was_not_run_gets_a_warning(law_file, body, words):
    (warning,) = warnings_of(law_file, body)
    assert "my_law.py, line 3: " in warning and words in warning


@pytest.mark.parametrize(
    "body",
    [
        "try: pass\nexcept* ValueError: pass",
        "me.state[*[0]]",
        "me.state[(0), *()]",
        "def inner(*args: *Ts): pass",
        "type Gain = float",
        "def inner[T](x: T): pass",
        'f"{params["gain"]}"',
        "f'{\"\\n\".join([])}'",
        "f'{1 +\n2}'",
    ],
)
def test_newer_syntax_gets_a_warning_or_is_no_python_here_either(law_file, body):
    try:
        ast.parse(body)
    except SyntaxError:
        with pytest.raises(LawError, match="SyntaxError"):
            warnings_of(law_file, body)
    else:
        assert "syntax is newer" in warnings_of(law_file, body)[0]


@pytest.mark.parametrize(
    "body",
    [
        "import math, scipy.linalg, cvxopt, z3, matplotlib.path; from rps.utilities import graph",
        "if TYPE_CHECKING:\n    from typing import Self",
        "try:\n    import numba\nexcept ImportError:\n    pass",
        "match me.id:\n    case 0: me.state[(*[0],)], me.covariance[:, 0], me.state[()]",
        "f\"{params['gain']:.2f}\\n\"; np.cbrt(8); '~nobody/a.b', 'a\\0.b', 'x' * 999, '.', 'no_such_file.txt'",
        "import rps\ndef at_pose(x): pass\nat_pose(1); np.random.default_rng(3); np.random.normal()",
    ],
)
def test_sound_text_gets_none(law_file, body):
    assert warnings_of(law_file, body) == []


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("cycle_GL(3)", "use cycleGL"),
        ("np.determine_marker_size", "Do without it"),
        ("from math import at_pose", "use create_at_pose"),
        ("cycleGL(3)", "Install 2.1"),
        ("cycle(3)", "Correct the law"),
    ],
)
def test_a_helper_of_the_other_simulator_is_named_as_such(law_file, body, words):
    with pytest.raises(LawError, match=words):
        run_scenario(team(2, controller__law=law_file(body)))


def test_one_line_names_the_versions_that_are_not_the_testbeds():
    same = {"Python": "3.10.22", "numpy": "2.2.1", "rps": "2.1"}
    assert unlike_testbed(same) is None
    newer = unlike_testbed(same | {"Python": "3.11.2", "numpy": "2.4.0"})
    assert "Python 3.11.2 and numpy 2.4.0" in newer and "--python" in newer and "rps" not in newer
    older = unlike_testbed(same | {"rps": "2020"})
    assert "install simulator 2.1" in older and "--python" not in older


@pytest.mark.parametrize(("work", "too_slow"), [(0.001, False), (0.012, False), (0.022, True), (0.04, True)])
@pytest.mark.parametrize("waiting", [0, 0.05])
def test_a_coarse_processor_clock_tells_slow_ticks_from_a_busy_machine(monkeypatch, work, too_slow, waiting):
    step = tick_clock.WINDOWS_CLOCK_STEP
    monkeypatch.setattr(tick_clock, "processor_clock_step", lambda: step)
    processor = np.diff(np.floor(work * np.arange(1000) / step) * step)
    wall = work + waiting * (np.random.default_rng(0).random(len(processor)) < 0.3)
    assert (np.quantile(tick_clock.working_seconds(wall, processor), 0.99) > TICK_BUDGET) == too_slow


def test_waiting_does_not_count_as_a_slow_tick_on_windows(monkeypatch):
    monkeypatch.setattr(tick_clock, "processor_clock_step", lambda: tick_clock.WINDOWS_CLOCK_STEP)
    busy = iter(np.arange(0, 1000, 2 * TICK))
    monkeypatch.setattr(time, "perf_counter", lambda: next(busy))
    assert np.median(tick_times(team(2, duration=1))) < TICK_BUDGET


@pytest.mark.parametrize(
    ("arguments", "flags", "printed"),
    [
        ([], (False, True), ""),
        (["--no-log", "--fast"], (True, False), ""),
        (["--seed", "5"], (False, True), "--seed 5"),
    ],
)
def test_main_py_notes_an_unknown_flag_and_goes_on(monkeypatch, capsys, arguments, flags, printed):
    monkeypatch.setattr(sys, "argv", ["main.py", *arguments])
    assert command_line() == flags
    out = capsys.readouterr().out
    assert printed in out and len(out.splitlines()) == bool(printed)


def test_main_py_says_what_it_takes_and_runs_nothing(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["main.py", "--help"])
    with pytest.raises(SystemExit) as ended:
        run_submission(team(2))
    assert ended.value.code == 0 and "--no-log" in capsys.readouterr().out and not list(tmp_path.iterdir())
