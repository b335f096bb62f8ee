"""What a user's law costs in a sweep, against the built-in law that it restates. Run: python benchmarks/law.py

The batched form is timed as a user meets it, by the whole `dlqg sweep` command on one core. The plain form's cost
is the time that it adds to the same trials, over the number of calls.
"""

import time

import numpy as np

from dlqg_core.own_files import LAW, OwnFile
from dlqg_core.scenario import Scenario
from dlqg_lab import load
from dlqg_lab.scenarios.shipped import examples_of
from dlqg_lab.sweeps.batch import run_batch
from scoreboard import Scoreboard
from sweep import command

CONSENSUS = examples_of("law")["consensus.py"]
CASES = {  # trials, and changes to paper_high_noise
    "4 robots": (16_000, []),
    "4 robots, delay and loss": (16_000, ["network.delay=0.3", "network.loss=0.3"]),
    "20 robots on a ring": (3_200, ["robots.count=20", "network.graph=ring"]),
    "20 robots, all linked": (1_600, ["robots.count=20"]),
}
PLAIN_TRIALS = 100
IDLE = "def law(me, neighbours, params):\n    return 0.0, 0.0\n"


def sweep_seconds(trials: int, *settings: str) -> float:
    return command(trials, "--jobs", "1", *(word for each in settings for word in ("--set", each)))[0]


def batch_seconds(scenario: Scenario) -> float:
    """The best of three."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        run_batch(scenario, np.arange(PLAIN_TRIALS))
        seconds.append(time.process_time() - began)
    return min(seconds)


def seconds_per_call(own: OwnFile, source: str) -> float:
    built_in = load("paper_high_noise")
    plain = own.given(built_in, "plain.py", source)
    return (batch_seconds(plain) - batch_seconds(built_in)) / (PLAIN_TRIALS * plain.team_size * plain.samples)


def main() -> None:
    board = Scoreboard()
    for name, (trials, settings) in CASES.items():
        own = (f"controller.law={CONSENSUS}", "controller.params.gain=0.05")  # stable on every graph here
        built_in, batched = sweep_seconds(trials, *settings), sweep_seconds(trials, *settings, *own)
        print(f"{name}: {trials / batched:.0f} trials/s batched, against {trials / built_in:.0f} built in")
        board.ratio(f"{name}, time over the built-in law's", batched / built_in, at_most=3)
    plain = CONSENSUS.read_text(encoding="utf-8").replace("BATCHED = True", "BATCHED = False")
    whole, idle = 1e6 * seconds_per_call(LAW, plain), 1e6 * seconds_per_call(LAW, IDLE)
    print(f"plain form, 3 neighbours: {whole:.1f} µs a call, of which {idle:.1f} µs also with an empty law")
    board.exit()


if __name__ == "__main__":
    main()
