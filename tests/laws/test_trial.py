"""A user's code is judged by running main.py alone. Each test here starts a process, so most try several things."""

import sys
import textwrap
from pathlib import Path

import pytest

from dlqg_core.errors import DlqgError
from dlqg_lab import load
from dlqg_lab.testbed.fresh_process import usable_interpreter
from dlqg_lab.testbed.merge import main_source
from dlqg_lab.testbed.standalone import trial_run

pytestmark = pytest.mark.trial
SHORT = {"duration": 1, "must_meet": False, "robots": {"start": [[-0.5, 0, 0], [0.5, 0, 90]]}, "safety": True}


@pytest.fixture
def scenario_of(tmp_path, monkeypatch):
    """With a law and a world, in a folder that also holds gains.txt and a module of the user's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    Path("gains.txt").write_text("0.05")
    Path("my_helper.py").write_text("GAIN = 0.05")

    def make(law, world=None):
        Path("my_law.py").write_text(textwrap.dedent(law).lstrip("\n"))
        files = {"controller.law": "my_law.py", "controller.params": {"folder": str(tmp_path)}}
        if world:
            Path("my_world.py").write_text(textwrap.dedent(world).lstrip("\n"))
            files["world.file"] = "my_world.py"
        return load(SHORT, files)

    yield make
    sys.modules.pop("my_helper", None)


def tried(scenario, python=None):
    return trial_run(main_source(scenario), scenario, python)


def test_sound_code_passes_whatever_its_names_look_like(scenario_of):
    law = """
        import random, tempfile, warnings
        import numpy as np
        from matplotlib.textpath import TextPath
        try:
            from numba import njit
        except ImportError:
            njit = lambda function: function
        try:
            import mpl_toolkits.mplot3d
        except ImportError:
            pass
        try:
            from rps.utilities.graph import cycleGL
        except ImportError:
            from rps.utilities.graph import cycle_GL as cycleGL
        TextPath((0, 0), "a font")
        with tempfile.NamedTemporaryFile() as scratch, tempfile.TemporaryFile():
            scratch.write(b"kept for a moment")
        warnings.warn("whose source line is looked up", FutureWarning)
        BIAS = np.random.normal(0, 0.02, 2)
        def law(me, neighbours, params):
            if me.time == 0 and me.id == 0:
                import time
                getattr(time, "sleep")(0.1)  # the robots still stand
            return BIAS + random.gauss(0, 0.02) + me.sensed + 0 * cycleGL(3)[0, 0]
        if __name__ == "__main__":
            import pandas
    """
    world = """
        import numpy as np
        class Gate:
            def open(self): pass
        def sense(world, robot, params):
            Gate().open()
            return np.random.normal(0, 0.02, 2)
        def draw(axes, world, params):
            axes.plot(*np.random.rand(2))
            return lambda world: np.random.rand()
    """
    with pytest.warns(FutureWarning):
        trial = tried(scenario_of(law, world))
    assert not trial.failures and trial.apart == 0
    assert {each.kind for each in trial.warnings} <= {"versions"} and 0 < trial.figures()["longest_tick_s"] < 0.1


def test_what_the_testbed_lacks_is_withheld_and_named_if_the_run_then_differs(scenario_of):
    law = """
        import importlib, pathlib, runpy
        from numpy import *
        def law(me, neighbours, params):
            folder, had = params["folder"], 0
            for attempt in [
                lambda: loadtxt(folder + "/gains.txt"),
                lambda: open("gains.txt").close(),
                lambda: pathlib.Path(folder, "gains.txt").read_bytes(),
                lambda: runpy.run_path(folder + "/my_helper.py"),
                lambda: open(folder + "/out.csv", "w").close(),
                lambda: importlib.import_module("my_" + "helper"),
                lambda: __import__("hypothesis"),
                lambda: exec("import dlqg_core.arrays", globals()),
                lambda: __import__("typing", fromlist=["Self"]),
                lambda: __import__("tomllib"),
            ]:
                try:
                    attempt()
                    had += 1
                except (OSError, ImportError):
                    pass
            return 0.01 * had, 0
    """
    trial = tried(scenario_of(law))
    causes = [each.message.partition(": it ")[2] for each in trial.failures]
    expected = [*["reads the file"] * 4, "writes", "imports my_helper", "imports hypothesis", "imports dlqg_core"]
    expected += ["uses typing.Self", "uses tomllib"]
    assert all(cause.startswith(start) for cause, start in zip(causes, expected, strict=True))
    assert trial.failures[0].message.startswith("my_law.py, line 6: ") and "gains.txt" in causes[0]
    assert all("main.py strayed" in cause for cause in causes)


def test_what_may_go_otherwise_on_the_floor_is_a_warning(scenario_of):
    law = """
        import time
        import numpy as np
        from mpl_toolkits import mplot3d
        def law(me, neighbours, params):
            if me.id == 0 and 0.45 < me.time < 0.5:
                time.sleep(0.06)
                np.save("kept.npy", me.state)
                np.load("kept.npy")
            if me.time > 100:
                import pandas
                np.loadtxt("gains.txt")
            return 0.02, 0
    """
    world = """
        def judge(world, params):
            try:
                open("a cache that is not there")
            except OSError:
                return {}
    """
    trial = tried(scenario_of(law, world))
    expected = [
        "ms, at 0.5 s",
        "my_law.py, line 3: it imports mpl_toolkits",
        "my_world.py, line 3: it tries to read a cache",
        "my_law.py, line 7: it writes the file kept.npy",
        "my_law.py, line 10: The trial of main.py did not reach this line, but it imports pandas",
        "my_law.py, line 11: it names the file gains.txt",
    ]
    warnings = [each for each in trial.warnings if each.kind != "versions"]
    assert not trial.failures and trial.figures()["longest_tick_s"] >= 0.06
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))


def test_check_refuses_a_file_that_is_read_before_any_rehearsal_and_bundle_writes_nothing(dlqg, law_file, tmp_path):
    (tmp_path / "goals.txt").write_text("0 0")
    law_file("return GOALS", f"from numpy import *\nGOALS = loadtxt({str(tmp_path)!r} + '/goals.txt')")
    for command in ("check", "bundle"):
        outcome = dlqg(command, "low_noise", "--set", "controller.law=my_law.py", "--out", command, "--json")
        (problem,) = outcome.json["problems"]
        assert (outcome.code, outcome.json["rehearsals"], problem["rule"]) == (1, 0, "law")
        assert "line 2: it reads the file" in problem["message"] and "goals.txt" in problem["message"]
    assert not Path("bundle/main.py").exists()


@pytest.mark.parametrize("rps", ["pypi"], indirect=True)
def test_a_helper_that_only_the_old_simulator_has_is_refused_with_its_new_name(scenario_of, rps):
    world = """
        from rps.utilities.misc import *
        def judge(world, params):
            return {"drawn": generate_initial_conditions(1)[0, 0]}
    """
    (failure,) = tried(scenario_of("def law(me, neighbours, params): return 0, 0", world)).failures
    assert "my_world.py, line 3" in failure.message and "generate_initial_poses" in failure.message


@pytest.mark.skipif(sys.platform == "win32", reason="the other interpreter is a shell script")
def test_code_that_fails_only_under_the_other_interpreter_is_refused(scenario_of, tmp_path):
    other = tmp_path / "python"
    other.write_text(f'#!/bin/sh\nOTHER_PYTHON=1 exec "{sys.executable}" "$@"\n')
    other.chmod(0o755)
    law = "import os\ndef law(me, neighbours, params):\n    assert 'OTHER_PYTHON' not in os.environ\n    return 0, 0"
    trial = tried(scenario_of(law), usable_interpreter("./python"))
    (failure,) = trial.failures
    assert trial.apart == 0 and failure.rule == "python" and "my_law.py, line 3" in failure.message


@pytest.mark.skipif(sys.platform == "win32", reason="the interpreters are shell scripts")
@pytest.mark.parametrize(
    ("script", "words"),
    [(None, "is a folder"), ("echo dlqg False", "not Python 3.10"), ("echo dlqg True cvxopt", "cvxopt==1.3.2")],
)
def test_an_interpreter_that_will_not_do_is_an_error(tmp_path, script, words):
    path = tmp_path
    if script:
        path = tmp_path / "python"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
    with pytest.raises(DlqgError, match=words):
        usable_interpreter(path)
