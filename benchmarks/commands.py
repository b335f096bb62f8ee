"""Runs `dlqg sweep` as a user does, from this checkout or from a release. Peak memory needs Linux or macOS."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).parents[1]
RELEASES = {"0.2": "3f54dda"}
REHEARSED = ("--set", "faults.rehearsal=true")
# A process's peak memory counts that of the one that started it, so a small one stands in between.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Sweep(NamedTuple):
    seconds: float
    peak_memory: int
    columns: dict[str, list[str]]  # of trials.csv

    def values(self, metric: str) -> np.ndarray:
        """One number a trial, or NaN for a trial that has none."""
        words = {"true": "1", "false": "0", "": "nan"}
        return np.array([words.get(cell.lower(), cell) for cell in self.columns[metric]], dtype=float)


def sweep(scenario: str, trials: int, *options: str, source: Path = ROOT) -> Sweep:
    """The whole command, with start-up, CSV and figures."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (source, source / "experiments")))}
    words = [sys.executable, "-m", "dlqg_lab", "sweep", scenario, "--trials", str(trials), "--out", "out", *options]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        launched = [sys.executable, "-S", "-c", LAUNCHER, *words]
        done = subprocess.run(launched, cwd=folder, env=environment, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - began
        if done.returncode:
            sys.exit(f"failed: {' '.join(words)}")
        with Path(folder, "out", "trials.csv").open(encoding="utf-8-sig", newline="") as table:
            columns = {name: cells for name, *cells in zip(*csv.reader(table), strict=True)}
    return Sweep(seconds, int(done.stdout), columns)


@contextmanager
def released_source(version: str) -> Iterator[Path]:
    """A release, unpacked from this clone's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASES[version]], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)
