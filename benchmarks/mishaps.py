"""Every shipped scenario's verdict and mishaps, and what those add to the time of a check.

Run: python benchmarks/mishaps.py [SCENARIO ...]

Times are processor seconds on one core. A check's includes start-up, and leaves out the search for remedies.
"""

import sys
import time
from unittest.mock import patch

from dlqg_lab import load
from dlqg_lab.scenarios.shipped import shipped
from dlqg_lab.testbed import check
from dlqg_lab.testbed.mishaps import rehearse_mishaps
from robotarium_adapter.testbed import COLLISION_GAP
from scoreboard import Scoreboard

START_UP = time.process_time()  # of Python and of dlqg's imports


def ready_scenarios() -> list[str]:
    """All but the paper's literal scenarios, whose robots meet at one point."""
    return [name for name in shipped() if not name.startswith("paper_")]


def measure(source: str, board: Scoreboard) -> None:
    spent = []

    def timed_mishaps(*arguments):  # type: ignore[no-untyped-def]
        began = time.process_time()
        outcomes = rehearse_mishaps(*arguments)
        spent.append(time.process_time() - began)
        return outcomes

    scenario, began = load(source), time.process_time()
    with patch.object(check, "rehearse_mishaps", timed_mishaps):
        verdict = check.examine(scenario, rehearsals=None, jobs=1).verdict()
    otherwise = START_UP + time.process_time() - began - sum(spent)
    name = scenario.name
    print(f"{name}: {verdict['rehearsals']} rehearsals in {otherwise:.1f} s, with gaps from {verdict['min_gap_m']} m")
    for problem in verdict["problems"]:
        print(f"  {problem['message']}")
    for mishap, figures in verdict["mishaps"].items():
        print(f"  {mishap}: {figures}")
    gaps = [each["min_gap_m"] for each in verdict["mishaps"].values() if each["min_gap_m"] is not None]
    board.ratio(f"{name}, problems", len(verdict["problems"]), at_most=0)
    if gaps:
        board.ratio(f"{name}, smallest gap of any mishap in m", min(gaps), at_least=COLLISION_GAP)
    board.ratio(f"{name}, time that mishaps add", sum(spent) / otherwise, at_most=0.5)


def main() -> None:
    board = Scoreboard()
    for source in sys.argv[1:] or ready_scenarios():
        measure(source, board)
    board.exit()


if __name__ == "__main__":
    main()
