"""Whether a pooled report's intervals hold, and its memory. Run: python benchmarks/pooling.py [intervals|memory]"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from commands import LAUNCHER
from dlqg_core.scenario import Faults, Scenario
from dlqg_lab.records.metric_names import metrics_among
from dlqg_lab.records.opening import each_run
from dlqg_lab.reports.pooled.likeness import groups_of
from dlqg_lab.reports.pooled.members import Member, why_left_out
from dlqg_lab.reports.pooled.points import pooled_points
from dlqg_lab.sweeps.grid import Point, grid_of
from dlqg_lab.testbed.forecast import forecast_for
from dlqg_lab.testbed.slot_rehearsals import rehearsed_log
from robotarium_adapter.loop import frames
from robotarium_adapter.pipeline import Pipeline
from robotarium_adapter.placement import place
from robotarium_adapter.plants.builtin import BuiltinPlant
from robotarium_adapter.plants.mishaps import hardware_with_mishaps
from robotarium_adapter.plants.outages import USUAL_STALL
from robotarium_adapter.record.metrics import Metrics
from robotarium_adapter.slot.drive_back import drive_back
from scoreboard import Scoreboard

NOISES = {"noise": [{"odometry": 1e-6, "imu": 1e-4}, {"odometry": 1e-3, "imu": 1e-2}]}  # the paper's comparison
METRICS = ("time_to_settle_s", "disagreement_m", "localization_rmse_m", "effort_m2_per_s")  # of the usual table
ROBOT_SETS, SLOTS_A_SET, REPEATS, REHEARSALS = 10, 4, 5, 1000
LEAST_COVERAGE = 0.9  # of 80 intervals that each hold with a chance of 0.95, fewer do so one time in fifty
FIRST_REHEARSAL = 10**6  # a seed that no episode has

Means = dict[str, float]


def paper_points(seed: int = 0) -> list[Point]:
    return grid_of("low_noise", NOISES, ["duration=10", f"seed={seed}"])


def faults_of(robots_seed: int | None) -> Faults:
    """The loop stalls in half of all rehearsals. For one set of robots, it does so in every slot or in none."""
    return Faults(rehearsal=True, stall=None if robots_seed is None else USUAL_STALL * (robots_seed % 2))


def rehearsed_means(scenario: Scenario, robots_seed: int | None) -> Means:
    """Of an episode that follows another and the drive back, with new noise in every rehearsal.

    The robots are those of `robots_seed`, or new each time if that is None.
    """
    scenario, seeds = replace(scenario, faults=faults_of(robots_seed)), FIRST_REHEARSAL + np.arange(REHEARSALS)
    placement = place(scenario, seeds)
    robots_seeds = seeds if robots_seed is None else np.full(REHEARSALS, robots_seed)
    robots = hardware_with_mishaps(scenario.faults, scenario.team_size, robots_seeds)
    with patch("robotarium_adapter.plants.builtin.hardware_with_mishaps", return_value=robots):
        plant = BuiltinPlant(scenario, placement.starts, seeds)
    for _ in frames(plant, Pipeline(scenario, placement, seeds + REHEARSALS)):
        pass
    drive_back(plant, scenario, scenario)
    metrics = Metrics(scenario, placement.offsets, np.full(REHEARSALS, scenario.ticks), diverges=False)
    for frame in frames(plant, Pipeline(scenario, placement, seeds)):
        metrics.add(frame)
    return {name: float(np.nanmean(metrics.values[name])) for name in METRICS}


def pooled_slot(log: Path, seed: int, robots_seed: int) -> list[dict]:
    """The report's `points`, from the log alone."""
    log.write_text(rehearsed_log(paper_points(seed), REPEATS, robots_seed, faults=faults_of(robots_seed)))
    members = []
    for run in each_run(log):
        metrics = {name: run.metrics[name] for name in metrics_among(run.metrics)}
        members.append(
            Member(log, run.episode, run.scenario, run.made_by, run.status, why_left_out(run), metrics=metrics)
        )
    return pooled_points(groups_of(members))


def holds(found: dict, mean: float) -> bool:
    return found["ci95"] is not None and found["ci95"][0] <= mean <= found["ci95"][1]


def intervals(board: Scoreboard, folder: Path) -> None:
    scenarios = [point.scenario for point in paper_points()]
    of_any_robots = [rehearsed_means(scenario, None) for scenario in scenarios]
    held: dict[tuple[str, str, str], list[bool]] = defaultdict(list)
    for robots_seed in range(ROBOT_SETS):
        of_these_robots = [rehearsed_means(scenario, robots_seed) for scenario in scenarios]
        for slot in range(SLOTS_A_SET):
            points = pooled_slot(folder / "log.txt", SLOTS_A_SET * robots_seed + slot, robots_seed)
            for robots, (low, high) in (("the slot's own robots", of_these_robots), ("any robots", of_any_robots)):
                for name in METRICS:
                    held[robots, "mean", name] += [
                        holds(points[0][name], low[name]),
                        holds(points[1][name], high[name]),
                    ]
                    held[robots, "difference", name].append(
                        holds(points[1]["difference"][name], high[name] - low[name])
                    )
    print(f"{ROBOT_SETS * SLOTS_A_SET} slots of {REPEATS} repeats, against the mean of {REHEARSALS:,} rehearsals")
    for (robots, kind, name), each in sorted(held.items()):
        what = f"share of {len(each)} intervals of the {kind} of {name} that hold it, for {robots}"
        if robots == "the slot's own robots" and kind == "mean":
            board.ratio(what, float(np.mean(each)), at_least=LEAST_COVERAGE)
        else:
            print(f"       {what}: {np.mean(each):.3g}")


def peak_memory(log: Path) -> int:
    words = [sys.executable, "-m", "dlqg_lab", "report", log.name, "--out", log.stem]
    launched = [sys.executable, "-S", "-c", LAUNCHER, *words]
    return int(subprocess.run(launched, cwd=log.parent, capture_output=True, check=True).stdout)


def memory(board: Scoreboard, folder: Path) -> None:
    points = paper_points()
    forecasts = [forecast_for(point.scenario) for point in points]  # stored in each episode, as by bundle
    (folder / "one.txt").write_text(rehearsed_log(points[:1], 1, forecasts=forecasts[:1]))
    (folder / "forty.txt").write_text(rehearsed_log(points, 20, forecasts=forecasts))
    one, forty = peak_memory(folder / "one.txt"), peak_memory(folder / "forty.txt")
    board.ratio("peak memory of a report of 40 episodes, over that of one", forty / one, at_most=1.5)


def main() -> None:
    board, parts = Scoreboard(), {"intervals": intervals, "memory": memory}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](board, Path(folder))
    board.exit()


if __name__ == "__main__":
    main()
