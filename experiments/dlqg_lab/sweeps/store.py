"""A sweep's folder. It keeps every finished chunk, so that the same command can resume."""

import hashlib
import json
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError, LawError
from dlqg_core.own_files import OWN_FILES
from dlqg_lab.output.files import json_text, one_line, slug, strict, sub_folder, write_file, write_text
from dlqg_lab.output.folders import WAITING_CHUNKS, result_folder, run_folders
from dlqg_lab.output.provenance import made_by
from dlqg_lab.scenarios.load import stored_scenario
from dlqg_lab.sweeps.batch import Batch
from dlqg_lab.sweeps.chunks import Chunk
from dlqg_lab.sweeps.grid import Point


def read_object(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    try:
        found = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def maker_of(plan: dict[str, Any]) -> dict[str, Any]:
    """dlqg 0.1 named its version, and not its code."""
    maker = plan.get("made_by")
    return maker if isinstance(maker, dict) else {"dlqg": plan.get("dlqg"), "code": None}


def maker_label(maker: dict[str, Any]) -> str:
    return one_line(f"dlqg {maker.get('dlqg')}, code {maker.get('code') or 'unknown'}")


def difference(stored: dict[str, Any], plan: dict[str, Any]) -> str | None:
    """How a stored plan differs from this one, in words. Which code made it does not count."""
    try:
        if stored["trials"] != plan["trials"]:
            return f"it has {int(stored['trials'])} trials a point"
        if [list(point["values"]) for point in stored["points"]] != [list(point["values"]) for point in plan["points"]]:
            return "it varies other keys or values"
        for old, new in zip(stored["points"], plan["points"], strict=True):
            was, now = old["scenario"], new["scenario"]
            if was != now:  # perhaps only because keys have been added since
                was = strict(asdict(stored_scenario(was, "plan.json")))
            changed = [key for key in now if was[key] != now[key]]
            for own in OWN_FILES:
                before, after = (each[own.section] | {own.source_key: None} for each in (was, now))
                if changed == [own.section] and before == after:
                    return f"{one_line(after[own.name_key])} has been edited since"
            if changed:
                return f"it differs in {', '.join(changed)}"
    except (DlqgError, KeyError, TypeError, ValueError):
        return "its plan.json cannot be read"
    return None


class Store:
    """A folder is written to only by the code that began it, so that it never mixes the results of two."""

    def __init__(self, points: list[Point], trials: int, out: Path | None, force: bool) -> None:
        """Without `out`, the folder is named after the plan, which is how the same command finds it again."""
        described = [{"values": point.values, "scenario": asdict(point.scenario)} for point in points]
        plan = strict({"trials": trials, "points": described})
        stem = f"sweep-{slug(points[0].scenario.name)}-{digest(plan)[:8]}"
        self.made_by: dict[str, Any] = made_by()
        self._plan = {"made_by": self.made_by, **plan}
        self._seal = digest(self._plan)
        self.warnings: list[str] = []
        self.drew_globally: set[str] = set()  # as in `Batch`, of all the chunks that were loaded
        self.folder = out or self._own_folder(stem)
        self.current = True  # whether this code made what the folder holds
        self.summary: dict[str, Any] | None = None  # of a finished sweep
        self._force, self._resumes = force, not force and (self.folder / "plan.json").exists()
        self._chunks = self.folder / "chunks"
        self._used: set[Path] = set()
        if self._resumes:
            self._reopen()

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yields the draft for the results. Beside an earlier result, the plan and the chunks wait for them."""
        needs = ("plan.json", "summary.json")
        with result_folder(self.folder, "", self._force, needs=needs, resumes=self._resumes) as self._result:
            draft, waits = self._result.draft, bool(self._result.earlier)
            if self._resumes:
                (self.folder / "summary.json").unlink(missing_ok=True)  # a damaged one
            if waits:
                self._chunks = self.folder / WAITING_CHUNKS
            try:
                write_text(draft / "plan.json", json_text(self._plan))
                yield draft
                if waits:
                    for path in self._used:
                        path.rename(sub_folder(draft, "chunks") / path.name)
                    shutil.rmtree(self._chunks)
            except (OSError, LawError):
                shutil.rmtree(self.folder / WAITING_CHUNKS, ignore_errors=True)
                raise

    @property
    def resuming(self) -> str:
        return f"The finished chunks are kept in {self.folder}, and the same command resumes."

    def _own_folder(self, stem: str) -> Path:
        """The folder in which this code left this sweep unfinished, or else a new one."""
        for folder in run_folders(stem):
            plan = read_object(folder / "plan.json")
            if not folder.exists() or (plan == self._plan and not finished(folder)):
                break
            if plan and not finished(folder):
                self.warnings = [f"{folder} was begun by other code, so this sweep does not resume from its chunks."]
        return folder

    def _reopen(self) -> None:
        stored, summary = read_object(self.folder / "plan.json"), read_object(self.folder / "summary.json")
        remedy = "Choose another --out, or add --force to"
        if how := difference(stored, self._plan):
            raise DlqgError(f"{self.folder} holds a different sweep: {how}. {remedy} overwrite it.")
        maker = maker_of(stored | summary)
        self.current = maker == self.made_by
        makers = f"other code ({maker_label(maker)}; this is {maker_label(self.made_by)})"
        if isinstance(summary.get("points"), list) and len(summary["points"]) == len(stored["points"]):
            self.summary, self.made_by = summary, maker
            if not self.current:
                self.warnings.append(
                    f"The sweep in {self.folder} was made by {makers}, so its results may no longer hold. "
                    "It is left unchanged; --force runs it again."
                )
        elif not self.current:
            raise DlqgError(
                f"the unfinished sweep in {self.folder} was begun by {makers}, and results of the two must not mix. "
                f"{remedy} start afresh."
            )

    def _path(self, chunk: Chunk) -> Path:
        return self._chunks / f"{chunk.point}-{chunk.trials.start}-{chunk.trials.stop}.npz"

    def save(self, chunk: Chunk, batch: Batch) -> None:
        if not self._result.earlier and not (self.folder / "plan.json").exists():
            self._result.publish()  # the plan, now that there is something to resume
        arrays: dict[str, Any] = {"seal": self._seal, "curve": batch.curve, "values": list(batch.metrics.values())}
        arrays["names"] = json.dumps(list(batch.metrics))  # a signal's may be any text, which an archive cannot hold
        arrays["drew_globally"] = json.dumps(batch.drew_globally)
        self._chunks.mkdir(exist_ok=True)
        write_file(self._path(chunk), lambda draft: np.savez(draft, **arrays))

    def load(self, chunk: Chunk) -> Batch | None:
        """None if the chunk was never finished, is damaged, or came from another plan or other code."""
        try:
            with self._path(chunk).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                arrays = dict(saved)
            seal, curve = arrays["seal"], arrays["curve"]
            metrics = dict(zip(json.loads(str(arrays["names"])), arrays["values"], strict=True))
            drew_globally = tuple(json.loads(str(arrays.get("drew_globally", "[]"))))
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
            return None
        self._used.add(self._path(chunk))
        if str(seal) != self._seal:
            return None
        self.drew_globally.update(drew_globally)
        return Batch(metrics, curve, drew_globally=drew_globally)

    def finish(self, points: list[dict[str, Any]]) -> None:
        """summary.json marks the sweep as finished."""
        self.summary = strict({"made_by": self.made_by, "points": points})
        write_text(self._result.draft / "summary.json", json_text(self.summary))

    def result(self) -> dict[str, Any]:
        """What `dlqg sweep --json` prints of a finished sweep."""
        assert self.summary is not None
        return {"made_by": self.made_by, "current": self.current, "points": self.summary["points"]}


def digest(plan: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(plan).encode()).hexdigest()


def finished(folder: Path) -> bool:
    return (folder / "summary.json").exists()
