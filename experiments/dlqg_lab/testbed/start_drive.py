"""The testbed's drive to the start, as a simulator that has one would do it for this very bundle."""

import json
import math
import os
import subprocess
import sys
from typing import NamedTuple

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.output.files import one_line
from dlqg_lab.simulator import drives_to_start, rps_folder
from dlqg_lab.testbed.form import drive_allowance, robots_on_floor
from robotarium_adapter.parked import with_parked
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.casting import CASTINGS, roles_of

PATIENCE = 45  # seconds of wall time per robot: several times what the whole allowance takes to compute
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
    casting: int = 0  # under which it arrived
    failure: Failure | None = None


def drive_seconds(scenario: Scenario, casting: int = 0) -> float:
    """Simulated seconds until every robot is at its start, or infinity if that is over the allowance."""
    simulator, most = rps_folder(), int(drive_allowance(scenario) / TICK)
    assert simulator is not None
    team = place(scenario, own_seed(scenario)).starts.ahead(-scenario.robots.lookahead)
    axles = with_parked(scenario, team).rows()[..., 0]
    cast = axles[:, roles_of(axles[:2], casting)]
    task = json.dumps([str(simulator.resolve().parent), scenario.seed, cast.tolist(), most])
    environment, limit = os.environ | {"MPLBACKEND": "Agg"}, PATIENCE * robots_on_floor(scenario)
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


def try_drive(scenario: Scenario) -> Drive:
    """With each casting in turn, until the robots arrive."""
    if not drives_to_start():
        return Drive(None)
    try:
        for casting in range(CASTINGS if robots_on_floor(scenario) > 3 else 2):  # a smaller team has no rest to reorder
            if math.isfinite(seconds := drive_seconds(scenario, casting)):
                return Drive(seconds, casting)
    except DlqgError as error:
        return Drive(None, failure=Failure("drive", f"The drive to the start could not be tried: {error}"))
    message = (
        f"In the simulator, the drive to the start did not end within its allowance of {drive_allowance(scenario)} s, "
        "whichever robots played the roles. So the testbed is likely to reject this file. "
        "Give starts that are further apart, or use fewer robots."
    )
    return Drive(None, failure=Failure("drive", message))
