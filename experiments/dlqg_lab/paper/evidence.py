"""Sweeps that the paper does not have: noise, delay and loss, the filter's baselines, lag, and no tracker."""

from pathlib import Path
from typing import Any, NamedTuple

from dlqg_lab.figures.style import save_figures
from dlqg_lab.figures.sweep import (
    DISAGREEMENT,
    LOCALIZATION,
    MEETING,
    OVERSHOOT,
    SETTLED,
    TIME_TO_MEET,
    TIME_TO_SETTLE,
    Panel,
    metrics_figure,
)
from dlqg_lab.output.files import sub_folder
from dlqg_lab.reports.sweep import run_sweep
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.sweeps.grid import Point, grid_of
from dlqg_lab.sweeps.labels import values_label
from dlqg_lab.sweeps.store import Store

# Odometry and IMU variances, from the paper's low noise to one step past its high noise.
NOISE_LEVELS = ((1e-6, 1e-4), (1e-5, 5e-4), (1e-4, 2e-3), (1e-3, 1e-2), (1e-2, 5e-2))
PAPER_LEVELS = (NOISE_LEVELS[0], NOISE_LEVELS[3])
NETWORK_GRID = {"network.delay": (0, 0.2, 0.5, 1.0), "network.loss": (0, 0.3, 0.6)}
SWEEP_TRIALS = {"noise": 1000, "network": 100, "filter": 200, "lag": 1000}
TEAM_TRIALS = 20
TEAM_SETTINGS = ["faults.rehearsal=true"]
RELATIVE = Panel("relative_error_m", "mean", "relative error", "mean (mm)", 1000)
NEES = Panel("localization_nees", "mean", "normalised error (NEES)", "mean")

Points = list[dict[str, Any]]  # of a sweep


class Section(NamedTuple):
    points: Points
    title: str
    picture: Path
    table: list[list[str]]  # a row of headings, then a row per point


class Evidence(NamedTuple):
    noise: Section
    network: Section
    filter: Section
    lag: Section
    team: Section


def noise_point(level: tuple[float, float], values: dict[str, Any]) -> Point:
    values = values | {"noise.odometry": level[0]}
    return Point(values, load_scenario("paper_low_noise", values | {"noise.imu": level[1]}))


def network_points() -> list[Point]:
    return grid_of("paper_low_noise", NETWORK_GRID, ["network.graph=line"])


def swept(name: str, grid: list[Point], folder: Path, trials: int | None = None) -> Points:
    trials = trials or SWEEP_TRIALS[name]
    return run_sweep(grid, trials, Store(grid, trials, sub_folder(folder, f"sweep_{name}"), force=False))["points"]


def measured_only(points: Points) -> Points:
    """For a sweep that is outside the theory."""
    return [point | {"predicted": dict.fromkeys(point["predicted"]), "bound_m": None} for point in points]


def statistic(point: dict[str, Any], panel: Panel) -> str:
    value = point[panel.metric][panel.statistic]
    return "-" if value is None else f"{panel.scale * value:.3g}"


def section(title: str, points: Points, panels: tuple[Panel, ...], stem: Path) -> Section:
    """The figure has the first three panels, and the table all of them."""
    picture = save_figures({stem.name: metrics_figure(title, points, panels[:3])}, stem.parent)[stem.name]
    rows = [[values_label(point["values"]), *(statistic(point, panel) for panel in panels)] for point in points]
    headings = ["", *(f"{panel.title}, {panel.label}" for panel in panels)]
    return Section(points, title, picture, [headings, *rows])


def gather_evidence(folder: Path) -> Evidence:
    noise = swept("noise", [noise_point(level, {}) for level in NOISE_LEVELS], folder)
    network = measured_only(swept("network", network_points(), folder))
    filters = [
        noise_point(level, {"estimator.filter": each}) for level in PAPER_LEVELS for each in ("ekf", "raw", "none")
    ]
    worth = [point | {"bound_m": None} for point in swept("filter", filters, folder)]
    compensation = grid_of("low_noise", {"controller.compensate_lag": (True, False)}, ["faults.rehearsal=true"])
    lag = measured_only(swept("lag", compensation, folder))
    together = grid_of("no_tracker", {"estimator.filter": ("team", "ekf")}, TEAM_SETTINGS)
    team = measured_only(swept("team", together, folder, TEAM_TRIALS))
    return Evidence(
        section("error against noise variance", noise, (DISAGREEMENT, LOCALIZATION), folder / "error_vs_noise"),
        section(
            "a line graph under delay and loss", network, (TIME_TO_SETTLE, SETTLED, MEETING), folder / "delay_and_loss"
        ),
        section(
            "the filter and its baselines", worth, (LOCALIZATION, DISAGREEMENT, SETTLED, NEES), folder / "filter_worth"
        ),
        section(
            "low_noise on the measured hardware", lag, (LOCALIZATION, TIME_TO_MEET, OVERSHOOT, SETTLED), folder / "lag"
        ),
        section(
            "no_tracker as a team, and each robot alone",
            team,
            (LOCALIZATION, DISAGREEMENT, SETTLED, RELATIVE, NEES),
            folder / "no_tracker",
        ),
    )
