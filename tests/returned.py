"""Runs as they come back from a main.py: a folder of files, and the printed log."""

import io
import sys
import tempfile
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

from dlqg_lab import Run, load, open_run
from dlqg_lab.output.provenance import made_by
from robotarium_adapter.submission import run_submission


class Returned(NamedTuple):
    log: str
    files: dict[str, bytes]
    run: Run  # as the files give it

    @property
    def lines(self):
        return self.log.splitlines()

    def put_files(self, folder, stem="dlqg"):
        Path(folder).mkdir(exist_ok=True)
        for name, content in self.files.items():
            Path(folder, name.replace("dlqg", stem)).write_bytes(content)


def submit(scenario, forecast=None, flags=()):
    """What main.py's last line does, on whichever simulator is importable."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(sys, "argv", ["main.py", "--fast", *flags])
        patch.setattr("robotarium_adapter.plants.rps.RpsPlant.axes", None)  # drawing is slow, and tested elsewhere
        with redirect_stdout(io.StringIO()) as log:
            run_submission(scenario, forecast, made_by())
        return Returned(log.getvalue(), {path.name: path.read_bytes() for path in Path().iterdir()}, open_run("."))


@cache
def submitted_once(name, duration, seed):
    return submit(load(name, {"duration": duration, "seed": seed}))


def returned(name="low_noise", duration=4, seed=0):
    return submitted_once(name, duration, seed)


def kind_of(line):
    """h, t, e or m for a line of the record's copy, and None for any other."""
    return line.split(":")[2] if line.startswith("dlqg1:") else None


def first_tick(line):
    return int(line.split(":")[3])


def saved(lines, name="log.txt"):
    Path(name).write_bytes("\n".join(lines).encode())
    return Path(name)
