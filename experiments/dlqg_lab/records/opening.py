"""Opens a run from its files, its log or both, whether a local run or the testbed wrote them."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.aim import may_end_early
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.output.provenance import made_by
from dlqg_lab.records.files import decoding, read_about, scenario_in, whole_rows
from dlqg_lab.records.gaps import spans_of, without_infinities
from dlqg_lab.records.logs import RUN_ID, LoggedRun, logged_about, logged_rows
from dlqg_lab.records.run import Run, run_of
from dlqg_lab.records.search import Found, Shelf, find_runs

MOST_SPANS = 12  # named in a sentence


class NoRunError(DlqgError):
    """A folder or a file holds no record at all, not even a damaged one."""


class Copy(NamedTuple):
    """A record as one place holds it."""

    path: Path
    about: dict[str, Any]
    scenario: Scenario
    rows: np.ndarray
    promised: int = 0  # rows, by a file's own count


def saved_copy(about_file: Path) -> Copy:
    about, path = read_about(about_file), about_file.with_name(about_file.name.replace("about", "ticks"))
    scenario = scenario_in(about, about_file)
    return Copy(path, about, scenario, *whole_rows(path, scenario))


def logged_copy(run: LoggedRun) -> Copy:
    about = logged_about(run)
    scenario = scenario_in(about, run.path)
    return Copy(run.path, about, scenario, logged_rows(run, about, scenario))


def joined(saved: Copy, logged: Copy) -> Copy:
    """The files' rows, which are not rounded, then whatever more the log has."""
    about = logged.about if saved.about.get("status") == "unfinished" else saved.about
    if len(saved.rows) >= len(logged.rows) or saved.rows.dtype != logged.rows.dtype:
        return saved._replace(about=about)
    return saved._replace(about=about, rows=np.concatenate([saved.rows, logged.rows[len(saved.rows) :]]))


def best_copy(found: Found) -> tuple[Copy, list[DlqgError]]:
    """With the error of a copy that could not be read, if the other could."""
    copies, errors = [], []
    sources: list[Path | LoggedRun | None] = [found.about_file, found.logged]
    for source in filter(None, sources):
        try:
            copies.append(saved_copy(source) if isinstance(source, Path) else logged_copy(source))
        except DlqgError as error:
            errors.append(error)
    if not copies:
        raise errors[0]
    return joined(*copies) if len(copies) > 1 else copies[0], errors


def losses(run: Run, remedy: str) -> Iterator[str]:
    kept, made = len(run.rows), len(run.rows) + run.lost_at_end
    if run.missing.any():
        spans = spans_of(run.missing)
        named = [f"{first} to {last} ({first * TICK:.1f} to {(last + 1) * TICK:.1f} s)" for first, last in spans]
        more = len(spans) - MOST_SPANS
        which = ", ".join(named[:MOST_SPANS]) + f" and {more} more stretches" * (more > 0)
        yield f"{run.missing.sum()} of {made} ticks are missing from the damaged log: ticks {which}. {remedy}"
    if run.lost_at_end:
        yield (
            f"The record is cut short: its last {run.lost_at_end} of {made} ticks are missing, which are ticks {kept} "
            f"to {made - 1} ({kept * TICK:.1f} to {made * TICK:.1f} s). Copy it again from the run."
        )
    for name, what in (("estimate", "estimates"), ("wheels", "wheel commands")):
        unknown = np.isnan(run.rows[name][~run.missing]).any(axis=1)
        if unknown.any():
            yield (
                f"{unknown.sum()} of {unknown.size} {what} are NaN or infinite. "
                "The metrics take the nearest good one in their place, where a robot has any."
            )


def sure_metrics(run: Run, about: dict[str, Any]) -> tuple[dict[str, Any] | None, str]:
    """Those that are not to be taken from the rows, and what to say of that if ticks are missing."""
    printed = about.get("metrics")
    # With the log's own metrics no rounding can tip a verdict, but other code may have defined them differently.
    if isinstance(printed, dict) and about.get("ticks") and (run.missing.any() or run.made_by == made_by()):
        numbers = {name: value for name, value in printed.items() if isinstance(value, int | float | None)}
        if run.missing[0]:  # a log from before dlqg 0.4 printed no effort, and most of it is spent at the start
            numbers.setdefault("effort_m2_per_s", None)
        return numbers, "The metrics are those that the run printed at its end, when it still had every tick."
    filled = "Each is filled from the nearest that was kept, so the metrics are estimates."
    if not run.missing[0]:
        return None, filled
    begins = TICK * run.missing.argmin()
    unknown = [name for name, value in run.metrics.items() if name.startswith("time_to_") and (value or 0) <= begins]
    unknown += ["cost", "effort_m2_per_s", "overshoot_m"] + ["meeting_error_m"] * (run.scenario.target is None)
    return dict.fromkeys(unknown), f"{filled} Those that depend on the start are left out."


