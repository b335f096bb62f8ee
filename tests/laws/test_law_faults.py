"""A faulty law gives one message that says where, wherever it runs."""

import subprocess
import sys
from pathlib import Path

import distributed
import pytest

from dlqg_core.errors import LawError
from dlqg_lab import load, open_run, sweep
from dlqg_lab.testbed.merge import main_source
from helpers import GENTLE, team, trials, with_double

LATE = "if me.id == 2 and me.time > 0.25:\n    {}\nreturn 0 * me.state"  # the fault is on line 4


def fault_of(path, count=1):
    with pytest.raises(LawError) as caught:
        trials(team(GENTLE, controller__law=path, controller__params={"gain": 1}, duration=0.5), count)
    assert "\n" not in str(caught.value)
    return str(caught.value).removeprefix(path)


@pytest.mark.parametrize("top", ["import numpy as np", "import numpy as np; BATCHED = True"], ids=["plain", "batched"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("np.linalg.inv(np.zeros((2, 2)))", "LinAlgError: Singular matrix"),
        ("raise ValueError('two\\nlines')", "ValueError: two lines"),
        ("raise GeneratorExit", "GeneratorExit"),
        ("__import__('sys').exit(0)", "called exit"),
        ("import my_helper", "No module named 'my_helper'. A law is one file"),
        ("params['Gain']", "no 'Gain': controller.params gives only 'gain'"),
        ("me.shared = 1", "no attribute 'shared'"),
        ("return", "returned None"),
        ("return 0.1", "returned a single number"),
        ("return [0, 0, 0]", "returned shape (3,)"),
        ("return np.zeros((2, 2))", "returned shape (2, 2)"),
        ("return ['0', '1']", "returned ['0', '1']"),
        ("return [1j, 0]", "returned [1j, 0]"),
        ("return [0, [1, 2]]", "returned [0, [1, 2]]"),
        ("return 0 * me.state / 0", "returned NaN"),
        ("return [np.inf, -np.inf]", "returned infinity"),
        ("me.share = [0] * 17", "17 numbers, and a message holds 16"),
        ("me.share = {'z': 1}", "me.share cannot be {'z': 1}"),
        ("me.share = [1, None]", "me.share cannot be"),
        ("me.share = np.nan", "me.share holds NaN"),
        ("me.share = [0]; me.share[0] = np.inf; return 0, 0", "me.share holds infinity"),
    ],
)
def test_a_fault_names_the_line_robot_and_time(law_file, top, line, words):
    message = fault_of(law_file(LATE.format(line), top))
    assert message.startswith(", line 4, robot 2 at 0.297 s with seed 0: ") and words in message


@pytest.mark.parametrize(
    ("source", "start"),
    [
        ("x = 1\ndef law(me, neighbours, params)\n", ", line 2: SyntaxError: expected ':'"),
        ("x = 1\nreturn 2\n", ", line 2: SyntaxError: 'return' outside function"),
        ("x = 1\ny = z\n", ", line 2, on loading: NameError"),
        ("import sys\nsys.exit()\n", ", line 2, on loading: the law called exit"),
        ("def control(me, neighbours, params): ...\n", ": it has no function named law"),
        ("law = 3\n", ": it has no function named law"),
        ("", ": it has no function named law"),
        ("x = 1\ndef law(me, neighbours): ...\n", ", line 2: law must take three arguments"),
        ("def law(*_): ...\nBATCHED = 'no'\n", ", line 2: BATCHED is 'no'"),
        ("x = 1\ndef law(*_):\n    x = 2\n", ", line 2, robot 0 at 0 s with seed 0: law returned None"),
        ("def law(*_):\n    return helper()\ndef helper():\n    [][1]\n", ", line 4, robot 0"),
        ("def law(*_):\n    def inner():\n        return 1\n    inner()\n", ", line 1, robot 0"),
        ("def law(*_):\n    return law()\n", ", line 2, robot 0 at 0 s with seed 0: RecursionError"),
        ("x = 1\nlaw = lambda me, neighbours, params: None\n", ", line 2, robot 0"),
    ],
)
def test_a_faulty_file_names_its_line(tmp_path, source, start):
    (tmp_path / "my_law.py").write_text(source)
    assert fault_of(str(tmp_path / "my_law.py")).startswith(start)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("return me.state / np.array([1, 1, 0])", "with seed 2: law returned infinity"),
        ("return me.state.T", "of shape (2, 3)"),
        ("me.share = np.zeros(2)", "last axis is the 3 trials"),
        ("me.random.normal(size=2)", "size=me.state.shape"),
        ("me.random.permutation(4)", "cannot be drawn trial by trial"),
        ("bool(me.heading > 0)", "With BATCHED"),
    ],
)
def test_a_batched_law_is_told_about_its_last_axis(law_file, line, words):
    assert words in fault_of(law_file(LATE.format(line), "import numpy as np; BATCHED = True"), 3)


