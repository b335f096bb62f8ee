"""Random starts and head-on pairs, in rehearsals and with further faults. Run: python benchmarks/safety.py"""

from commands import REHEARSED, sweep
from scoreboard import Scoreboard


def settings(*assignments: str) -> tuple[str, ...]:
    return tuple(word for each in assignments for word in ("--set", each))


SIZES = ("--vary", "robots.count=4,10,20")
SPEEDS = ("--vary", "robots.wheel_speed_limit=0.154,0.18,0.2")
FULL_SPEED = settings("robots.wheel_speed_limit=0.2")
MISHAPS = settings("faults.mishaps=true")
# Two robots swap places along one line, so only the safety filter keeps them apart.
HEAD_ON = settings("robots.start=[[-0.5, 0, 0], [0.5, 0, 180]]", "standoff=[[0.5, 0], [-0.5, 0]]", "duration=30")
CASES = (  # what, scenario, trials for each of three points, options, and the % that must settle
    ("rehearsals", "swarm_20", 3334, SIZES, 99),
    ("at 0.2 m/s", "swarm_20", 334, (*SIZES, *FULL_SPEED), 99),
    ("encoders that never count", "swarm_20", 334, (*SIZES, *settings("faults.encoder_scale=0")), 0),
    ("ticks 25% long", "swarm_20", 167, (*SIZES, *settings("faults.tick_stretch=1.25")), 0),
    ("mishaps", "swarm_20", 501, (*SIZES, *MISHAPS), 0),
    ("mishaps at 0.2 m/s", "swarm_20", 168, (*SIZES, *MISHAPS, *FULL_SPEED), 0),
    ("head on", "low_noise", 3000, (*SPEEDS, *HEAD_ON), 99),
    ("head on, with mishaps", "low_noise", 1002, (*SPEEDS, *HEAD_ON, *MISHAPS), 0),
)


def main() -> None:
    board = Scoreboard()
    for what, scenario, trials, options, must_settle in CASES:
        found = sweep(scenario, trials, *REHEARSED, *options)
        gaps, settled = found.values("min_gap_m"), found.values("settled")
        print(f"{what}, {len(gaps):,} trials: {settled.sum():,.0f} settled")
        print("smallest gaps: {:.3f}, {:.3f} and {:.3f} m".format(*gaps.reshape(3, -1).min(axis=1)))
        board.ratio(f"{what}, collisions", found.values("collisions").sum(), at_most=0)
        board.ratio(f"{what}, ticks outside the arena", found.values("ticks_outside_arena").sum(), at_most=0)
        board.ratio(f"{what}, smallest gap in m", gaps.min(), at_least=0.16)
        if must_settle:
            board.ratio(f"{what}, % settled", 100 * settled.mean(), at_least=must_settle)
    board.exit()


if __name__ == "__main__":
    main()
