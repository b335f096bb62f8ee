"""A sweep's folder. It keeps every finished chunk, so that the same command can resume."""

import hashlib
import shutil
import zipfile
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_lab.files import claim_folder, json_text, make_writable, run_folders, slug, write_text
from dlqg_lab.sweeps.batch import Batch
from dlqg_lab.sweeps.grid import Point
from dlqg_lab.sweeps.workers import Chunk


class Store:
    def __init__(self, points: list[Point], trials: int, out: Path | None, force: bool) -> None:
        """Without `out`, the folder is named after the plan, which is how the same command finds it again."""
        described = [{"values": point.values, "scenario": asdict(point.scenario)} for point in points]
        self._plan = json_text({"dlqg": metadata.version("dlqg"), "trials": trials, "points": described})
        if out is None:
            stem = f"sweep-{slug(points[0].scenario.name)}-{hashlib.sha256(self._plan.encode()).hexdigest()[:8]}"
            folders = run_folders(stem)
            out = next(each for each in folders if not each.exists() or (self._is_ours(each) and not finished(each)))
        self.folder, self._chunks = out, out / "chunks"
        if self._is_ours(out) and not force:
            make_writable(out)
            return
        if (out / "plan.json").exists() and not force:
            raise DlqgError(f"{out} holds a different sweep. Choose another --out, or add --force to overwrite it.")
        claim_folder(out, "", force)
        if (out / "plan.json").exists():
            shutil.rmtree(self._chunks, ignore_errors=True)
        for stale in ("summary.json", "metrics.png", "metrics.pdf"):
            (out / stale).unlink(missing_ok=True)
        write_text(out / "plan.json", self._plan)

    def _is_ours(self, folder: Path) -> bool:
        return (folder / "plan.json").is_file() and (folder / "plan.json").read_bytes() == self._plan.encode()

    def _path(self, chunk: Chunk) -> Path:
        return self._chunks / f"{chunk.point}-{chunk.trials.start}-{chunk.trials.stop}.npz"

    def save(self, chunk: Chunk, batch: Batch) -> None:
        self._chunks.mkdir(exist_ok=True)
        draft = self._path(chunk).with_suffix(".part")
        with draft.open("wb") as file:
            np.savez(file, curve=batch.curve, **batch.metrics)  # type: ignore[arg-type]
        draft.replace(self._path(chunk))

    def load(self, chunk: Chunk) -> Batch | None:
        """None if the chunk was never finished, or is damaged."""
        try:
            with self._path(chunk).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                return Batch({name: saved[name] for name in saved.files if name != "curve"}, saved["curve"])
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
            return None


def finished(folder: Path) -> bool:
    return (folder / "summary.json").exists()
