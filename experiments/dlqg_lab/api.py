"""The Python API, for notebooks and scripts. Bad input raises `DlqgError`."""

import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dlqg_core.errors import DlqgError as DlqgError
from dlqg_core.scenario import Scenario as Scenario
from dlqg_lab.diagnosis import summary
from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.figures.comparison import sweep_figures
from dlqg_lab.figures.run import run_figures
from dlqg_lab.figures.snapshots import snapshot_times, snapshot_warnings
from dlqg_lab.output.files import make_writable, users_files
from dlqg_lab.output.folders import result_folder
from dlqg_lab.records.metric_names import metrics_among
from dlqg_lab.reports.analysis import analyze_scenario
from dlqg_lab.reports.calibration import calibrate_recording
from dlqg_lab.reports.run_files import write_run
from dlqg_lab.reports.sweep import run_sweep
from dlqg_lab.scenarios.load import Source, load_scenario
from dlqg_lab.scenarios.warnings import sweep_warnings
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.simulate import run_scenario, vet
from dlqg_lab.simulator import require_rps
from dlqg_lab.stepper import Stepper as Stepper
from dlqg_lab.sweeps.grid import grid_of
from dlqg_lab.sweeps.presentation import Presentation
from dlqg_lab.sweeps.store import Store
from dlqg_lab.sweeps.workers import check_effort
from dlqg_lab.testbed.bundle import bundle_scenario
from dlqg_lab.testbed.check import Listener, check_scenario, rehearsals_for
from dlqg_lab.testbed.fresh_process import usable_interpreter
from dlqg_lab.testbed.slot_bundle import bundle_slot
from dlqg_lab.testbed.slot_check import check_slot
from dlqg_lab.testbed.slot_plan import SlotPlan, comparison_of

Run = ExplainedRun
FilePath = str | PathLike[str]


def warn_of(texts: Iterable[str]) -> None:
    """The command line's warnings, at the line that called the API."""
    for text in dict.fromkeys(texts):
        warnings.warn(text, stacklevel=3)


