"""`dlqg bundle`: writes the upload, after proving that it behaves as the local run does."""

import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.files import one_line, write_text
from dlqg_lab.pages import render
from dlqg_lab.runs.opening import open_run
from dlqg_lab.runs.single import run_scenario
from dlqg_lab.scenarios.write import flow, scenario_text
from dlqg_lab.simulator import describe_rps, rps_folder
from dlqg_lab.testbed.merge import main_source
from dlqg_lab.testbed.rules import Failure
from robotarium_adapter.testbed import DRIVE_ALLOWANCE, MAX_SLOT

AGREEMENT = 1e-6  # metres between the bundle's run and the local one
SLOW_FLOOR = 1.25  # ticks on the real floor can overrun
UNAVAILABLE = ("dlqg_core", "robotarium_adapter", "dlqg_lab", "pydantic", "rich", "typer", "ruamel")
LAUNCHER = f"""
import runpy, sys
sys.modules.update(dict.fromkeys({UNAVAILABLE!r}))  # importing any of these now fails
sys.path.insert(0, sys.argv[1])
sys.argv = ["main.py", "--fast"]
runpy.run_path("main.py", run_name="__main__")
"""


def form_duration(scenario: Scenario) -> int:
    return min(MAX_SLOT, 10 * math.ceil((SLOW_FLOOR * scenario.duration + DRIVE_ALLOWANCE) / 10))


def trial_run(source: str, scenario: Scenario) -> tuple[float | None, list[Failure]]:
    """Run `source` alone in an empty folder. Returns how far it strayed from the local run, and what went wrong."""
    remedy = "Reinstall dlqg and rps. If it persists, it is a fault in dlqg; do not submit."
    simulator = rps_folder()
    assert simulator is not None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_text(folder / "main.py", source)
        command = [sys.executable, "-c", LAUNCHER, str(simulator.resolve().parent)]
        environment = os.environ | {"MPLBACKEND": "Agg"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
        if done.returncode or "Traceback" in done.stdout:
            log = done.stdout + done.stderr
            cause = next(iter(re.findall(r"^\w*(?:Error|Exception).*", log, re.MULTILINE)), one_line(log[-200:], 200))
            return None, [Failure("bundle", f"main.py failed when run alone ({cause}). {remedy}")]
        bundled = open_run(folder)
    local = run_scenario(scenario, "rps")
    same_length = len(bundled.rows) == len(local.rows)
    apart = np.abs(bundled.poses - local.poses)[:, :2].max() if same_length else math.inf
    failures = []
    if not apart <= AGREEMENT:
        failures.append(Failure("bundle", f"main.py strayed {apart:.2g} m from the local run. {remedy}"))
    if bundled.simulator_errors:
        cause = f"The simulator counted errors against main.py: {flow(bundled.simulator_errors)}."
        failures.append(Failure("simulator", f"{cause} Give the team a standoff, and use --set safety=true."))
    return float(apart), failures


def fenced(text: str) -> str:
    """Markdown that shows `text` as it is."""
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}text\n{text}\n{fence}"


def write_bundle(scenario: Scenario, verdict: dict[str, Any], folder: Path, force: bool) -> dict[str, Any]:
    """`verdict` is that of `check`. Nothing to upload is written if it or the trial run fails, unless forced."""
    problems, apart, source = list(verdict["problems"]), None, main_source(scenario)
    if force or not problems:
        try:
            apart, failures = trial_run(source, scenario)
        except DlqgError as error:
            failures = [Failure("bundle", f"main.py could not be tried: {error}")]
        problems += [failure._asdict() for failure in failures]
    written = force or not problems
    result = verdict | {"ok": not problems, "problems": problems, "written": written, "difference_m": apart}
    result["form_duration_s"] = form_duration(scenario)
    if written:
        write_text(folder / "main.py", source)
        write_text(folder / "scenario.yaml", scenario_text(scenario, "The scenario inside main.py. Do not upload it."))
        about = {"scenario": scenario, "title": fenced(one_line(scenario.name, 100)), "rps": describe_rps(where=False)}
        write_text(folder / "SUBMIT.md", render("SUBMIT.md", **about, **result))
    return result
