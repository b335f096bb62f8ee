"""The testbed's drive to the start, as a simulator that has one would do it for this very bundle."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from typing import NamedTuple

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.diagnosis.failure import Failure, setting
from dlqg_lab.notices import Remedy
from dlqg_lab.output.files import one_line
from dlqg_lab.simulator import drives_to_start, rps_folder
from dlqg_lab.testbed.remedies import Search, short_seeds
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.testbed import DRIVE_ALLOWANCE

PATIENCE = 45  # seconds of wall time per robot: several times what the whole allowance takes to compute
OTHER_SEEDS = 3
# It seeds the simulator as main.py does, so the robots set out from the same chargers.
DRIVER = """
import json, random, sys
path, seed, axles, most = json.load(sys.stdin)
sys.path.insert(0, path)
import numpy as np
from rps.robotarium import Robotarium

class Counted(Robotarium):
    ticks = 0
    def step(self):
        Counted.ticks += 1
        if Counted.ticks > most:
            raise SystemExit
        super().step()

random.seed(seed)
np.random.seed(seed % 2**32)
unwatched = dict(show_figure=False, sim_in_real_time=False)
try:
    Counted(number_of_robots=len(axles[0]), initial_conditions=np.array(axles), **unwatched)
finally:
    print("\\nticks", Counted.ticks)
"""


class Drive(NamedTuple):
    seconds: float | None  # None if it was not driven, or did not arrive
    failure: Failure | None = None
    remedy: Remedy | None = None
    searched: bool = False  # for a remedy


def drive_seconds(scenario: Scenario) -> float:
    """Simulated seconds until every robot is at its start, or infinity if that is over the allowance."""
    simulator, most = rps_folder(), int(DRIVE_ALLOWANCE / TICK)
    assert simulator is not None
    axles = place(scenario, own_seed(scenario)).starts.ahead(-scenario.robots.lookahead).rows()[..., 0]
    task = json.dumps([str(simulator.resolve().parent), scenario.seed, axles.tolist(), most])
    environment, limit = os.environ | {"MPLBACKEND": "Agg"}, PATIENCE * scenario.team_size
    try:
        done = subprocess.run(
            [sys.executable, "-c", DRIVER], input=task, env=environment, capture_output=True, text=True, timeout=limit
        )
    except subprocess.TimeoutExpired:
        raise DlqgError(f"the simulator was still computing it after {limit:g} s. Try on an idle machine.") from None
    if done.returncode:
        raise DlqgError(f"the simulator failed ({one_line(done.stderr.strip()[-200:], 200)}). Reinstall rps.")
    ticks = int(done.stdout.rpartition("ticks")[2])
    return round(ticks * TICK, 1) if ticks <= most else math.inf


def another_seed(scenario: Scenario, rehearsals: int) -> Remedy | None:
    """One under which the robots arrive, and a short rehearsal passes."""
    for seed in range(scenario.seed + 1, scenario.seed + 1 + OTHER_SEEDS):
        remedy, other = (setting("seed", seed),), replace(scenario, seed=seed)
        if math.isfinite(drive_seconds(other)) and Search(scenario, short_seeds(other, rehearsals)).passes(remedy):
            return remedy
    return None


def try_drive(scenario: Scenario, rehearsals: int) -> Drive:
    """A remedy is looked for only if there are `rehearsals` to try it with."""
    if not drives_to_start():
        return Drive(None)
    try:
        if math.isfinite(seconds := drive_seconds(scenario)):
            return Drive(seconds)
        message = (
            f"In the simulator, the drive to the start did not end within its allowance of {DRIVE_ALLOWANCE} s, "
            "so the testbed is likely to reject this file. "
            "Move the starts further apart, or change the seed, which picks the chargers that the robots leave from."
        )
        remedy = another_seed(scenario, rehearsals) if rehearsals else None
        return Drive(None, Failure("drive", message), remedy, searched=rehearsals > 0)
    except DlqgError as error:
        return Drive(None, Failure("drive", f"The drive to the start could not be tried: {error}"))
