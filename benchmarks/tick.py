"""The whole tick for 20 robots, against the stock barrier certificate alone. Run: python benchmarks/tick.py

Both see the same poses, those of swarm_20 under hardware faults. The approach, while the safety filter
is at work, is reported apart from the whole run, most of which the team spends at rest.
"""

import time

import numpy as np

from dlqg_core.scenario import TICK
from dlqg_lab import load
from dlqg_lab.sweeps.batch import simulated_team
from peer import stock_certificate
from robotarium_adapter.placement import own_seed
from robotarium_adapter.unicycle import twist
from scoreboard import Scoreboard

SEEDS = range(3)
APPROACH = round(10 / TICK)


def timed_run(seed: int) -> np.ndarray:
    """Seconds per tick: ours in the first row, the stock certificate's in the second."""
    stock = stock_certificate()
    scenario = load("swarm_20", {"seed": seed, "faults.rehearsal": True})
    seeds = own_seed(scenario)
    plant, pipeline = simulated_team(scenario, seeds)
    times, inputs = np.empty((2, scenario.ticks)), []
    for tick in range(scenario.ticks):
        reading, began = plant.read(), time.perf_counter()
        frame = pipeline.tick(tick, reading)
        times[0, tick] = time.perf_counter() - began
        inputs.append((np.array(twist(frame.wheels[..., 0])), reading.tracked.rows()[..., 0]))
        plant.drive(frame.wheels)
    for tick, (command, poses) in enumerate(inputs):
        began = time.perf_counter()
        stock(command, poses)
        times[1, tick] = time.perf_counter() - began
    return times


def main() -> None:
    board = Scoreboard()
    times = np.stack([timed_run(seed) for seed in SEEDS], axis=1)
    for label, part in (("whole run", times), ("first 10 s", times[..., :APPROACH])):
        ours, stock = 1000 * part.mean(axis=(1, 2))
        print(f"{label}: {ours:.2f} ms a tick, against {stock:.2f} ms")
        board.ratio(f"{label}, speed-up", stock / ours, at_least=5)
        board.ratio(f"{label}, 99th percentile in % of a tick", 100 * np.quantile(part[0], 0.99) / TICK, at_most=15)
    board.exit()


if __name__ == "__main__":
    main()
