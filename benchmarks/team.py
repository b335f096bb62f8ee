"""The team filter's errors, speed and memory, against the same robots alone. Run: python benchmarks/team.py

Name any of ticks, laps, long and memory to run only those.
"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from commands import REHEARSED, sweep
from dlqg_core.arrays import Array, Ints, length
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab import load
from dlqg_lab.sweeps.batch import simulated_team
from dlqg_lab.testbed.rehearsals import rehearsal_of, rehearse, tick_times
from robotarium_adapter.loop import frames
from scoreboard import Scoreboard

REHEARSALS = 200
ERRORS = {"localization_rmse_m": 0.02, "disagreement_m": 0.02}  # the largest medians allowed
HARDER = {"on a ring": {"network.graph": "ring"}, "at 60% loss": {"network.loss": 0.6}}
PARKED = {"duration": 480, "world.landmarks": [[1.35, -0.75], [-1.35, 0.75]]}
STANDING = {"duration": 480, "target": {"position": [0, 0]}}
ARRIVED_BY = 30.0  # seconds, after which a team counts as arrived wherever it is
ASTRAY = 0.05  # metres from its place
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
    board.ratio("median NEES", together["localization_nees"], at_least=0.4, at_most=2)
    board.ratio("collisions", together["collisions"], at_most=0)
    board.ratio("time over that with ekf", seconds / seconds_alone, at_most=8)
    harder = {name: rehearsed(name, changes)[0] for name, changes in HARDER.items()}
    for metric, most in ERRORS.items():
        board.ratio(f"median {metric}", together[metric], at_most=most)
        board.ratio(f"{metric} with ekf, over the team's", alone[metric] / together[metric], at_least=3)
        for name, found in harder.items():
            board.ratio(f"{metric} {name}, over that as shipped", found[metric] / together[metric], at_most=2)


def excursions(scenario: Scenario, seeds: Ints) -> Array:
    """For each rehearsal, the furthest that any robot is from its place round the origin, once all have arrived."""
    plant, pipeline = simulated_team(scenario, seeds)
    furthest = np.zeros(len(seeds))
    arrived = np.zeros(len(seeds), dtype=bool)
    for frame in frames(plant, pipeline):
        distance = length(frame.truth.position - pipeline.placement.offsets).max(axis=0)
        arrived |= (distance < ASTRAY / 2) | (frame.tick * TICK > ARRIVED_BY)
        furthest = np.maximum(furthest, distance * arrived)
    return furthest


def long_runs(board: Scoreboard) -> None:
    parked, _ = rehearsed("480 s with two parked robots", PARKED)
    board.ratio("share that settle with two parked robots", parked["settled"], at_least=0.95)
    board.ratio("median localization_rmse_m with them", parked["localization_rmse_m"], at_most=0.022)
    furthest = excursions(rehearsal_of(load("no_tracker", STANDING)), np.arange(REHEARSALS))
    print(f"standing for 480 s, the furthest robot: median {np.median(furthest):.3f} m, most {furthest.max():.3f} m")
    board.ratio("share in which no standing robot goes astray", np.mean(furthest < ASTRAY), at_least=0.95)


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
    parts = {"ticks": ticks, "laps": errors_and_speed, "long": long_runs, "memory": memory}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    board = Scoreboard()
    for name in sys.argv[1:] or parts:
        parts[name](board)
    board.exit()


if __name__ == "__main__":
    main()
