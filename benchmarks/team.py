"""The team filter's errors, speed and memory, against the same robots alone. Run: python benchmarks/team.py"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from commands import REHEARSED, sweep
from dlqg_core.scenario import TICK
from dlqg_lab import load
from dlqg_lab.testbed.rehearsals import rehearsal_of, rehearse, tick_times
from scoreboard import Scoreboard

REHEARSALS = 200
ERRORS = {"localization_rmse_m": 0.03, "disagreement_m": 0.02}  # the largest medians allowed
HARDER = {"on a ring": {"network.graph": "ring"}, "at 60% loss": {"network.loss": 0.6}}
TEN = {"robots.count": 10, "duration": 40, "faults.rehearsal": True}
# At 90% loss every robot soon misses a report, and from then on holds a replica of its own.
APART = {"network.graph": "ring", "network.loss": 0.9}
TICKS = {
    "10 robots": TEN,
    "10 robots, no two replicas alike": TEN | APART,
    "the same with sightings too": TEN | APART | {"sensors.sightings": {}},
}


def rehearsed(name: str, changes: dict[str, object]) -> tuple[dict[str, float], float]:
    """The medians, and the processor seconds that they took."""
    began = time.process_time()
    metrics = rehearse(rehearsal_of(load("no_tracker", changes)), REHEARSALS).metrics
    seconds = time.process_time() - began
    found = {key: float(np.median(metrics[key])) for key in (*ERRORS, "relative_error_m", "localization_nees")}
    found |= {"settled": metrics["settled"].mean(), "collisions": metrics["collisions"].sum()}
    print(f"{name}, in {seconds:.0f} s:", ", ".join(f"{key} {value:.3g}" for key, value in found.items()))
    return found, seconds


def errors_and_speed(board: Scoreboard) -> None:
    (together, seconds), (alone, seconds_alone) = rehearsed("team", {}), rehearsed("ekf", {"estimator.filter": "ekf"})
    board.ratio("median NEES", together["localization_nees"], at_least=0.3, at_most=3)
    board.ratio("collisions", together["collisions"], at_most=0)
    board.ratio("time over that with ekf", seconds / seconds_alone, at_most=8)
    harder = {name: rehearsed(name, changes)[0] for name, changes in HARDER.items()}
    for metric, most in ERRORS.items():
        board.ratio(f"median {metric}", together[metric], at_most=most)
        board.ratio(f"{metric} with ekf, over the team's", alone[metric] / together[metric], at_least=3)
        for name, found in harder.items():
            board.ratio(f"{metric} {name}, over that as shipped", found[metric] / together[metric], at_most=2)


def ticks(board: Scoreboard) -> None:
    for name, changes in TICKS.items():
        with threadpool_limits(1):
            slow = np.quantile(tick_times(load("no_tracker", changes)), 0.99)
        board.ratio(f"{name}, 99th percentile in % of a tick", 100 * slow / TICK, at_most=50)


def memory(board: Scoreboard) -> None:
    def peak(trials: int, duration: float) -> int:
        return sweep("no_tracker", trials, *REHEARSED, "--set", f"duration={duration}", "--jobs", "1").peak_memory

    few = peak(240, 4)
    board.ratio("peak memory for ten times the trials", peak(2400, 4) / few, at_most=1.5)
    board.ratio("peak memory for ten times the duration", peak(240, 40) / few, at_most=1.5)


def main() -> None:
    board = Scoreboard()
    ticks(board)
    errors_and_speed(board)
    memory(board)
    board.exit()


if __name__ == "__main__":
    main()
