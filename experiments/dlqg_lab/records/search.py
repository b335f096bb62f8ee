"""Lists the runs in a log or a folder. A run's files and its lines in any log are copies of one record."""

import re
import time
from dataclasses import dataclass, field
from pathlib import Path

from dlqg_core.errors import DlqgError
from dlqg_lab.records.files import read_about
from dlqg_lab.records.logs import RUN_ID, LoggedRun, runs_in_log
from robotarium_adapter.record.logcopy import began_at
from robotarium_adapter.record.saving import RECORD_NAME, records_in

NEVER_LOGS = (".npy", ".npz", ".mat", ".png", ".pdf", ".jpg", ".gif", ".mp4", ".avi", ".mov", ".webm", ".zip")


@dataclass
class Found:
    """Where one run is kept."""

    began: float  # seconds since 1970
    rank: tuple[float, int] = (0, 0)  # sorts runs from the oldest to the newest
    about_file: Path | None = None
    logged: LoggedRun | None = None
    episode: int | None = None  # its number, if the run is one of a slot's

    def __str__(self) -> str:
        places = [self.about_file.name] if self.about_file else []
        places += [self.logged.path.name] if self.logged else []
        return f"{time.strftime('%Y-%m-%d %H:%M:%S UTC', time.gmtime(self.began))} in {' and '.join(places)}"


def found_by_id(run: str) -> Found:
    _, _, episode = run.partition("-")
    return Found(began_at(run), episode=int(episode) if episode else None)


@dataclass
class Shelf:
    """The runs found so far by their ids, with what could not be read and what a reader should know."""

    runs: dict[str, Found] = field(default_factory=dict)
    errors: list[DlqgError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def uploads(self) -> list[list[Found]]:
        """From the oldest to the newest. Each is a single run, or the episodes of a slot in their order."""
        uploads: dict[str, list[Found]] = {}
        for run, found in sorted(self.runs.items(), key=lambda each: each[1].rank):
            uploads.setdefault(run.partition("-")[0] if found.episode else run, []).append(found)
        return [sorted(each, key=lambda found: found.episode or 0) for each in uploads.values()]

    def add_log(self, path: Path) -> None:
        logged, damaged = runs_in_log(path)
        for run, lines in logged.items():
            found = self.runs.setdefault(run, found_by_id(run))
            found.logged = found.logged or LoggedRun(path)
            found.logged.add(lines)
        self._keep_order(list(logged))
        if damaged and not logged:
            raise DlqgError(
                f"{path} has {damaged} lines of a run's record, but all were changed on the way, and cannot be mended. "
                "Get the log again as a file, such as a download or an attachment, and not as pasted text."
            )
        if damaged:
            self.warnings.append(f"Damaged lines passed over in {path.name}: {damaged}. They cannot be mended.")

    def add_records(self, records: list[list[Path]]) -> None:
        ids = []
        for files in records:
            path = files[0].with_name(files[0].name.replace("ticks", "about"))
            try:
                run = str(read_about(path).get("run") or path)
            except DlqgError as error:
                if any(each.logged for each in self.runs.values()):  # a log probably holds the same run
                    self.errors.append(error)
                    continue
                run = str(path)
            has_id = re.fullmatch(RUN_ID, run)  # as only the runs of a main.py do
            found = found_by_id(run) if has_id else Found(files[0].stat().st_mtime)
            self.runs.setdefault(run, found).about_file = path
            ids.append(run)
        self._keep_order(ids)

    def _keep_order(self, ids: list[str]) -> None:
        """Their order in one log, or by their files' numbers, counts for more than the clocks of two machines."""
        latest = 0.0
        for place, run in enumerate(self.runs[each] for each in ids):
            run.rank = max(run.rank, (max(latest, run.began), place))
            latest = run.rank[0]


def may_be_log(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() not in NEVER_LOGS and path.name != "trajectory.csv"


def find_runs(path: Path) -> Shelf:
    """`path` is a folder, a log of any name, or one of a record's files."""
    shelf = Shelf()
    if path.is_dir():
        for log in filter(may_be_log, sorted(path.iterdir())):
            try:
                shelf.add_log(log)
            except DlqgError as error:
                shelf.errors.append(error)
            except OSError as error:
                shelf.errors.append(DlqgError(f"{log} cannot be read ({error.strerror})."))
        shelf.add_records(list(records_in(path).values()))
    elif not path.exists():
        raise DlqgError(f"{path} is not a folder or a file. Name a run's folder, or the log of a run.")
    elif RECORD_NAME.fullmatch(path.name):
        shelf.add_records([[path]])
    else:
        shelf.add_log(path)
    return shelf
