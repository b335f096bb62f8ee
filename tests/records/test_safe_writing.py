"""Whatever fails, and whenever, a folder holds its old result or its new one, whole."""

import builtins
import errno
import io
import os
from itertools import count
from pathlib import Path

import pytest

import dlqg_lab
from dlqg_lab import DlqgError, load
from dlqg_lab.output import folders
from dlqg_lab.output.files import write_text
from dlqg_lab.output.folders import result_folder
from dlqg_lab.testbed import check

LAW = "def law(me, neighbours, params):\n    return -me.state\n"
BRIEF = {"duration": 0.1, "must_meet": False, "controller.law": "mine.py"}
COMMANDS = {
    "run": lambda scenario: dlqg_lab.run(scenario, backend="builtin", out="r", force=True),
    "sweep": lambda scenario: dlqg_lab.sweep(scenario, trials=1, jobs=1, out="r", force=True),
    "bundle": lambda scenario: dlqg_lab.bundle(scenario, "r", rehearsals=1, jobs=1, force=True),
    "save": lambda scenario: dlqg_lab.save(scenario, "r/scenario.yaml", force=True),
}


class Picture:
    def savefig(self, path, **_):
        Path(path).write_bytes(b"a picture")

    def set_layout_engine(self, _): ...


@pytest.fixture(autouse=True)
def quick(dlqg, monkeypatch):
    """Every file is still written. What goes into the slow ones is made once, or not at all."""
    Path("mine.py").write_text(LAW)
    monkeypatch.setattr("dlqg_lab.reports.run_files.run_figures", lambda *_, **__: {"errors": Picture()})
    monkeypatch.setattr("dlqg_lab.reports.sweep_files.course_figure", lambda *_: Picture())
    monkeypatch.setattr("dlqg_lab.testbed.bundle.with_trial", lambda *_: {})
    monkeypatch.setattr("dlqg_lab.testbed.bundle.trial_run", lambda *_: None)
    monkeypatch.setattr("dlqg_lab.testbed.bundle.instructions", lambda scenario, _: f"seed {scenario.seed}")
    monkeypatch.setattr("dlqg_lab.testbed.bundle.main_source", lambda scenario, *_: f"seed = {scenario.seed}")
    monkeypatch.setattr(check, "tick_times", lambda _: check.np.zeros(1))


def tree(folder="r"):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


class FullDisk:
    """Fails the write of this number. A file that was being opened is left cut short, as a full disk leaves it."""

    def __init__(self, patch, number):
        self.left, self.failed = number, False
        for module, name in ((io, "open"), (builtins, "open"), (os, "rename"), (os, "replace"), (os, "mkdir")):
            patch.setattr(module, name, self.failing(name, getattr(module, name)))
        if hasattr(Path, "_accessor"):  # Python 3.10 binds them when pathlib is imported
            for name in ("rename", "replace", "mkdir", "open"):
                patch.setattr(Path._accessor, name, getattr(io if name == "open" else os, name))

    def failing(self, name, real):
        def call(path, *arguments, **options):
            mode = options.get("mode", arguments[0] if arguments else "r")
            ours = not isinstance(path, int) and Path(path).resolve().is_relative_to(Path("r").resolve())
            ours &= "opener" not in options  # tempfile, which tries again
            if ours and (name != "open" or set(mode) & set("wax+")) and (name != "mkdir" or not Path(path).exists()):
                self.left -= 1
                if self.left == -1 or self.failed == path:  # zipfile tries again
                    self.failed = path
                    if name == "open":
                        real(path, *arguments, **options).close()
                    raise OSError(errno.ENOSPC, "No space left on device")
            return real(path, *arguments, **options)

        return call


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*COMMANDS, "init"])
def test_each_write_fails_in_turn_and_the_old_result_is_left_whole(name, dlqg, monkeypatch):
    def init(scenario):
        if dlqg("init", "r/scenario.yaml", "--law", f"r/{scenario.seed}x.py", "--force").code == 2:
            raise DlqgError("No space left on device")

    command = COMMANDS.get(name, init)
    command(load("low_noise", BRIEF))
    edited = Path("r/scenario.yaml").read_bytes() + b"# my note\n"
    Path("r/scenario.yaml").write_bytes(edited)
    Path("mine.py").write_text(LAW + "# changed\n")
    old, scenario = tree(), load("low_noise", BRIEF | {"seed": 1})
    for number in count():
        with monkeypatch.context() as patch:
            disk = FullDisk(patch, number)
            try:
                command(scenario)
                break
            except DlqgError as error:
                assert disk.failed and "No space left" in str(error)
        assert tree() == old, f"after write {number}"
    assert number >= 6 and Path("r/earlier/scenario.yaml").read_bytes() == edited
    assert load("r/scenario.yaml").safety and Path("r/scenario.yaml").read_bytes() != edited
    assert not [path for path in tree() if path.name.startswith(".dlqg-") and path.name != ".dlqg-files"]