def run_in(copy: Copy) -> Run:
    about, scenario = copy.about, copy.scenario
    with decoding(copy.path):
        run = run_of(about, scenario, without_infinities(copy.rows))
        whole = run.status == "completed" and not may_end_early(scenario)
        made = max(int(about.get("ticks") or 0), copy.promised, whole * scenario.ticks, len(run.rows))
    if not len(run.rows):
        why = "the run ended within its first half second"
        if made:
            why = f"all {made} were lost from it"
        elif run.episode:
            why = "it ended in the drive to its starts, or within half a second of that"
        raise DlqgError(f"{copy.path} has no ticks: {why}. {' '.join(run.notes) or 'See the rest of the log.'}")
    if not np.isfinite(run.mended.poses).all():
        raise DlqgError(f"{copy.path} has no position at all for one of its robots. Copy it again from the run.")
    cut = run.status == "completed" and made > len(run.rows)
    run = replace(run, status="incomplete" if cut else run.status, lost_at_end=made - len(run.rows))
    metrics, how = sure_metrics(run, about)
    lacks = list(losses(run, how))
    if run.status == "unfinished" and len(run.rows) == scenario.ticks:
        run = replace(run, status="completed")
        lacks.append("The run reached its last tick, but its closing notes and the simulator's errors were lost.")
    return replace(run, warnings=tuple(of_kind("damage", lacks)), logged_metrics=metrics)


def nothing_in(path: Path) -> NoRunError:
    if path.is_dir():
        remedy = "Put the run's log in it, or its dlqg_about.npy and dlqg_ticks.npy."
    elif path.suffix.lower() == ".zip":
        remedy = "Unpack it, and name the folder."
    else:
        remedy = "Name the whole log of a main.py. One from dlqg 0.1, or run with --no-log, prints no record."
    return NoRunError(f"{path} holds no run record. {remedy}")


class Upload(NamedTuple):
    """What one main.py, or one local run, left behind. Nothing of it is unpacked until a run is opened."""

    path: Path
    found: list[Found]  # a single run, or the episodes of a slot
    shelf: Shelf
    several: list[str]  # a word on the other uploads in the same place, if there are any

    @property
    def episodes(self) -> list[int]:
        """The numbers of those that have a record. It is empty for a single run."""
        return [each.episode for each in self.found if each.episode]

    @property
    def identity(self) -> str:
        """The same for every copy of this upload's record, whether in a log or in its files."""
        name = next(name for name, found in self.shelf.runs.items() if found is self.found[0])
        return name.partition("-")[0] if re.fullmatch(RUN_ID, name) else str(Path(name).resolve())

    def extent(self) -> tuple[int, int, bool]:
        """How many runs this copy holds, how many ticks of the last, and whether it tells how that one ended."""
        try:
            last, _ = best_copy(self.found[-1])
        except DlqgError:
            return len(self.found), 0, False
        return len(self.found), len(last.rows), last.about.get("status") != "unfinished"

    def header(self, episode: int | None = None) -> Run | None:
        """A run without its rows, which tells what it was to be even if it has no tick. None if that is lost too."""
        with suppress(DlqgError):
            copy, _ = best_copy(self._found(episode))
            with decoding(copy.path):
                return run_of(copy.about, copy.scenario, copy.rows[:0])
        return None

    def open(self, episode: int | None = None) -> Run:
        """By default the first episode that has a record. A single run counts as episode 1."""
        shelf = self.shelf
        try:
            copy, errors = best_copy(self._found(episode))
            run = run_in(copy)
        except DlqgError as error:  # never fall back on an older run, which may be the verifier's
            raise DlqgError(" ".join([str(error), *shelf.warnings, *self.several])) from None
        unread = shelf.warnings + [f"Not used: {error}" for error in shelf.errors + errors]
        warnings = (*of_kind("several runs", self.several), *run.warnings, *of_kind("damage", unread))
        return replace(run, warnings=warnings)

    def runs(self, skipped: Callable[[str], None]) -> Iterator[Run]:
        """Its single run, or each episode that has any ticks, one at a time. `skipped` hears of the other episodes."""
        if not self.episodes:
            yield self.open()
            return
        total, errors = 0, []
        for episode in self.episodes:
            try:
                run = self.open(episode)
            except DlqgError as error:
                errors.append(error)
                skipped(f"Episode {episode} is left out: {error}")
                continue
            total = run.episode.total if run.episode else total
            yield run
        if len(errors) == len(self.episodes):
            raise errors[0]
        if absent := sorted(set(range(1, total + 1)) - set(self.episodes)):
            cause = "the slot was cut short" if absent[0] > self.episodes[-1] else "part of its record was lost"
            skipped(f"{self.path} lacks {episodes_named(absent)} of {total}: {cause}.")

    def _found(self, episode: int | None) -> Found:
        if episode is None:
            return self.found[0]
        for found in self.found:
            if episode == (found.episode or 1):
                return found
        held = episodes_named(self.episodes) if self.episodes else "a single run, made without --repeats or --vary"
        raise DlqgError(f"{self.path} holds no episode {episode!r}. It has {held}.")


