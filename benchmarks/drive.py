"""How long simulator 2.1 takes to drive robots to starts that are just inside the start rule. It needs 2.1."""

import math
import sys

import numpy as np

from dlqg_lab import Scenario, load
from dlqg_lab.simulator import drives_to_start
from dlqg_lab.testbed.start_drive import drive_seconds
from dlqg_lab.testbed.starts import start_failures
from robotarium_adapter.placement import own_seed, place

SEEDS = 20
FACING = {"inwards": 180, "outwards": 0, "sideways": 90}
LAYOUTS = {  # each robot's bearing from the middle, in degrees
    "square, robots 0 and 1 on a diagonal": (225, 45, 315, 135),
    "pair": (180, 0),
    "square, robots 0 and 1 side by side": (225, 315, 45, 135),
}


def tightest(bearings: tuple[int, ...], turn: int) -> Scenario:
    """The smallest such layout that the rule accepts, to half a millimetre."""
    outwards, headings = np.exp(1j * np.radians(bearings)), (np.array(bearings) + turn + 180) % 360 - 180
    for radius in np.arange(0.15, 0.5, 0.0005):
        points = radius * outwards + 0.05 * np.exp(1j * np.radians(headings))
        scenario = load({"robots": {"start": np.column_stack([points.real, points.imag, headings]).tolist()}})
        if not any(start_failures(scenario, place(scenario, own_seed(scenario)).starts)):
            return scenario
    raise ValueError("the rule accepts no such layout")


def main() -> None:
    if not drives_to_start():
        sys.exit("This simulator has no drive to the start. Install version 2.1.")
    for layout, bearings in LAYOUTS.items():
        for facing, turn in FACING.items():
            scenario = tightest(bearings, turn)
            seconds = [drive_seconds(load(scenario, {"seed": seed})) for seed in range(SEEDS)]
            arrived = [each for each in seconds if math.isfinite(each)]
            span = f"{min(arrived, default=math.nan):.0f} to {max(arrived, default=math.nan):.0f} s"
            print(f"{layout}, facing {facing}: {len(arrived)} of {SEEDS} arrived, in {span}", flush=True)


if __name__ == "__main__":
    main()