def test_a_command_that_is_killed_while_it_moves_its_files_is_undone_by_the_next(monkeypatch):
    def write(text):
        with result_folder(Path("r"), "", force=True) as result:
            for name in "ab":
                write_text(result.draft / name, text)

    write("old")
    old = tree()
    for number in range(4, 14):
        with monkeypatch.context() as patch, pytest.raises(DlqgError):
            patch.setattr(folders, "tidy", lambda _: None)  # a killed command tidies nothing
            FullDisk(patch, number)
            write("new")
        assert tree() != old
        with pytest.raises(DlqgError, match="already holds files"), result_folder(Path("r"), ""):
            pass
        assert tree() == old


@pytest.mark.parametrize("name", ["run", "sweep", "bundle"])
@pytest.mark.parametrize("law", ["def law(me, neighbours, params)\n", LAW.replace("-me.state", "1 / 0")])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_faulty_law_leaves_the_earlier_result_untouched(name, law):
    COMMANDS[name](load("low_noise", BRIEF))
    old = tree()
    Path("mine.py").write_text(law)
    with pytest.raises(DlqgError, match=r"mine\.py, line"):
        COMMANDS[name](load("low_noise", BRIEF))
    assert tree() == old


def test_a_second_command_on_the_same_folder_is_refused(dlqg):
    with result_folder(Path("r"), "") as first:
        write_text(first.draft / "main.py", "first")
        for command in ("check", "sweep", "run"):
            second = dlqg(command, "low_noise", "--out", "r", "--force")
            assert second.code == 2 and "another dlqg command is writing to r" in second.err
    assert Path("r/main.py").read_text() == "first"


def test_a_forced_sweep_that_is_interrupted_leaves_the_old_one_and_resumes(monkeypatch):
    from dlqg_lab.sweeps import chunks, workers

    def compute(chunk):
        computed.append(chunk.point)
        if computed == [0, 1]:
            raise KeyboardInterrupt
        return chunks.compute(chunk)

    COMMANDS["sweep"](scenario := load("low_noise", BRIEF))
    old, computed = tree(), []
    monkeypatch.setattr(workers, "compute", compute)
    monkeypatch.setattr("dlqg_lab.reports.sweep_files.sweep_figures", lambda *_: {})
    with pytest.raises(KeyboardInterrupt):
        dlqg_lab.sweep(scenario, {"seed": [5, 6]}, trials=1, jobs=1, out="r", force=True)
    assert old.items() <= tree().items()
    dlqg_lab.sweep(scenario, {"seed": [5, 6]}, trials=1, jobs=1, out="r", force=True)
    assert (
        computed == [0, 1, 1] and len(list(Path("r").rglob("*.npz"))) == len(list(Path("r/chunks").glob("*.npz"))) == 2
    )


def test_a_law_of_the_users_in_the_folder_is_not_taken_for_the_one_that_ran():
    Path("r").mkdir()
    Path("r/mine.py").write_text("another")
    COMMANDS["run"](load("low_noise", BRIEF))
    assert Path("r/mine.py").read_text() == "another" and load("r/scenario.yaml").controller.law_source == LAW


def test_an_edit_in_a_folder_that_lost_its_ledger_is_kept(dlqg):
    Path("r").mkdir()
    edited = "# Submitting this experiment\nMy note. Then run dlqg report log.txt\n"
    Path("r/SUBMIT.md").write_text(edited)
    COMMANDS["run"](load("low_noise", BRIEF))
    assert Path("r/earlier/SUBMIT.md").read_text() == edited and not Path("r/SUBMIT.md").exists()


def test_init_names_a_law_on_another_drive_by_its_whole_path(dlqg, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", across_drives)
    assert dlqg("init", "r/my.yaml", "--law", "mine.py").code == 0
    assert load("r/my.yaml").controller.law_source == LAW


@pytest.mark.parametrize("winerror", [5, 32])  # what Windows gives for replacing an open file, and for moving it
def test_a_file_that_is_open_on_windows_is_named_and_nothing_is_lost(monkeypatch, winerror):
    def write(text):
        with result_folder(Path("r"), "", force=True) as result:
            write_text(result.draft / "a.csv", text)
            write_text(result.draft / "open.csv", text)

    def rename_unless_open(source, target):
        if source == Path("r/open.csv"):
            error = PermissionError(errno.EACCES, "Refused", str(source), None, str(target))
            error.winerror = winerror
            raise error
        source.replace(target)

    write("old")
    before = tree()
    monkeypatch.setattr(Path, "rename", rename_unless_open)
    with pytest.raises(DlqgError, match=r"open\.csv open[.,] [Cc]lose it") as refusal:
        write("new")
    assert "free space" not in str(refusal.value) and tree() == before
