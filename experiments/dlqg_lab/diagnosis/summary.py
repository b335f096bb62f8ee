"""A run with its summary: the metrics, and why they came out as they did."""

from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.scenario import TICK
from dlqg_lab.diagnosis.causes import why_unsettled
from dlqg_lab.hardware.mishaps import dead_spells_of, frozen_notes, frozen_poses
from dlqg_lab.hardware.motion import drive_of
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.output.provenance import made_by
from dlqg_lab.records.interference import interference_notes, interference_summary
from dlqg_lab.records.opening import read_run
from dlqg_lab.records.readings import readings_of
from dlqg_lab.records.run import Run
from dlqg_lab.records.world_replay import drawing_warnings, judged_afresh
from dlqg_lab.scenarios.informed import recorded_sources
from dlqg_lab.scenarios.load import load_scenario
from robotarium_adapter.record.notes import spells_lasting


class ExplainedRun(Run):
    """What the Python API calls `Run`."""

    @classmethod
    def of(cls, run: Run) -> "ExplainedRun":
        return cls(**{field.name: getattr(run, field.name) for field in fields(run)})

    @cached_property
    def mishap_notes(self) -> list[Notice]:
        """What only the record can tell. A pipeline that does not predict lag does not watch its robots either."""
        tracked = self.backend != "builtin"
        notes = of_kind("tracker", frozen_notes(frozen_poses(drive_of(self))) if tracked else ())
        spells = [] if self.scenario.controller.compensate_lag else dead_spells_of(self)
        dead = []
        for robot, own in enumerate(spells):
            if own:
                seconds = TICK * sum(last - first for first, last in own)
                dead.append(f"Robot {robot} stopped responding {spells_lasting(len(own), f'about {seconds:.1f} s')}.")
        return notes + of_kind("dead robot", dead) + interference_notes(self)

    @cached_property
    def drawing_notes(self) -> list[Notice]:
        return drawing_warnings(self)

    @cached_property
    def summary(self) -> dict[str, Any]:
        cause = why_unsettled(self.mended) if self.status == "completed" else None  # a partial run had no chance
        return self.metrics | {
            "cause": cause and {"kind": cause.kind, "message": cause.message},
            "poses_missing": int(np.isnan(self.rows["pose"][~self.missing]).any(axis=1).sum()),
            "ticks_missing": int(self.missing.sum()) + self.lost_at_end,
            "informed_by": recorded_sources(
                self.scenario, str((self.made_by or {}).get("dlqg", "0.1.0")), self.metrics.get("estimator_messages")
            ),
            "interference": interference_summary(self),
            "readings": readings_of(self),
            "backend": self.backend,
            "status": self.status,
            "simulator_errors": self.simulator_errors,
            "notes": [str(each) for each in (*self.notes, *self.mishap_notes, *self.drawing_notes, *self.warnings)],
            "recorded_by": self.made_by,
            "made_by": made_by(),
        }


def explained(run: Run, world: Path | None = None) -> ExplainedRun:
    """With a `world` file, the run is judged and drawn by that one, in place of any that it was made with."""
    if world is not None:
        run = judged_afresh(run, load_scenario(run.scenario, {"world.file": str(world)}, origin="--world"))
    return ExplainedRun.of(run)


def open_run(
    folder: Path, number: int | None = None, world: Path | None = None, episode: int | None = None
) -> ExplainedRun:
    return explained(read_run(folder, number, episode), world)