def path_of(value: FilePath, name: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise DlqgError(f"{name} must be a path, not a {type(value).__name__}.")
    return Path(value)


def load(scenario: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a file, a shipped name, a dict or another scenario. `changes` maps dotted keys to new values.

    >>> load("low_noise", {"network.delay": "300 ms"}).network.delay
    0.3
    """
    return load_scenario(scenario, changes)


def save(scenario: Source, path: FilePath, *, force: bool = False) -> None:
    """Write a scenario as a commented YAML file, with a copy of its law beside it if that is a file."""
    if path_of(path, "path").exists() and not force:
        raise DlqgError(f"{path} already exists. Choose another name, or pass force=True.")
    if Path(path).is_dir():
        raise DlqgError(f"{path} is a folder. Name a file in it.")
    loaded = load_scenario(scenario)
    make_writable(Path(path).parent, "path")
    with users_files(Path(path)):
        write_scenario(loaded, Path(path), "A dlqg scenario.")


def run(scenario: Source, *, backend: str = "rps", out: FilePath | None = None, force: bool = False) -> Run:
    """Run a scenario once. With `out`, also write the folder that `dlqg run` writes."""
    loaded = load_scenario(scenario)
    warn_of(vet(loaded, backend))
    if out is None:
        return run_scenario(loaded, backend)
    with result_folder(path_of(out, "out"), "", force) as written:
        result = run_scenario(loaded, backend, written.live)
        write_run(result, written.draft)
    return result


def open_run(
    folder: FilePath, number: int | None = None, *, world: FilePath | None = None, episode: int | None = None
) -> Run:
    """Open the record in a run's folder, in the files that the testbed returned, or in its log.

    Of several runs it is the newest, or the one of this `number`, counting from 1 for the oldest.
    Of an upload with repeats it is the first episode, or this `episode`, counting from 1.
    No code in it is run. With a `world` file, that one judges the run afresh, and draws in its figures.
    """
    world_file = None if world is None else path_of(world, "world")
    return summary.open_run(path_of(folder, "folder"), number, world_file, episode)


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    trials: int = 200,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: FilePath | None = None,
    force: bool = False,
    columns: Iterable[str] | None = None,
    labels: Iterable[str] | None = None,
) -> dict[str, Any]:
    """Run `trials` at every combination of the values in `vary`. Returns what `dlqg sweep --json` prints.

    The table and the figures in `out` show the metrics in `columns`, and call the points by their `labels`.
    """
    presentation = Presentation.of(columns, labels)
    check_effort(trials, jobs)
    trials = int(trials)  # from numpy's integers
    points = grid_of(scenario, vary or {})
    warn_of(text for texts in sweep_warnings([point.scenario for point in points]) for text in texts)
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(points, trials, path_of(out or scratch, "out"), force)
        return run_sweep(points, trials, store, jobs, scheduler, presentation=presentation)


def analyze(scenario: Source, *, out: FilePath | None = None, force: bool = False) -> dict[str, Any]:
    """Stability and expected errors, from theory. Returns what `dlqg analyze --json` prints."""
    loaded = load_scenario(scenario)
    if out is None:
        analysis = analyze_scenario(loaded, None)
    else:
        with result_folder(path_of(out, "out"), "", force) as written:
            analysis = analyze_scenario(loaded, written.draft)
    warn_of(analysis["warnings"])
    return analysis


def run_or_slot(
    scenario: Source, repeats: int | None, vary: Mapping[str, Iterable[Any]] | None
) -> tuple[Scenario, SlotPlan | None]:
    """The scenario of a single run, or the first of a slot's with the whole comparison."""
    if repeats is None and not vary:
        return load_scenario(scenario), None
    comparison = comparison_of(scenario, vary or {}, repeats)
    return comparison.first, comparison


def check(
    scenario: Source,
    *,
    rehearsals: int | None = None,
    jobs: int | None = None,
    out: FilePath | None = None,
    force: bool = False,
    repeats: int | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    python: FilePath | None = None,
) -> dict[str, Any]:
    """Check the testbed's rules, and rehearse. Returns what `dlqg check --json` prints: the verdict is `ok`.

    With `repeats` or `vary` it checks a slot of several episodes. `vary` is as for `sweep`.
    With `python`, main.py is also tried under that interpreter.
    """
    loaded, comparison = run_or_slot(scenario, repeats, vary)
    check_effort(rehearsals_for(loaded, rehearsals), jobs)
    interpreter = usable_interpreter(python)
    with ExitStack() as stack:
        if out is None:
            folder, listener = Path(stack.enter_context(tempfile.TemporaryDirectory())), Listener()
        else:
            written = stack.enter_context(result_folder(path_of(out, "out"), "", force))
            folder, listener = written.draft, Listener(keep_refusal=written.publish_so_far)
        if comparison is None:
            verdict = check_scenario(loaded, folder, rehearsals, jobs, listener, interpreter)
        else:
            verdict = check_slot(comparison, folder, rehearsals, jobs, listener, interpreter).verdict()
    warn_of(verdict["warnings"])
    return verdict


def bundle(
    scenario: Source,
    out: FilePath,
    *,
    rehearsals: int | None = None,
    jobs: int | None = None,
    force: bool = False,
    repeats: int | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    python: FilePath | None = None,
) -> dict[str, Any]:
    """Check, then write the upload into `out`. Returns what `dlqg bundle --json` prints.

    `force` replaces an earlier result, and also writes main.py despite problems.
    With `repeats` or `vary`, main.py runs an episode for each repeat and each combination of the values.
    """
    loaded, comparison = run_or_slot(scenario, repeats, vary)
    check_effort(rehearsals_for(loaded, rehearsals), jobs)
    interpreter = usable_interpreter(python)
    require_rps()
    with result_folder(path_of(out, "out"), "", force, needs=("main.py",), retries=True) as written:
        # An earlier bundle makes way for a forced one only when that is complete.
        listener = Listener() if force and written.earlier else Listener(keep_refusal=written.publish_so_far)
        if comparison is None:
            result = bundle_scenario(loaded, written.draft, rehearsals, jobs, force, listener, interpreter)
        else:
            result = bundle_slot(comparison, written.draft, rehearsals, jobs, force, listener, interpreter)
    warn_of(result["warnings"])
    return result


def calibrate(
    recording: FilePath | Sequence[FilePath],
    *,
    out: FilePath | None = None,
    force: bool = False,
    row_period: float | None = None,
) -> dict[str, Any]:
    """Fit the robots' response to a run, a log or saved arrays. Returns what `dlqg calibrate --json` prints.

    The episodes of a slot are pooled, and so is a list of recordings.
    """
    listed: Any = recording if isinstance(recording, list | tuple) and recording else [recording]
    paths = [path_of(each, "recording") for each in listed]
    return calibrate_recording(paths, None if out is None else path_of(out, "out"), force, row_period)


def plot(
    result: Run | Mapping[str, Any],
    *,
    snapshots: Iterable[float] | None = None,
    columns: Iterable[str] | None = None,
    labels: Iterable[str] | None = None,
) -> dict[str, Figure]:
    """The matplotlib figures of a run, or of a sweep that varied something, by name.

    `snapshots` are the times that a run's figure of that name shows. `columns` and `labels` are as for `sweep`.
    """
    presentation, times = Presentation.of(columns, labels), snapshot_times(snapshots)
    if isinstance(result, Run):
        if presentation.is_chosen:
            raise DlqgError("columns and labels are for the figures of a sweep, and this is one run. Leave them out.")
        warn_of(snapshot_warnings(result, times))
        return run_figures(result, snapshots=times)
    if not isinstance(result, Mapping) or "points" not in result:
        raise DlqgError(f"cannot plot a {type(result).__name__}. Pass one result of run, open_run or sweep.")
    if not result["points"][0]["values"]:
        raise DlqgError("this sweep varied nothing, so there is no axis to plot against. Pass vary to sweep.")
    if times:
        raise DlqgError("snapshots are for the figures of one run, and this is a sweep. Leave them out.")
    presentation.check_columns(metrics_among(result["points"][0]))
    return sweep_figures("sweep", presentation.labelled(result["points"]), presentation.columns)
