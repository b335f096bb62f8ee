"""The Python API, for notebooks and scripts. Bad input raises `DlqgError`."""

import tempfile
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.figures.run import run_figures
from dlqg_lab.figures.sweep import metrics_figure
from dlqg_lab.files import claim_folder, make_writable, write_text
from dlqg_lab.runs import opening
from dlqg_lab.runs.folder import write_run
from dlqg_lab.runs.single import Run, run_scenario, vet
from dlqg_lab.scenarios.cautions import cautions
from dlqg_lab.scenarios.load import Source, load_scenario
from dlqg_lab.scenarios.write import scenario_text
from dlqg_lab.sweeps.grid import grid_of
from dlqg_lab.sweeps.store import Store
from dlqg_lab.sweeps.sweep import check_effort, run_sweep

__all__ = ["DlqgError", "Run", "Scenario", "load", "open_run", "plot", "run", "save", "sweep"]

FilePath = str | PathLike[str]


def load(scenario: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a file, a shipped name, a dict or another scenario. `changes` maps dotted keys to new values.

    >>> load("low_noise", {"network.delay": "300 ms"}).network.delay
    0.3
    """
    return load_scenario(scenario, changes)


def save(scenario: Source, path: FilePath, *, force: bool = False) -> None:
    """Write a scenario as a commented YAML file."""
    if Path(path).exists() and not force:
        raise DlqgError(f"{path} already exists. Choose another name, or pass force=True.")
    if Path(path).is_dir():
        raise DlqgError(f"{path} is a folder. Name a file in it.")
    text = scenario_text(load_scenario(scenario), "A dlqg scenario.")
    make_writable(Path(path).parent, "path")
    write_text(Path(path), text)


def run(scenario: Source, *, backend: str = "rps", out: FilePath | None = None, force: bool = False) -> Run:
    """Run a scenario once. With `out`, also write the folder that `dlqg run` writes."""
    loaded = load_scenario(scenario)
    for caution in vet(loaded, backend):
        warnings.warn(caution, stacklevel=2)
    folder = None if out is None else claim_folder(Path(out), "", force)
    result = run_scenario(loaded, backend, folder)
    if folder is not None:
        write_run(result, folder)
    return result


def open_run(folder: FilePath) -> Run:
    """Open the record in a run's folder, or in the files that the testbed returned."""
    return opening.open_run(Path(folder))


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    trials: int = 200,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: FilePath | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Run `trials` at every combination of the values in `vary`. Returns what `dlqg sweep --json` prints."""
    check_effort(trials, jobs)
    trials = int(trials)  # from numpy's integers
    points = grid_of(scenario, vary or {})
    for caution in dict.fromkeys(text for point in points for text in cautions(point.scenario)):
        warnings.warn(caution, stacklevel=2)
    with tempfile.TemporaryDirectory() as scratch:
        return run_sweep(points, trials, Store(points, trials, Path(out or scratch), force), jobs, scheduler)


def plot(result: Run | Mapping[str, Any]) -> dict[str, Figure]:
    """The matplotlib figures of a run, or of a sweep that varied something, by name."""
    if isinstance(result, Run):
        return run_figures(result)
    if not isinstance(result, Mapping) or "points" not in result:
        raise DlqgError(f"cannot plot a {type(result).__name__}. Pass one result of run, open_run or sweep.")
    if not result["points"][0]["values"]:
        raise DlqgError("this sweep varied nothing, so there is no axis to plot against. Pass vary to sweep.")
    return {"metrics": metrics_figure("sweep", result["points"])}
