"""A sweep's speed against a plain loop, and how its time and memory scale. Run: python benchmarks/sweep.py

Sweeps are timed as a user meets them: the whole `dlqg sweep` command, start-up, CSV and figures included.
"""

import numpy as np

from commands import Sweep, sweep
from dlqg_lab import load
from peer import peer_rate, peer_trial
from scoreboard import Scoreboard

TRIALS = 48_000
PEER_TRIALS = 20
RING = ["--set", "network.graph=ring", "--set", "arena=false"]


def command(trials: int, *options: str) -> Sweep:
    return sweep("paper_high_noise", trials, *options)


def timed_peer() -> float:
    scenario = load("paper_high_noise")
    error = peer_trial(scenario, 0)  # which also warms it up
    rate = peer_rate(scenario, PEER_TRIALS)
    print(f"peer: {rate:.1f} trials/s, localization error {1000 * error:.1f} mm")
    return rate


def main() -> None:
    board, before = Scoreboard(), timed_peer()
    few, many, shared = command(TRIALS // 10, "--jobs", "1"), command(TRIALS, "--jobs", "1"), command(TRIALS)
    peer = (before + timed_peer()) / 2
    print(f"dlqg sweep: {TRIALS / many.seconds:.0f} trials/s on one core, {TRIALS / shared.seconds:.0f} on all")
    board.ratio("speed-up over the peer, one core each", TRIALS / many.seconds / peer, at_least=150)
    board.ratio("speed-up over the peer, all cores", TRIALS / shared.seconds / peer, at_least=150)
    board.ratio("time for ten times the trials", many.seconds / few.seconds, at_most=11)
    board.ratio("peak memory for ten times the trials", many.peak_memory / few.peak_memory, at_most=1.5)
    longer = command(TRIALS // 10, "--jobs", "1", "--set", "duration=300")
    board.ratio("peak memory for ten times the duration", longer.peak_memory / few.peak_memory, at_most=1.5)

    seconds = [
        command(16_000 // size, "--jobs", "1", *RING, "--set", f"robots.count={size}").seconds for size in (100, 1000)
    ]
    print("ring, ms per robot and trial: {:.2f} with 100 robots, {:.2f} with 1,000".format(*np.divide(seconds, 16)))
    board.ratio("time per robot, 1,000 robots over 100", seconds[1] / seconds[0], at_least=0.5, at_most=2)
    board.exit()


if __name__ == "__main__":
    main()
