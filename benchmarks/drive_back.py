"""2,000 rehearsed drives between episodes, from where scenarios really end. Run: python benchmarks/drive_back.py

In every fourth drive a robot stops for 2 to 10 s. Harder drives follow, in which the robots have changed places.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dlqg_core.arrays import Pose, length, wrap
from dlqg_core.scenario import Scenario
from dlqg_lab import load
from dlqg_lab.testbed.drive_rehearsals import rehearse_drives, watched_drive
from dlqg_lab.testbed.rehearsals import rehearsal_of
from robotarium_adapter.placement import place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.safety.neighbours import Encounters
from robotarium_adapter.slot.drive_back import DriveOutcome, start_axles
from scoreboard import Scoreboard

LAWS = Path(__file__).parents[1] / "experiments" / "laws"
DRIVES = 100  # of each scenario
SEED = 5_000  # of the first rehearsal. The steering was tuned on others, and on other random starts
TEAMS = (2, 3, 5, 6, 8, 10, 12, 14, 16, 17, 18)  # from random starts to a hexagon
SHUFFLED_TEAMS = (4, 10, 18)


def scenarios() -> dict[str, Scenario]:
    chosen = {name: load(name, {"duration": 10}) for name in ("low_noise", "high_noise")}
    chosen |= {name: load(name) for name in ("moving_target", "patrol", "lossy_link")}
    examples = ("obstacle_formation", "coverage", "stay_connected", "resilient_consensus")
    chosen |= {name: load(LAWS / f"{name}.yaml") for name in examples}
    return chosen | {f"{count} robots": swarm(count) for count in TEAMS}


def swarm(count: int) -> Scenario:
    return rehearsal_of(load("swarm_10", {"robots.count": count, "seed": 500 + count, "duration": 20}))


def describe(name: str, outcome: DriveOutcome, encounters: Encounters) -> None:
    seconds, used = np.median(outcome.seconds), (outcome.seconds / outcome.timeout)[outcome.arrived].max()
    print(
        f"{name}: {outcome.arrived.sum()} of {len(outcome.arrived)} arrived, typically in {seconds:.0f} s, in at most "
        f"{used:.0%} of the time-out. Smallest gap {encounters.gap.min():.3f} m",
        flush=True,
    )


def shuffled_drives(count: int) -> tuple[DriveOutcome, Encounters]:
    """Each robot sets out from another's start, drawn at random, so that most paths cross."""
    scenario, seeds = swarm(count), np.arange(DRIVES)
    starts = place(scenario, seeds).starts.rows()
    order = np.random.default_rng(count).random((1, count, DRIVES)).argsort(axis=1)
    plant = BuiltinPlant(scenario, Pose.of(np.take_along_axis(starts, order, axis=1)), seeds)
    outcome, encounters = watched_drive(plant, scenario, scenario, DRIVES)
    describe(f"{count} robots that have changed places", outcome, encounters)
    ends, goals = plant.read().truth, start_axles(scenario)
    off, turned = length(ends.position - goals.position), np.degrees(np.abs(wrap(ends.heading - goals.heading)))
    print(f"  19 robots in 20 ended within {1000 * np.quantile(off, 0.95):.0f} mm and {np.quantile(turned, 0.95):.1f}°")
    return outcome, encounters


def score(board: Scoreboard, what: str, drives: list[tuple[DriveOutcome, Encounters]]) -> None:
    arrived = np.concatenate([outcome.arrived for outcome, _ in drives])
    what = f"{len(arrived):,} {what}"
    board.ratio(f"{what}, collisions", sum(each.collisions.sum() for _, each in drives), at_most=0)
    board.ratio(f"{what}, ticks outside the arena", sum(each.outside.sum() for _, each in drives), at_most=0)
    board.ratio(f"{what}, touches of an obstacle", sum((each.room <= 0).sum() for _, each in drives), at_most=0)
    board.ratio(f"{what}, smallest gap in m", min(each.gap.min() for _, each in drives), at_least=0.16)
    board.ratio(f"{what}, % arrived", 100 * arrived.mean(), at_least=99)


def main() -> None:
    board, drives = Scoreboard(), []
    for name, scenario in scenarios().items():
        rehearsed = rehearse_drives(replace(scenario, seed=SEED), scenario, DRIVES)
        describe(name, rehearsed.outcome, rehearsed.encounters)
        drives.append((rehearsed.outcome, rehearsed.encounters))
    score(board, "drives", drives)
    score(board, "drives after changing places", [shuffled_drives(count) for count in SHUFFLED_TEAMS])
    board.exit()


if __name__ == "__main__":
    main()
