"""A run's raw record: what it was, and a row for each tick."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.interference import INTERFERENCE, interference_of
from dlqg_core.own_files import has_user_code
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.record.saving import SavedCopy
from robotarium_adapter.record.sensing_fields import sensing_fields
from robotarium_adapter.record.signals import fill_slots, signal_fields
from robotarium_adapter.safety.neighbours import NOTHING_UNSEEN

RECORD_FORMAT = 1
# Older records lack these.
ADDED_FIELDS = ("covariance", "wall_time", "unseen", "logs", "interference", "estimator_messages", "overruled")
KEPT_AS_IN_FRAME = (
    "covariance",
    "unseen",
    "relative",
    "distances",
    "parked",
    "tally",
    "echo_sources",
    "estimator_messages",
    "overruled",
)


def optional_fields(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """The shapes of the fields that only some records have. Each has the name of its field in a `Frame`."""
    shapes: dict[str, tuple[int, ...]] = {"overruled": (scenario.team_size,)}
    if scenario.sensors.look_around:
        shapes |= sensing_fields(scenario)
    if kind_of(scenario).sends:
        shapes["estimator_messages"] = ()
    if scenario.world.source is not None and interference_of(scenario):
        shapes["interference"] = (len(INTERFERENCE), scenario.team_size)
    return shapes


def row_type(scenario: Scenario, backend: str = "bundle") -> np.dtype:
    """One tick of the record. Readers go by name, so fields may be added within a format."""
    robots = scenario.team_size
    shapes: dict[str, tuple[int, ...]] = {"pose": (3, robots), "estimate": (3, robots), "wheels": (2, robots)}
    shapes |= {"effort": (), "messages": ()}
    if scenario.sensors.source == "onboard":
        shapes |= {"counts": (2, robots), "yaw": (robots,), "gyro": (robots,)}
    shapes |= {"covariance": (3, robots), "wall_time": ()}
    if backend == "builtin":
        shapes["unseen"] = (4 if scenario.world.obstacles else 3,)
    shapes |= optional_fields(scenario)
    shapes |= signal_fields(scenario) if has_user_code(scenario) else {}
    return np.dtype([(name, "<f8", shape) for name, shape in shapes.items()])


class RecordCopy(Protocol):
    """Somewhere that a record is kept as the run goes. Each call is given all the rows so far."""

    what: str

    def begin(self, about: dict[str, Any], rows: np.ndarray) -> None: ...

    def extend(self, rows: np.ndarray) -> None: ...

    def rename(self, about: dict[str, Any], rows: np.ndarray) -> None: ...

    def end(self, about: dict[str, Any], rows: np.ndarray) -> None: ...


class Recorder:
    """Keeps the rows of a single trial, and its copies up to date."""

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
            "ticks": None,
            "names": {},  # of the user's numbers
            **more,
        }
        self._rows = np.zeros(scenario.ticks, row_type(scenario, backend))
        self._optional_fields = optional_fields(scenario)
        self._user_fields = len(signal_fields(scenario)) if has_user_code(scenario) else 0
        self._count, self._wall_time = 0, 0.0
        self._copies: list[RecordCopy] = []

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: self._count]

    def copy_to(self, copy: RecordCopy) -> None:
        with self._tolerating(copy):
            copy.begin(self.about, self.rows)
            self._copies.append(copy)

    def save_in(self, folder: Path) -> None:
        """Start saving, as the newest record in `folder`."""
        self.copy_to(SavedCopy(folder))

    def add(self, frame: Frame, seconds: float = TICK) -> None:
        """`seconds` is how long the last tick lasted, unless the plant has a clock of its own."""
        if self._count:
            self._wall_time += seconds if frame.seconds is None else float(np.ravel(frame.seconds)[0])
        values = [frame.truth.rows(), frame.estimate.rows(), frame.wheels, frame.effort, frame.messages]
        values += frame.onboard or ()
        values += [np.nan if frame.covariance is None else frame.covariance, self._wall_time]
        if self.about["backend"] == "builtin":
            nothing = NOTHING_UNSEEN[: self._rows["unseen"].shape[1]]
            values.append(nothing if frame.unseen is None else frame.unseen)
        values += [np.nan if (each := getattr(frame, name)) is None else each for name in self._optional_fields]
        values += [np.nan] * self._user_fields  # which come last, and are filled by name
        self._rows[self._count] = tuple(np.atleast_1d(value)[..., 0] for value in values)
        names = fill_slots(self._rows[self._count], frame.signals, frame.logs) if self._user_fields else {}
        renamed, self.about["names"] = names != self.about["names"], names
        self._count += 1
        for copy in self._copies:
            with self._tolerating(copy):
                if renamed:
                    copy.rename(self.about, self.rows)
                copy.extend(self.rows)

    def finish(self, status: str, notes: list[str], simulator_errors: dict[str, int] | None) -> None:
        self.about["notes"][:0] = notes
        self.about |= {"status": status, "simulator_errors": simulator_errors, "ticks": self._count}
        for copy in self._copies:
            with self._tolerating(copy):
                copy.end(self.about, self.rows)

    @contextmanager
    def _tolerating(self, copy: RecordCopy) -> Iterator[None]:
        """A slot on the testbed is too dear to give up for a full disk or a closed log, while the other still works."""
        try:
            yield
        except (OSError, ValueError) as error:
            if self.about["backend"] != "bundle":
                raise
            self._copies = [each for each in self._copies if each is not copy]
            self.about["notes"].append(f"The {copy.what} could not be written after {self._count} ticks ({error}).")


def tracked_poses(rows: np.ndarray) -> Array:
    """The recorded poses (ticks, 3, robots). A lost one is the estimate, as far off as when the robot is next seen."""
    poses, estimates = rows["pose"], rows["estimate"]
    seen, ticks = np.isfinite(poses).all(axis=1, keepdims=True), np.arange(len(rows))[:, None, None]
    latest = np.maximum.accumulate(np.where(seen, ticks, 0), axis=0)
    soonest = np.minimum.accumulate(np.where(seen, ticks, len(rows))[::-1], axis=0)[::-1]
    nearest = np.where(soonest < len(rows), soonest, latest)
    filled = estimates + np.nan_to_num(np.take_along_axis(poses - estimates, nearest, axis=0))
    return np.where(seen, poses, np.where(np.isfinite(filled), filled, np.take_along_axis(poses, nearest, axis=0)))


def frame_of(rows: np.ndarray, poses: Array, tick: int) -> Frame:
    """One row as the frame of a batch of one. `poses` are the rows' `tracked_poses`."""
    row = rows[tick]
    truth, estimate = Pose.of(poses[tick][..., None]), Pose.of(row["estimate"][..., None])
    fields = rows.dtype.names or ()
    more: dict[str, Any] = {name: np.asarray(row[name])[..., None] for name in KEPT_AS_IN_FRAME if name in fields}
    seconds = None
    if "wall_time" in fields:
        seconds = np.array([row["wall_time"] - rows[tick - 1]["wall_time"] if tick else TICK])
    wheels, messages = row["wheels"][..., None], int(row["messages"])
    return Frame(tick, truth, estimate, wheels, row["effort"], messages, None, seconds=seconds, **more)