def test_an_interrupt_is_not_the_laws_fault(law_file):
    with pytest.raises(KeyboardInterrupt):
        trials(team(GENTLE, controller__law=law_file("raise KeyboardInterrupt")))


def assert_one_message(outcome):
    assert (outcome.code, outcome.out) == (2, "") and "Traceback" not in outcome.err
    assert outcome.err.count("error:") == 1 and "my_law.py, line 4, robot 2 at 0.297 s" in outcome.err


@pytest.mark.parametrize("command", ["run", "check", "bundle"])
def test_each_command_gives_one_message_and_exit_2(dlqg, law_file, command):
    law_file(LATE.format("1 / 0"))
    jobs = ("--jobs", "1") * (command != "run")
    assert_one_message(dlqg(command, "low_noise", "--set", "controller.law=my_law.py", *jobs, "--out", "o", "--json"))
    assert not Path("o/main.py").exists() and (command != "run" or len(open_run("o").time) == 9)


def test_a_fault_comes_back_from_a_worker_process(dlqg, law_file):
    law_file(LATE.format("raise Mine(lambda: 'that cannot be pickled')"), "class Mine(SystemError): ...")
    settings = ("--set", "controller.law=my_law.py", "--vary", "duration=1,2", "--trials", "2")
    assert_one_message(dlqg("sweep", "paper_low_noise", *settings, "--jobs", "2"))


def test_a_cluster_needs_no_copy_of_the_file_and_gives_faults_back(dlqg, law_file):
    settings = ("paper_low_noise", "--set", "controller.law=my_law.py", "--set", "duration=1", "--trials", "2")
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        path = law_file("return me.random.normal(0, 0.1, 2)")
        alone, scenario = dlqg("sweep", *settings, "--json").json, load("paper_low_noise", {"controller.law": path})
        Path(path).unlink()
        shared = sweep(load(scenario, {"duration": 1}), trials=2, scheduler=cluster.scheduler_address)
        assert shared["points"] == alone["points"]
        law_file(LATE.format("__import__('sys').exit()"))
        assert_one_message(dlqg("sweep", *settings, "--scheduler", cluster.scheduler_address))


def test_on_the_floor_the_robots_stop_and_the_data_is_kept(law_file, tmp_path):
    path = law_file("if me.time > 1:\n    1 / 0\nprint('dlqg', end=' ')\nreturn 0.05, 0")
    (floor := tmp_path / "floor").mkdir()
    (floor / "main.py").write_text(main_source(load("low_noise", {"controller.law": path})), encoding="utf-8")
    Path(path).unlink()
    environment = with_double(DOUBLE_FAULT="none:0")  # which keeps the last command
    with (tmp_path / "log.txt").open("w") as log:
        done = subprocess.run([sys.executable, "main.py"], cwd=floor, env=environment, stdout=log, stderr=log)
    log = (tmp_path / "log.txt").read_text()
    assert done.returncode == 2 and "Traceback" not in log and "my_law.py, line 4, robot 0 at 1.089 s" in log
    assert float((floor / "last_command.txt").read_text()) == 0
    for run in (open_run(floor), open_run(tmp_path / "log.txt")):
        assert run.status == "failed" and len(run.time) == 33 and run.wheels[-1].any()
        assert any("line 4" in note for note in run.notes)
