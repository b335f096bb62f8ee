"""Sweeps that the paper does not have: error against noise, and convergence against delay and loss."""

from pathlib import Path
from typing import Any, NamedTuple

from dlqg_lab.figures.style import save_figures
from dlqg_lab.figures.sweep import CONVERGED, DISAGREEMENT, LOCALIZATION, MEETING, TIME_TO_MEET, metrics_figure
from dlqg_lab.runs.report import Shown
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.sweeps.grid import Point, grid_of
from dlqg_lab.sweeps.store import Store
from dlqg_lab.sweeps.sweep import run_sweep

# Odometry and IMU variances, from the paper's low noise to one step past its high noise.
NOISE_LEVELS = ((1e-6, 1e-4), (1e-5, 5e-4), (1e-4, 2e-3), (1e-3, 1e-2), (1e-2, 5e-2))
NOISE_TRIALS = 1000
NETWORK_GRID = {"network.delay": (0, 0.2, 0.5, 1.0), "network.loss": (0, 0.3, 0.6)}
NETWORK_TRIALS = 100


class Evidence(NamedTuple):
    noise: list[dict[str, Any]]  # the points of a sweep
    network: list[dict[str, Any]]
    shown: list[Shown]


def gather_evidence(folder: Path, force: bool) -> Evidence:
    def swept(name: str, points: list[Point], trials: int) -> list[dict[str, Any]]:
        return run_sweep(points, trials, Store(points, trials, folder / f"sweep_{name}", force))["points"]

    levels = [{"noise.odometry": odometry, "noise.imu": imu} for odometry, imu in NOISE_LEVELS]
    points = [
        Point({"noise.odometry": each["noise.odometry"]}, load_scenario("paper_low_noise", each)) for each in levels
    ]
    noise = swept("noise", points, NOISE_TRIALS)
    network = swept("network", grid_of("paper_low_noise", NETWORK_GRID, ["network.graph=line"]), NETWORK_TRIALS)
    measured_only = [
        point | {"predicted": dict.fromkeys(point["predicted"])} for point in network
    ]  # the theory knows no loss
    figures = {
        "error_vs_noise": metrics_figure("error against noise variance", noise, (DISAGREEMENT, LOCALIZATION)),
        "delay_and_loss": metrics_figure(
            "a line graph under delay and loss", measured_only, (TIME_TO_MEET, CONVERGED, MEETING)
        ),
    }
    headings = ("Error against noise level, with Theorem 2's bound", "Convergence against delay and loss")
    pictures = save_figures(figures, folder).values()
    return Evidence(
        noise, network, [Shown(text, [(text, path)]) for text, path in zip(headings, pictures, strict=True)]
    )
