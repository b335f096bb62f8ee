"""What dlqg adds to a call of a user's estimator, against what it adds to a law's. Run: python benchmarks/estimator.py

Both files are empty, so the cost of a call is the processor time that the file adds to the same trials, over the number
of calls. That is timed on emulated poses, where the built-in filter that it replaces costs next to nothing.
Memory is what Python holds as a run goes on, while every robot shares all that it may over a poor network.
"""

import gc
import tracemalloc
from itertools import islice

import numpy as np

from dlqg_core.own_files import ESTIMATOR, LAW
from dlqg_lab import load
from dlqg_lab.sweeps.batch import simulated_team
from law import IDLE, seconds_per_call
from robotarium_adapter.loop import frames
from scoreboard import Scoreboard

IDLE_ESTIMATOR = """
import numpy as np

ANSWER = np.zeros(3), np.eye(3)

def estimate(me, neighbours, params):
    {}
    return ANSWER
"""
SENSORS = {
    "emulated poses": {},
    "onboard sensors": {"sensors.source": "onboard", "sensors.fix_period": 0.5, "sensors.sightings": {}},
}
POOR_NETWORK = {"network.delay": 0.3, "network.jitter": 0.3, "network.loss": 0.3}
SHORT_TICKS, LONG_TICKS = 600, 6_000


def memory_growth(sensors: dict[str, object]) -> float:
    """After many ticks, over that after a few."""
    scenario = load("paper_high_noise", sensors | POOR_NETWORK | {"duration": 300})
    scenario = ESTIMATOR.given(scenario, "talker.py", IDLE_ESTIMATOR.format("me.share = np.zeros(256)"))
    seeds = np.arange(2)
    tracemalloc.start()
    running = frames(*simulated_team(scenario, seeds))
    held = []
    for _ in islice(running, SHORT_TICKS, LONG_TICKS, SHORT_TICKS):
        gc.collect()  # which also empties the lists in which Python keeps freed tuples
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return held[-1] / held[0]


def main() -> None:
    board = Scoreboard()
    law = seconds_per_call(LAW, IDLE)
    estimator = seconds_per_call(ESTIMATOR, IDLE_ESTIMATOR.format("pass"))
    print(f"{1e6 * estimator:.1f} µs for each call of an estimator, and {1e6 * law:.1f} µs for a law")
    board.ratio("an estimator's call over a law's", estimator / law, at_most=2)
    for name, sensors in SENSORS.items():
        board.ratio(f"{name}, memory after nine times as long", memory_growth(sensors), at_most=1.1)
    board.exit()


if __name__ == "__main__":
    main()
