"""The speed of rehearsals against a plain loop on `rps`, and their memory. Run: python benchmarks/rehearsals.py

The loop has the simulator's barrier certificate and a Kalman filter for each robot, but none of the faults.
"""

from commands import REHEARSED, sweep
from dlqg_lab import load
from peer import peer_rate
from scoreboard import Scoreboard

TARGETS = (("low_noise", 8000, 6, 120), ("swarm_20", 1000, 1, 120))  # scenario, our trials, the peer's, least speed-up


def main() -> None:
    board = Scoreboard()
    for name, trials, peer_trials, least in TARGETS:
        # The peer runs before and after ours, so that a machine that changes pace favours neither.
        before = peer_rate(load(name), peer_trials)
        ours = trials / sweep(name, trials, *REHEARSED, "--jobs", "1").seconds
        peer = (before + peer_rate(load(name), peer_trials)) / 2
        print(f"{name}: {ours:.0f} rehearsals a second on one core, against {peer:.2g}")
        board.ratio(f"{name}, speed-up over the peer", ours / peer, at_least=least)
    few, many = (sweep("low_noise", trials, *REHEARSED, "--jobs", "1") for trials in (4000, 40_000))
    board.ratio("peak memory for ten times the trials", many.peak_memory / few.peak_memory, at_most=1.5)
    board.exit()


if __name__ == "__main__":
    main()
