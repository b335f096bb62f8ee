"""Rehearsals among random discs and walls. Run: python benchmarks/obstacles.py"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import dlqg_lab
from dlqg_lab.sweeps.batch import run_batch
from scoreboard import Scoreboard

LAYOUTS, TRIALS = 50, 60
RECKLESS = '''"""Every few seconds a robot picks a random place, in an obstacle or not, and races to it."""
import numpy as np

BATCHED = True


def law(me, neighbours, params):
    if me.time >= me.memory.get("until", 0):
        me.memory["until"] = me.time + 4 + me.id % 5
        me.memory["goal"] = me.random.uniform(-1, 1, me.state.shape) * [[1.6], [1.0]]
    return 3 * (me.memory["goal"] - me.position)
'''


def random_obstacles(random: np.random.Generator) -> list[dict[str, Any]]:
    """One to four discs and up to two walls. They may overlap, and leave gaps that no robot fits through."""

    def point() -> Any:
        return random.uniform([-1.4, -0.9], [1.4, 0.9])

    discs = [{"at": point(), "radius": random.uniform(0.02, 0.25)} for _ in range(random.integers(1, 5))]
    ends = [point() for _ in range(random.integers(0, 3))]
    return discs + [{"from": end, "to": end + random.uniform(-0.7, 0.7, 2)} for end in ends]


def layout(number: int, law: Path) -> Any:
    """Two in three have the reckless law at the wheels' full speed, and the others gather in formation."""
    changes = {
        "robots.count": 4 + number % 7,
        "world.obstacles": random_obstacles(np.random.default_rng(number)),
        "faults.rehearsal": True,
        "duration": 25,
    }
    reckless = {"controller.law": str(law), "robots.wheel_speed_limit": 0.2, "standoff": None}
    return dlqg_lab.load("swarm_10", changes | (reckless if number % 3 else {}))


def main() -> None:
    board = Scoreboard()
    with tempfile.TemporaryDirectory() as folder:
        (law := Path(folder) / "reckless.py").write_text(RECKLESS, encoding="utf-8")
        batches = [run_batch(layout(each, law), each * TRIALS + np.arange(TRIALS)).metrics for each in range(LAYOUTS)]
    found = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    room = found["min_clearance_m"]
    print(f"{len(room):,} rehearsals in {LAYOUTS} layouts. In {(room < 0.05).sum():,} the clearance fell under 5 cm.")
    board.ratio("rehearsals in which a body touched an obstacle", (room <= 0).sum(), at_most=0)
    board.ratio("least clearance in m", room.min(), at_least=0.01)
    board.ratio("collisions", found["collisions"].sum(), at_most=0)
    board.ratio("smallest gap in m", found["min_gap_m"].min(), at_least=0.135)
    board.ratio("ticks outside the arena", found["ticks_outside_arena"].sum(), at_most=0)
    board.exit()


if __name__ == "__main__":
    main()
