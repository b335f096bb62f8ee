"""How long simulator 2.1 takes to drive robots to starts that are just inside the start rule. It needs 2.1.

All four layouts take about 20 minutes of one core. To run fewer, name them: python benchmarks/drive.py pair square
"""

import math
import sys

import numpy as np

from dlqg_lab import Scenario, load
from dlqg_lab.simulator import drives_to_start
from dlqg_lab.testbed.start_drive import try_drive
from dlqg_lab.testbed.starts import start_failures
from robotarium_adapter.placement import own_seed, place
from scoreboard import Scoreboard

CHARGER_SETS = 20
LAYOUTS = {  # axles as x + iy, with neighbours 1 apart
    "pair": np.array([-0.5, 0.5]),
    "triangle": np.exp(2j * np.pi * (np.arange(3) / 3 + 1 / 8)) / 3**0.5,
    "square": np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2,
    "columns": np.array([x + 1j * y for x in (-0.5, 0.5) for y in (-1, 0, 1)]),  # the most crowding that is accepted
}
FACINGS = {"the same way": None, "outwards": 0, "sideways": 90, "inwards": 180}  # degrees from a robot's bearing


def tightest(layout: np.ndarray, turn: int | None) -> Scenario:
    """The smallest such layout that the rule accepts, to half a millimetre."""
    headings = np.zeros(len(layout)) if turn is None else (np.angle(layout, deg=True) + turn + 180) % 360 - 180
    for scale in np.arange(0.3, 0.7, 0.0005):
        points = scale * layout + 0.05 * np.exp(1j * np.radians(headings))
        scenario = load({"robots": {"start": np.column_stack([points.real, points.imag, headings]).tolist()}})
        if not any(start_failures(scenario, place(scenario, own_seed(scenario)).starts)):
            return scenario
    raise ValueError("the rule accepts no such layout")


def renumbered(scenario: Scenario, seed: int) -> Scenario:
    """The seed picks the chargers, and here the user's numbering too."""
    starts = np.random.default_rng(seed).permutation(np.array(scenario.robots.start))
    return load(scenario, {"seed": seed, "robots.start": starts.tolist()})


def main() -> None:
    if not drives_to_start():
        sys.exit("This simulator has no drive to the start. Install version 2.1.")
    board = Scoreboard()
    for name in sys.argv[1:] or LAYOUTS:
        for facing, turn in FACINGS.items():
            scenario = tightest(LAYOUTS[name], turn)
            drives = [try_drive(renumbered(scenario, seed)) for seed in range(CHARGER_SETS)]
            seconds = [each.seconds for each in drives if each.seconds is not None]
            span = f"{min(seconds, default=math.nan):.0f} to {max(seconds, default=math.nan):.0f} s"
            recast = sum(each.casting > 0 for each in drives)
            board.ratio(f"{name}, facing {facing} ({span}; {recast} cast anew), arrived", len(seconds), CHARGER_SETS)
    board.exit()


if __name__ == "__main__":
    main()
