"""Random starts on the rehearsed hardware, and with further faults. Run: python benchmarks/safety.py"""

from commands import REHEARSED, sweep
from scoreboard import Scoreboard

SIZES = ("--vary", "robots.count=4,10,20")
CASES = (  # what, trials for each team size, options
    ("rehearsals", 3334, ()),
    ("encoders that never count", 334, ("--set", "faults.encoder_scale=0")),
    ("a robot dead for 5 s", 167, ("--set", "faults.dead_robot=5")),
    ("ticks 25% long", 167, ("--set", "faults.tick_stretch=1.25")),
)


def main() -> None:
    board = Scoreboard()
    for what, trials, options in CASES:
        found = sweep("swarm_20", trials, *REHEARSED, *SIZES, *options)
        gaps, settled = found.values("min_gap_m"), found.values("settled")
        print(f"{what}, {len(gaps):,} trials: {settled.sum():,.0f} settled")
        print("smallest gaps: {:.3f}, {:.3f} and {:.3f} m".format(*gaps.reshape(3, -1).min(axis=1)))
        board.ratio(f"{what}, collisions", found.values("collisions").sum(), at_most=0)
        board.ratio(f"{what}, ticks outside the arena", found.values("ticks_outside_arena").sum(), at_most=0)
        board.ratio(f"{what}, smallest gap in m", gaps.min(), at_least=0.16)
        if not options:
            board.ratio(f"{what}, % settled", 100 * settled.mean(), at_least=99)
    board.exit()


if __name__ == "__main__":
    main()
