"""Runs a main.py alone, to prove that it behaves as the local run does and that its results can come home."""

import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.own_files import own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.output.files import one_line
from dlqg_lab.records.opening import log_run, read_run
from dlqg_lab.records.run import Run
from dlqg_lab.scenarios.write import flow
from dlqg_lab.simulate import run_scenario
from dlqg_lab.simulator import rps_folder
from robotarium_adapter.user_code.guard import prints_going

AGREEMENT = 1e-6  # metres between the bundle's run and the local one
LOG_AGREEMENT = 2e-5  # metres between the copy in the log and the saved files
OUR_FAULT = "Reinstall dlqg and rps. If it persists, it is a fault in dlqg; do not submit."
UNAVAILABLE = ("dlqg_core", "robotarium_adapter", "dlqg_lab", "pydantic", "rich", "typer", "ruamel")
LAUNCHER = f"""
import io, runpy, sys
sys.modules.update(dict.fromkeys({UNAVAILABLE!r}))  # importing any of these now fails
sys.path.insert(0, sys.argv[1])
sys.argv = ["main.py", "--fast"]
# The PyPI simulator cannot open its figure, so it is lent one. Otherwise the projection would first run on the testbed.
from matplotlib.figure import Figure
from rps.robotarium import Robotarium
Robotarium._axes_handle = (floor := Figure(dpi=20)).add_subplot()
runpy.run_path("main.py", run_name="__main__")
if floor.axes[0].has_data():
    floor.set_visible(True)
    floor.savefig(io.BytesIO())
"""


def furthest_apart(first: Run, second: Run) -> float:
    if len(first.rows) != len(second.rows):
        return math.inf
    return float(np.abs(first.poses - second.poses)[:, :2].max())


def run_alone(source: str, folder: Path) -> str | None:
    """Run it in `folder`, with its printed log saved there as log.txt. Returns the error that it ended on, if any."""
    simulator = rps_folder()
    assert simulator is not None
    (folder / "main.py").write_bytes(source.encode())
    command = [sys.executable, "-c", LAUNCHER, str(simulator.resolve().parent)]
    done = subprocess.run(command, cwd=folder, env=os.environ | {"MPLBACKEND": "Agg"}, capture_output=True)
    (folder / "log.txt").write_bytes(done.stdout)
    if not done.returncode and b"Traceback (most" not in done.stdout:
        return None
    log = (done.stdout + done.stderr).decode(errors="replace")
    return one_line(next(iter(re.findall(r"(?m)^\w*(?:Error|Exception).*", log)), log[-200:]), 200)


def log_failures(log: Path, saved: Run) -> Iterator[Failure]:
    """The log may be all that comes back from the testbed, so it has to give what the `saved` files do."""
    try:
        printed = log_run(log)
    except DlqgError:
        yield Failure("log", f"The log that main.py printed holds no run that opens. {OUR_FAULT}")
        return
    whole = not printed.missing.any() and furthest_apart(printed, saved) <= LOG_AGREEMENT
    if not whole or any(getattr(printed, name) != getattr(saved, name) for name in ("scenario", "status", "forecast")):
        yield Failure("log", f"The log that main.py printed does not give the whole run back. {OUR_FAULT}")


@prints_going("nowhere")
def trial_run(source: str, scenario: Scenario) -> tuple[float | None, list[Failure]]:
    """Run `source` alone in an empty folder. Returns how far it strayed from the local run, and what went wrong."""
    local = run_scenario(scenario, "rps")  # first, so that a fault in a user's law is reported as one
    remedy = OUR_FAULT
    if own := " and the ".join(each.kind for each in own_files(scenario)):
        remedy = f"The {own} must read no file or clock, and draw only from me.random or world.random."
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "alone")
        folder.mkdir()
        if error := run_alone(source, folder):
            return None, [Failure("bundle", f"main.py failed when run alone ({error}). {remedy}")]
        log = (folder / "log.txt").rename(folder.parent / "log.txt")  # so that neither route leans on the other
        try:
            bundled = read_run(folder)
        except DlqgError as unreadable:
            return None, [Failure("bundle", f"main.py saved no record that opens: {unreadable}")]
        failures = list(log_failures(log, bundled))
    apart = furthest_apart(bundled, local)
    if not apart <= AGREEMENT:
        failures.append(Failure("bundle", f"main.py strayed {apart:.2g} m from the local run. {remedy}"))
    elif bundled.metrics["succeeded"] != local.metrics["succeeded"]:
        failures.append(Failure("bundle", f"main.py and the local run differ in the world's success. {remedy}"))
    if bundled.simulator_errors:
        cause = f"The simulator counted errors against main.py: {flow(bundled.simulator_errors)}."
        failures.append(Failure("simulator", f"{cause} The team needs a standoff and the safety filter."))
    return apart, failures
