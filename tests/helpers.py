"""Scenarios and shortcuts that many tests share."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

from dlqg_core.scenario import Scenario
from dlqg_lab import load
from dlqg_lab.simulate import run_scenario
from dlqg_lab.sweeps.batch import run_batch, simulated_team

ROOT = Path(__file__).parents[1]
DOUBLES = ROOT / "tests" / "doubles"
SLAM15 = ROOT.parent / "shared" / "recordings" / "slam15"

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # Windows has none, and its SIGTERM cannot be caught either
needs_signals = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send another process these signals")

QUIET = {"noise.odometry": 0, "noise.imu": 0, "noise.process": 0}
LOPSIDED = [[-1.3, -0.7, 0], [1.0, 0.6, 90], [1.3, 0.1, 200], [0.9, -0.2, 0], [1.3, 0.7, 45], [0.5, 0.7, 10]]
GENTLE = [[0.011, -0.003, 180], [-0.007, -0.006, 30], [-0.009, 0.002, 0], [0.005, 0.008, -100]]  # never saturates
HOSTILE_NAME = '"""\'; import os #\n<script>alert(1)</script> $\\bad{$ [bold] {{ 7*7 }} ```'


def team(start, *groups, **changes) -> Scenario:
    """A scenario from starts or a count. In keyword names, __ stands for a dot."""
    merged = {key: value for group in groups for key, value in group.items()}
    merged |= {key.replace("__", "."): value for key, value in changes.items()}
    return load({"robots": {"count" if isinstance(start, int) else "start": start}}, merged)


def trials(scenario, count=1):
    return run_batch(scenario, np.arange(count)).metrics


def simulate(scenario):
    return run_scenario(scenario, "builtin")


def rig(scenario, count=1):
    """A built-in plant and a pipeline, ready for `frames`."""
    return simulated_team(scenario, np.arange(count))


def recording(name):
    """A recording of real robots. They have no licence, so they lie beside the project or the test is skipped."""
    path = SLAM15.parent / name
    if not path.exists():
        pytest.skip(f"the real recording {name} is not beside the project")
    return path


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def with_double(**variables):
    """An environment in which `rps` is the stand-in for version 2.1."""
    return os.environ | {"PYTHONPATH": str(DOUBLES), "MPLBACKEND": "Agg"} | variables