def repeated_uploads(uploads: Mapping[int, Upload]) -> dict[int, str]:
    """Those that are only further copies of another, by their keys, each with a sentence that says so.

    The copy that counts is the one that goes furthest, since a log may have been saved while the slot still ran.
    """
    repeated = {}
    for identity in dict.fromkeys(upload.identity for upload in uploads.values()):
        copies = [key for key, upload in uploads.items() if upload.identity == identity]
        if len(copies) == 1:
            continue
        kept = max(copies, key=lambda key: uploads[key].extent())
        for key in copies:
            if key != kept:
                cause = f"{uploads[key].path} holds the very same run as {uploads[kept].path}"
                repeated[key] = f"{cause}, so it counts only once."
    return repeated


def episodes_named(numbers: list[int]) -> str:
    """As in: episodes 1 to 4, 7."""
    spans = spans_of(np.isin(np.arange(max(numbers) + 1), numbers))
    named = ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in spans)
    return f"episodes {named}" if len(numbers) > 1 else f"episode {named}"


def chosen_upload(shelf: Shelf, path: Path, number: int | None) -> Upload:
    uploads = shelf.uploads()
    if not uploads:
        raise shelf.errors[0] if shelf.errors else nothing_in(path)
    number = len(uploads) if number is None else number
    listed = "; ".join(f"{place}, of {found[0]}" for place, found in list(enumerate(uploads, 1))[-10:])
    if not 1 <= number <= len(uploads):
        raise DlqgError(f"{path} holds no run {number}. Its runs are: {listed}.")
    several = []
    if len(uploads) > 1:
        which = f"number {number}" + ", the newest" * (number == len(uploads))
        several = [f"There are several runs here, and this is {which}. report --run N opens another: {listed}."]
    return Upload(path, uploads[number - 1], shelf, several)


def upload_in(path: Path, number: int | None = None) -> Upload:
    """The newest in a folder or a log file, or the one of this `number`, counting from 1 for the oldest."""
    return chosen_upload(find_runs(path), path, number)


def read_run(folder: Path, number: int | None = None, episode: int | None = None) -> Run:
    """The run of `upload_in`. If that is a slot, its first episode, or the one that is named."""
    upload = upload_in(folder, number)
    run = upload.open(episode)
    if episode is None and run.episode and run.episode.total > 1:
        which = f"This is episode {run.episode.number} of a slot of {run.episode.total}."
        return replace(run, warnings=(Notice("episodes", which), *run.warnings))
    return run


def each_run(path: Path, number: int | None = None, skipped: Callable[[str], None] = lambda _: None) -> Iterator[Run]:
    """`Upload.runs` of `upload_in`."""
    return upload_in(path, number).runs(skipped)


def log_run(path: Path) -> Run:
    """The newest run in a log file, whatever its name and whatever lies beside it."""
    shelf = Shelf()
    shelf.add_log(path)
    return chosen_upload(shelf, path, None).open()
