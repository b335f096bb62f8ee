"""Runs a main.py in a fresh process, and returns what `watched_process.py` saw there."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.errors import DlqgError
from dlqg_lab.output.files import one_line
from dlqg_lab.simulator import rps_folder
from dlqg_lab.testbed.python_3_10 import NEWER_NAMES
from dlqg_lab.testbed.tick_clock import working_seconds
from robotarium_adapter.user_code.libraries import RENAMED_HELPERS, TESTBED_LIBRARIES
from robotarium_adapter.user_code.watchdog import USER_MODULE

NOT_ON_LINUX = {"msilib", "msvcrt", "nt", "winreg", "winsound"}
TESTBED_MODULES = frozenset({*TESTBED_LIBRARIES, "rps", *sys.stdlib_module_names} - NOT_ON_LINUX)
# dlqg, the libraries that only dlqg needs, and a module that only the simulator on PyPI has.
UNAVAILABLE = ("dlqg_core", "robotarium_adapter", "dlqg_lab", "pydantic", "rich", "typer", "ruamel")
UNAVAILABLE_HELPERS = ("rps.utilities.barrier_certificates2",)
NEEDED_BY_MAIN = ("numpy", "scipy", "matplotlib", "cvxopt")

LAUNCHER = "import runpy, sys; runpy.run_path(sys.argv[1], run_name='watched_process')"
PROBE = f"""
import importlib.util, sys
print("dlqg", sys.version_info >= (3, 10), *[name for name in {NEEDED_BY_MAIN} if not importlib.util.find_spec(name)])
"""
PROBE_SECONDS = 60
LONGEST_ERROR = 600  # characters


class Use(NamedTuple):
    """Something that a line of the user's asked for."""

    kind: str  # of the user's file, as in `OwnFile`
    line: int
    action: Literal["import", "read", "write"]
    name: str  # of the module or the file
    withheld: bool  # because the testbed lacks it
    fatal: bool  # whether the run ended on that


class Seen(NamedTuple):
    error: str | None  # that main.py ended on
    lacked_a_file: bool = False  # whether that was a file that could not be found
    uses: tuple[Use, ...] = ()
    tick_numbers: Ints = np.empty(0, dtype=np.int64)
    tick_seconds: Array = np.empty(0)  # of processor time
    # These are None if the process died.
    python: str | None = None
    numpy: str | None = None
    simulator: Path | None = None


def environment_for(python: str | None) -> dict[str, str]:
    """Another interpreter must not be led to this one's libraries."""
    foreign = ("PYTHONHOME", "PYTHONPATH") if python else ()
    return {name: value for name, value in os.environ.items() if name not in foreign} | {"MPLBACKEND": "Agg"}


def usable_interpreter(python: str | os.PathLike[str] | None) -> str | None:
    """The full path of the interpreter that the user named, if any. It is an error if main.py cannot run under it."""
    if python is None:
        return None
    given = str(python)
    found = shutil.which(given)
    remedy = "Give the path of a Python 3.10 interpreter, such as testbed/bin/python."
    if found is None:
        what = "is a folder" if Path(given).is_dir() else "is not a program that can be run"
        raise DlqgError(f"--python {one_line(given)} {what}. {remedy}")
    found = str(Path(found).absolute())  # a link is not followed, since that would lead out of its environment
    try:
        command = [found, "-c", PROBE]
        done = subprocess.run(
            command, env=environment_for(found), input=b"", capture_output=True, timeout=PROBE_SECONDS
        )
        answer = re.search(r"(?m)^dlqg True(.*)", done.stdout.decode(errors="replace"))
    except (OSError, subprocess.TimeoutExpired):
        answer = None
    if answer is None:
        raise DlqgError(f"--python {one_line(given)} is not Python 3.10 or later. {remedy}")
    if missing := answer[1].split():
        packages = " ".join(TESTBED_LIBRARIES[name] for name in missing)
        raise DlqgError(f"--python {one_line(given)} lacks {', '.join(missing)}. Install there: {packages}")
    return found


def last_words(done: subprocess.CompletedProcess[bytes]) -> str:
    """The error in what a process printed."""
    printed = (done.stdout + done.stderr).decode(errors="replace")
    errors = re.findall(r"(?m)^\w*(?:Error|Exception).*", printed)
    return one_line(errors[0] if errors else f"the process ended with exit code {done.returncode}", LONGEST_ERROR)


def watch_alone(source: str, folder: Path, python: str | None = None, has_user_code: bool = True) -> Seen:
    """Run `source` as main.py in `folder`, with its printed log saved there as log.txt.

    `python` is a `usable_interpreter`. It uses its own simulator if it has one, and is otherwise lent this one's.
    """
    simulator = rps_folder()
    assert simulator is not None
    (folder / "main.py").write_bytes(source.encode())
    with tempfile.TemporaryDirectory() as scratch:
        answer_file = Path(scratch, "seen.json")
        task = {
            "answer_file": str(answer_file),
            "simulator": str(simulator.resolve()),
            "prefer_own_simulator": python is not None,
            "has_user_code": has_user_code,
            "user_module": USER_MODULE,
            "available": sorted(TESTBED_MODULES),
            "unavailable": [*UNAVAILABLE, *UNAVAILABLE_HELPERS],
            "newer_names": sorted(NEWER_NAMES),
            "renamed_helpers": RENAMED_HELPERS,
        }
        command = [python or sys.executable, "-c", LAUNCHER, str(Path(__file__).with_name("watched_process.py"))]
        done = subprocess.run(
            command, cwd=folder, env=environment_for(python), input=json.dumps(task).encode(), capture_output=True
        )
        (folder / "log.txt").write_bytes(done.stdout)
        if not answer_file.exists():
            return Seen(error=last_words(done))
        answer = json.loads(answer_file.read_bytes())
    error = answer["error"] and one_line(answer["error"], LONGEST_ERROR)
    # main.py goes on after a failure in its own drawing or saving, and only prints the traceback.
    if not error and re.search(rb'Traceback \(most.*\s+File "main\.py"', done.stdout):
        error = last_words(done)
    numbers, wall, processor = np.reshape(answer["ticks"], (-1, 3)).T
    return Seen(
        error=error,
        lacked_a_file=answer["lacked_a_file"],
        uses=tuple(Use(**each) for each in answer["uses"]),
        tick_numbers=numbers.astype(np.int64),
        tick_seconds=working_seconds(wall, processor),
        python=answer["python"],
        numpy=answer["numpy"],
        simulator=Path(answer["simulator"]),
    )
