"""The speed of rehearsals against release 0.1, and their memory. Run: python benchmarks/rehearsals.py"""

from commands import REHEARSED, released_source, sweep
from scoreboard import Scoreboard

TARGETS = (("low_noise", 8000, 5), ("swarm_20", 1000, 2.5))  # scenario, trials, least speed-up


def main() -> None:
    board = Scoreboard()
    with released_source() as release:
        for name, trials, least in TARGETS:
            # Ours runs before and after the release's, so that a machine that changes pace favours neither.
            before = sweep(name, trials, *REHEARSED).seconds
            theirs = sweep(name, trials, *REHEARSED, source=release).seconds
            ours = (before + sweep(name, trials, *REHEARSED).seconds) / 2
            print(f"{name}, {trials:,} trials: {ours:.1f} s, against {theirs:.1f} s")
            board.ratio(f"{name}, speed-up over the release", theirs / ours, at_least=least)
    few, many = (sweep("low_noise", trials, *REHEARSED, "--jobs", "1") for trials in (4000, 40_000))
    board.ratio("peak memory for ten times the trials", many.peak_memory / few.peak_memory, at_most=1.5)
    board.exit()


if __name__ == "__main__":
    main()
