"""A run's raw record: two `.npy` files without pickle, written as the run goes."""

import io
import json
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.scenario import TICK, Scenario, whole
from robotarium_adapter.pipeline import Frame

RECORD_FORMAT = 1
SAVE_EVERY = whole(0.5 / TICK)  # ticks
ADDED_FIELDS = ("covariance", "wall_time", "unseen")  # records from dlqg 0.1 lack these
NOTHING_UNSEEN = np.array([[np.inf], [0], [0]])


def row_type(scenario: Scenario, backend: str = "bundle") -> np.dtype:
    """One tick of the record. Readers go by name, so fields may be added within a format."""
    robots = scenario.team_size
    shapes: dict[str, tuple[int, ...]] = {"pose": (3, robots), "estimate": (3, robots), "wheels": (2, robots)}
    shapes |= {"effort": (), "messages": ()}
    if scenario.sensors.source == "onboard":
        shapes |= {"counts": (2, robots), "yaw": (robots,), "gyro": (robots,)}
    shapes |= {"covariance": (3, robots), "wall_time": ()}
    if backend == "builtin":
        shapes["unseen"] = (3,)
    return np.dtype([(name, "<f8", shape) for name, shape in shapes.items()])


class Recorder:
    """Keeps the rows of a single trial. After `save_in`, the files on disk are never half a second behind."""

    def __init__(self, scenario: Scenario, offsets: Array, backend: str, **more: Any) -> None:
        """`offsets` is (2, robots). `more` is kept in `about` too."""
        self.about: dict[str, Any] = {
            "format": RECORD_FORMAT,
            "scenario": asdict(scenario),
            "offsets": offsets.T.tolist(),
            "backend": backend,
            "status": "unfinished",
            "notes": [],
            "simulator_errors": None,
            **more,
        }
        self._rows = np.zeros(scenario.ticks, row_type(scenario, backend))
        self._wall_time = 0.0
        self._count = self._saved = 0
        self._paths: tuple[Path, Path] | None = None

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: self._count]

    def save_in(self, folder: Path) -> None:
        """Start saving, under names that no earlier run in `folder` has used."""
        stems = ("dlqg" if number == 1 else f"dlqg{number}" for number in count(1))
        stem = next(stem for stem in stems if not any(folder.glob(f"{stem}_*.npy")))
        self._paths = (folder / f"{stem}_about.npy", folder / f"{stem}_ticks.npy")
        self._paths[1].write_bytes(self._header(0))
        self._save_about()

    def add(self, frame: Frame, seconds: float = TICK) -> None:
        """`seconds` is how long the last tick lasted, unless the plant has a clock of its own."""
        if self._count:
            self._wall_time += seconds if frame.seconds is None else float(np.ravel(frame.seconds)[0])
        values = [frame.truth.rows(), frame.estimate.rows(), frame.wheels, frame.effort, frame.messages]
        values += frame.onboard or ()
        values += [np.nan if frame.covariance is None else frame.covariance, self._wall_time]
        if self.about["backend"] == "builtin":
            values.append(NOTHING_UNSEEN if frame.unseen is None else frame.unseen)
        self._rows[self._count] = tuple(np.atleast_1d(value)[..., 0] for value in values)
        self._count += 1
        if self._count % SAVE_EVERY == 0:
            self._save_rows()

    def finish(self, status: str, notes: list[str], simulator_errors: dict[str, int] | None) -> None:
        self.about |= {"status": status, "notes": notes, "simulator_errors": simulator_errors}
        self._save_rows()
        self._save_about()

    def _header(self, rows: int) -> bytes:
        """numpy pads this so that its length does not depend on `rows`."""
        header = io.BytesIO()
        about = {"descr": self._rows.dtype.descr, "fortran_order": False, "shape": (rows,)}
        np.lib.format.write_array_header_1_0(header, about)
        return header.getvalue()

    def _save_rows(self) -> None:
        if self._paths is None:
            return
        header = self._header(self._count)
        # Rows first and their count second: killed at any point, this leaves a valid file.
        with self._paths[1].open("r+b") as file:
            file.seek(len(header) + self._saved * self._rows.itemsize)
            file.write(self._rows[self._saved : self._count].tobytes())
            file.seek(0)
            file.write(header)
        self._saved = self._count

    def _save_about(self) -> None:
        if self._paths is None:
            return
        draft = self._paths[0].with_suffix(".part")
        with draft.open("wb") as file:
            np.save(file, np.array(json.dumps(self.about).encode("ascii")))
        draft.replace(self._paths[0])


def tracked_poses(rows: np.ndarray) -> Array:
    """The recorded poses (ticks, 3, robots), where a robot that the tracker lost stays where it was last seen."""
    poses = rows["pose"]
    seen = np.isfinite(poses).all(axis=1, keepdims=True)
    latest = np.maximum.accumulate(np.where(seen, np.arange(len(rows))[:, None, None], 0), axis=0)
    held = np.take_along_axis(poses, latest, axis=0)
    return np.where(np.isfinite(held).all(axis=1, keepdims=True), held, rows["estimate"])


def frame_of(rows: np.ndarray, poses: Array, tick: int) -> Frame:
    """One row as the frame of a batch of one. `poses` are the rows' `tracked_poses`."""
    row = rows[tick]
    truth, estimate = Pose.of(poses[tick][..., None]), Pose.of(row["estimate"][..., None])
    fields = rows.dtype.names or ()
    covariance, unseen = (row[name][..., None] if name in fields else None for name in ("covariance", "unseen"))
    seconds = None
    if "wall_time" in fields:
        seconds = np.array([row["wall_time"] - rows[tick - 1]["wall_time"] if tick else TICK])
    wheels, messages = row["wheels"][..., None], int(row["messages"])
    return Frame(tick, truth, estimate, wheels, row["effort"], messages, None, covariance, seconds, unseen)
