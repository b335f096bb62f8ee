"""What learning lag and pace gains on real robots, and costs on instant ones. Run: python benchmarks/lag.py"""

import numpy as np

from commands import REHEARSED, released_source, sweep
from scoreboard import Scoreboard

TRIALS = 1000
MEDIANS = ("localization_rmse_m", "time_to_meet_s", "overshoot_m")
TARGETS = {"low_noise": (0.001, 2.2, 0.01), "high_noise": (0.0052, 2.8, 0.015)}
PACES = ("wheel_gain=0.62", "tick_stretch=0.62", "tick_stretch=1.3")
PACE_TARGETS = {"low_noise": (0.0013, 4.5), "high_noise": (0.009, 7)}  # for the first two of the medians
BOTH_WAYS = ("--vary", "controller.compensate_lag=true,false")
KINDS = {
    "quick": ("command_delay=[0.10,0.13]", "motor_lag=0.05", "wheel_gain=[1,1.03]", "dead_band=[0.001,0.011]"),
    "slow": ("command_delay=[0.12,0.24]", "motor_lag=[0.09,0.25]", "dead_band=[0.004,0.015]", "top_speed=1"),
}
LAGS = ((0, 0), (0.033, 0), (0, 0.05), (0.066, 0.066), (0.1, 0.1), (0.165, 0.19), (0.3, 0.15), (0.6, 0), (0, 0.6))


def medians(board: Scoreboard) -> None:
    for name, targets in TARGETS.items():
        found = sweep(name, TRIALS, *REHEARSED, *BOTH_WAYS)
        for metric, target in zip(MEDIANS, targets, strict=True):
            predicted, not_predicted = np.median(np.nan_to_num(found.values(metric), nan=np.inf).reshape(2, -1), axis=1)
            board.ratio(f"{name}, median {metric} ({not_predicted:.3g} unpredicted)", predicted, at_most=target)
        nees = np.median(found.values("localization_nees")[:TRIALS])
        board.ratio(f"{name}, median NEES", nees, at_least=0.5, at_most=2)
        forecast = np.nanquantile(found.values("time_to_meet_s")[:TRIALS], [0.05, 0.95])
        for kind, faults in KINDS.items():
            settings = [word for fault in faults for word in ("--set", f"faults.{fault}")]
            times = sweep(name, 300, *REHEARSED, *settings, "--set", "seed=5000").values("time_to_meet_s")
            inside = (times >= forecast[0]) & (times <= forecast[1])
            board.ratio(f"{name}, % of {kind} robots' times to meet in the forecast", 100 * inside.mean(), at_least=80)
    # The approach takes about 2 s, so each trial stalls once or twice in it.
    stalled = sweep("high_noise", TRIALS, *REHEARSED, "--set", "faults.stall=0.3", "--set", "faults.stall_period=1.5")
    board.ratio("high_noise with stalls, median error", np.median(stalled.values(MEDIANS[0])), at_most=0.01)


def other_paces(board: Scoreboard) -> None:
    for name, targets in PACE_TARGETS.items():
        for pace in PACES:
            found = sweep(name, TRIALS, *REHEARSED, "--set", f"faults.{pace}")
            for metric, target in zip(MEDIANS[:2], targets, strict=True):
                median = np.median(np.nan_to_num(found.values(metric), nan=np.inf))
                board.ratio(f"{name} with {pace}, median {metric}", median, at_most=target)
            nees = np.median(found.values("localization_nees"))
            board.ratio(f"{name} with {pace}, median NEES", nees, at_least=0.5, at_most=2.5)
            print(f"median overshoot: {1000 * np.median(found.values('overshoot_m')):.1f} mm")


def any_lag(board: Scoreboard) -> None:
    for name in TARGETS:
        ratios = []
        for delay, lag in LAGS:
            faults = ("--set", f"faults.command_delay={delay}", "--set", f"faults.motor_lag={lag}")
            errors = sweep(name, 200, *faults, *BOTH_WAYS).values(MEDIANS[0]).reshape(2, -1).mean(axis=1)
            ratios.append(errors[0] / errors[1])
        print(f"{name}, error predicted over unpredicted:", ", ".join(f"{each:.2f}" for each in ratios))
        board.ratio(f"{name}, the worst of those", max(ratios), at_most=1.1)


def instant_robots(board: Scoreboard) -> None:
    with released_source("0.2") as release:
        for name in sorted(path.stem for path in (release / "configs").glob("*.yaml")):
            ours, theirs = sweep(name, TRIALS), sweep(name, TRIALS, source=release)
            changes = {}
            for metric in theirs.columns.keys() - {"point", "trial", "seed"}:
                now, then = np.nanmean(ours.values(metric)), np.nanmean(theirs.values(metric))
                changes[metric] = abs(now - then) / max(abs(then), 1e-12)
            worst = max(changes, key=changes.__getitem__)
            board.ratio(f"{name}, % change from the release in {worst}, the largest", 100 * changes[worst], at_most=10)


def main() -> None:
    board = Scoreboard()
    medians(board)
    other_paces(board)
    any_lag(board)
    instant_robots(board)
    board.exit()


if __name__ == "__main__":
    main()
