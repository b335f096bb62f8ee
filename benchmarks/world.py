"""What a world file costs in a sweep, against the same sweep without it. Run: python benchmarks/world.py

Sweeps are timed as a user meets them, by the whole `dlqg sweep` command on one core.
"""

import tempfile
from pathlib import Path

from scoreboard import Scoreboard
from sweep import command

TRIALS = 16_000
JUDGE = """
import numpy as np

BATCHED = True


def judge(world, params):
    gap = np.linalg.norm(world.poses[:2, 0] - world.poses[:2, 1], axis=0)
    return {"gap_m": gap, "success": abs(gap - params["gap"]) < 0.02}
"""
TRIAL_BY_TRIAL = JUDGE.replace("BATCHED = True", "").replace(", axis=0", "")


def main() -> None:
    board = Scoreboard()
    with tempfile.TemporaryDirectory() as folder:

        def options(source: str) -> list[str]:
            (path := Path(folder, "my_world.py")).write_text(source, encoding="utf-8")
            return ["--jobs", "1", "--set", f"world.file={path}", "--set", "world.params.gap=0"]

        bare, judged = command(TRIALS, "--jobs", "1"), command(TRIALS, *options(JUDGE))
        board.ratio("time with a batched judge, over the time without", judged.seconds / bare.seconds, at_most=2)
        few = command(TRIALS // 4, *options(JUDGE))
        board.ratio("peak memory for four times the trials", judged.peak_memory / few.peak_memory, at_most=1.5)
        longer = command(TRIALS // 4, *options(JUDGE), "--set", "duration=120")
        board.ratio("peak memory for four times the duration", longer.peak_memory / few.peak_memory, at_most=1.5)
        plain = command(TRIALS, *options(TRIAL_BY_TRIAL))
    print(f"a judge that is called trial by trial: {plain.seconds / bare.seconds:.2f} times the time without")
    board.ratio("its peak memory, over that of the batched judge", plain.peak_memory / judged.peak_memory, at_most=1.5)
    board.exit()


if __name__ == "__main__":
    main()
